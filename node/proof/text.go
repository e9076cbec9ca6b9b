package proof

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
)

// tidy undoes what editors and mail programs do to a text without changing its lines.
func tidy(text []byte) []byte {
	text = bytes.TrimSpace(bytes.TrimPrefix(text, []byte("\ufeff")))
	if bytes.IndexByte(text, '\r') >= 0 {
		text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	tidied := make([]byte, 0, len(text)+1)
	for line := range bytes.Lines(text) {
		tidied = append(append(tidied, bytes.TrimSpace(line)...), '\n')
	}
	return tidied
}

// withoutPath returns the checkpoint that ends a proof, or else the text.
func withoutPath(text []byte) []byte {
	if bytes.HasPrefix(text, []byte(cosign.InclusionHeader)) || bytes.HasPrefix(text, []byte(cosign.OldPrefix)) {
		_, text, _ = bytes.Cut(text, []byte("\n\n"))
	}
	return text
}

// mostProofLines is more than a proof has before its checkpoint, with a hash for each level of the largest tree.
const mostProofLines = 80

// splitProof returns the lines before the checkpoint. If they are too many, the last holds the rest, and is no hash.
func splitProof(text []byte) (lines []string, checkpoint []byte) {
	head, checkpoint, _ := bytes.Cut(text, []byte("\n\n"))
	return strings.SplitN(string(head), "\n", mostProofLines), checkpoint
}

type inclusion struct {
	payload    []byte
	leaf       uint64
	path       []tlog.Hash
	checkpoint []byte
}

func (p inclusion) leadsTo(c Checkpoint) bool {
	return tlog.CheckRecord(p.path, int64(c.TreeSize), c.Root, int64(p.leaf), tlog.RecordHash(p.payload)) == nil
}

func parseInclusion(text []byte) (p inclusion, err error) {
	lines, checkpoint := splitProof(text)
	if lines[0] != cosign.InclusionHeader || len(lines) < 3 {
		return p, fmt.Errorf("%w: a proof of an entry begins with the line %s, and then has its entry and its index", ErrMalformed, cosign.InclusionHeader)
	}
	encoded, hasExtra := strings.CutPrefix(lines[1], cosign.ExtraPrefix)
	extra, err := base64.StdEncoding.Strict().DecodeString(encoded)
	if !hasExtra || err != nil {
		return p, badLine(2, "the entry in base64")
	}
	var known bool
	if p.payload, known = bytes.CutPrefix(extra, []byte(cosign.EntryMark)); !known {
		return p, fmt.Errorf("%w: line 2: the entry has the format %.3q, and this build reads %q: a newer release may read it", ErrMalformed, extra, cosign.EntryMark)
	}
	if p.leaf, known = parseNumber(lines[2], cosign.IndexPrefix); !known {
		return p, badLine(3, "the index")
	}
	p.checkpoint = checkpoint
	p.path, err = parsePath(lines, 3)
	return p, err
}

type consistency struct {
	oldSize    uint64
	path       []tlog.Hash
	checkpoint []byte
}

func parseConsistency(text []byte) (p consistency, err error) {
	lines, checkpoint := splitProof(text)
	var known bool
	if p.oldSize, known = parseNumber(lines[0], cosign.OldPrefix); !known {
		return p, fmt.Errorf(`%w: a proof of consistency begins with "old" and a number`, ErrMalformed)
	}
	p.checkpoint = checkpoint
	p.path, err = parsePath(lines, 1)
	return p, err
}

func parseNumber(line, prefix string) (number uint64, ok bool) {
	number, _ = strconv.ParseUint(strings.TrimPrefix(line, prefix), 10, 64)
	return number, line == fmt.Sprint(prefix, number)
}

func parsePath(lines []string, from int) (path []tlog.Hash, err error) {
	for i := from; i < len(lines); i++ {
		hash, err := tlog.ParseHash(lines[i])
		if err != nil || hash.String() != lines[i] {
			return nil, badLine(i+1, "a hash in base64")
		}
		path = append(path, hash)
	}
	return path, nil
}

func badLine(number int, wanted string) error {
	return fmt.Errorf("%w: line %d should be %s: a mail program may have wrapped a long line", ErrMalformed, number, wanted)
}
