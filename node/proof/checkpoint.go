package proof

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
)

// mostLeaves keeps the arithmetic of package tlog within its integers.
const mostLeaves = 1 << 61

// mostTextBytes is more than a checkpoint's four lines take.
const mostTextBytes = 512

// A Checkpoint is where a ledger stood after an epoch.
type Checkpoint struct {
	// Ledger is the ID of its first membership.
	Ledger [32]byte
	// Term counts the memberships before that of the signers.
	Term  uint64
	Epoch uint64
	// Count is the number of entries, Bytes is the sum of their payloads, and Digest is their running digest.
	Count, Bytes uint64
	Digest       [32]byte
	// TreeSize and Root describe the RFC 6962 tree of the last so many entries. A ledger without one has a size of 0.
	TreeSize uint64
	Root     [32]byte
}

// Base is the index of the tree's first leaf.
func (c Checkpoint) Base() uint64 { return c.Count - c.TreeSize }

// Text returns what the members sign.
func (c Checkpoint) Text() []byte {
	return fmt.Appendf(nil, "%s\n%d\n%s\nterm=%d epoch=%d count=%d bytes=%d digest=%x\n",
		cosign.Origin(c.Ledger), c.TreeSize, tlog.Hash(c.Root), c.Term, c.Epoch, c.Count, c.Bytes, c.Digest)
}

// ParseUnverified returns what a checkpoint, or the one that ends a proof, claims. It checks no signature.
func ParseUnverified(text []byte) (Checkpoint, error) {
	return parseCheckpoint(withoutPath(tidy(text)))
}

func parseCheckpoint(signed []byte) (c Checkpoint, err error) {
	split := bytes.LastIndex(signed, []byte("\n\n"))
	if split < 0 {
		return c, fmt.Errorf("%w: it has no checkpoint, with an empty line and then signatures", ErrMalformed)
	}
	text := signed[:split+1]
	if !bytes.HasPrefix(text, []byte("dispersedledger/")) {
		origin, _, _ := bytes.Cut(text, []byte("\n"))
		return c, fmt.Errorf("%w: a checkpoint should begin at %.40q", ErrMalformed, origin)
	}
	var ledger, digest []byte
	var root string
	_, err = fmt.Sscanf(string(text[:min(len(text), mostTextBytes)]), "dispersedledger/%x\n%d\n%s\nterm=%d epoch=%d count=%d bytes=%d digest=%x\n",
		&ledger, &c.TreeSize, &root, &c.Term, &c.Epoch, &c.Count, &c.Bytes, &digest)
	copy(c.Ledger[:], ledger)
	copy(c.Digest[:], digest)
	c.Root, _ = tlog.ParseHash(root) // a wrong one is not written back the same
	if err != nil || !bytes.Equal(c.Text(), text) || c.TreeSize > min(c.Count, mostLeaves) {
		return Checkpoint{}, fmt.Errorf("%w: the checkpoint's four lines are not as members write them: a mail program may have wrapped one", ErrMalformed)
	}
	return c, nil
}

// countLines counts the signature lines that name a key.
func countLines(signatures []byte, key cosign.Key) (count int) {
	prefix := []byte("— " + key.Name() + " ")
	for line := range bytes.Lines(signatures) {
		if encoded, named := bytes.CutPrefix(line, prefix); named {
			signature, err := base64.StdEncoding.AppendDecode(nil, encoded)
			if err == nil && len(signature) >= 4 && binary.BigEndian.Uint32(signature) == key.KeyHash() {
				count++
			}
		}
	}
	return count
}
