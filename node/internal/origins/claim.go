package origins

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Claim is one record, with its path to a signed statement. A proof carries it in a line that has the form of a
// signature, so that other tools and earlier releases pass over it as one by an unknown key.
//
//	version | signed | record | its place | count | count × hash[32]
//
// Invariant: the path leads from the record to the statement's root.
type Claim struct {
	Signed
	Record Record
}

func linePrefix(ledger [32]byte) []byte { return []byte("— " + cosign.Origin(ledger) + ":origin ") }

// ProofEnd is [cosign.InclusionEnd] for a proof that also says who proposed and submitted its entry, which has an
// index and is a leaf. It says less if the range is nil, is not signed or lacks the entry. Verifiers take the
// origins only if they are signed in the checkpoint's term.
func (r *Range) ProofEnd(index, leaf uint64, path []tlog.Hash, checkpoint []byte) []byte {
	return cosign.InclusionEnd(leaf, path, slices.Concat(checkpoint, r.line(index)))
}

func (r *Range) line(index uint64) []byte {
	if r == nil || len(r.Signatures) == 0 {
		return nil
	}
	place, found := r.Records.Find(index)
	if !found {
		return nil
	}
	b := r.Records[place].append(r.append(codec.Append(nil, version)))
	b = wire.AppendHashes(codec.Append(b, place), r.Records.path(place))
	return append(base64.StdEncoding.AppendEncode(linePrefix(r.Ledger), b), '\n')
}

// ClaimIn returns the one that a checkpoint of a ledger carries, or nil. It checks no signature.
func ClaimIn(checkpoint []byte, ledger [32]byte) (*Claim, error) {
	prefix := linePrefix(ledger)
	for line := range bytes.Lines(checkpoint) {
		if encoded, found := bytes.CutPrefix(line, prefix); found {
			return parseClaim(encoded)
		}
	}
	return nil, nil
}

func parseClaim(encoded []byte) (*Claim, error) {
	b, err := base64.StdEncoding.Strict().AppendDecode(nil, encoded)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", codec.ErrMalformed, err)
	}
	r := codec.NewReader(b)
	readVersion(r)
	c := &Claim{readSigned(r), readRecord(r)}
	place, path := r.UpTo(MostRecords), wire.ReadHashes(r)
	if err := r.Close(); err != nil {
		return nil, err
	}
	if tlog.CheckRecord(path, int64(c.Leaves), c.Root, int64(place), c.Record.hash()) != nil {
		return nil, fmt.Errorf("%w: the proposer or the client was changed", ErrFalse)
	}
	return c, nil
}
