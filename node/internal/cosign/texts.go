package cosign

import (
	"encoding/base64"
	"fmt"

	"github.com/transparency-dev/formats/proof"
	"golang.org/x/mod/sumdb/tlog"
)

// The fixed parts of the texts that carry a signed checkpoint. Package proof reads them.
const (
	InclusionHeader = "c2sp.org/tlog-proof@v1"
	ExtraPrefix     = "extra "
	IndexPrefix     = "index "
	OldPrefix       = "old "
	// EntryMark gives the version of the extra data. It is three bytes long, so the entry's own base64 follows unchanged.
	EntryMark = "dl1"
)

// InclusionStart is all that comes before the entry's base64, in a proof in the format of c2sp.org/tlog-proof.
var InclusionStart = InclusionHeader + "\n" + ExtraPrefix + base64.StdEncoding.EncodeToString([]byte(EntryMark))

// InclusionEnd returns all that comes after it. A node sends the entry in between piece by piece, and never holds a whole proof.
func InclusionEnd(leaf uint64, path []tlog.Hash, checkpoint []byte) []byte {
	p := proof.TLogProof{ExtraData: []byte(EntryMark), Index: leaf, Checkpoint: WithLogLine(checkpoint)}
	for _, hash := range path {
		p.Hashes = append(p.Hashes, hash)
	}
	return p.Marshal()[len(InclusionStart):]
}

// InclusionText returns the whole proof.
func InclusionText(payload, end []byte) []byte {
	return append(base64.StdEncoding.AppendEncode([]byte(InclusionStart), payload), end...)
}

// ConsistencyText returns a proof as c2sp.org/tlog-witness sends one to a witness.
func ConsistencyText(oldSize uint64, path []tlog.Hash, checkpoint []byte) []byte {
	text := fmt.Appendf(nil, "%s%d\n", OldPrefix, oldSize)
	for _, hash := range path {
		text = fmt.Appendln(text, hash)
	}
	return append(append(text, '\n'), checkpoint...)
}
