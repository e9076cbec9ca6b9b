// Package backup copies a ledger through the client API, and reads the copy back. It trusts neither the node nor
// the storage: both ways, every entry is held against a checkpoint that f+1 members have signed.
//
//	manifest.json            the membership, and how far each generation is complete
//	manifests/N.json         its later editions, in a place that lets no file be replaced
//	chapters/FIRST.json      the segments from an index up to a signed checkpoint, where the next chapter begins,
//	                         with their entries' times and origins, their hashes, and links to earlier chapters
//	segments/FIRST-SHA256    "dlseg1\n", and then for each entry: length as a varint | payload
//	                         or "dlseg2\n", and then the same entries in their batches, each compressed by itself (see wire.Batch)
//
// SHA256 is that of the first form, whichever is stored. A lost segment thus comes out again under the name that its
// chapter has, even where that cannot be replaced, and whatever the compressor does by then.
//
// A segment is written before its chapter, a chapter only once its entries match its checkpoint, and the manifest
// last. So whatever a reader is led to is whole, wherever a writer was killed. Only the manifest and damaged files
// are ever replaced, and the manifest only if it is still as the writer has read it.
//
// A restore writes the entries as the new ledger's first epochs, with one block of up to 1 MiB in each, so other nodes copy
// them like any others.
package backup

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

const (
	// plainVersion is the format of all documents that need no later one.
	plainVersion = 1
	// briefVersion is that of a chapter whose checkpoint leaves out the changes of the membership before the chapter.
	briefVersion = 2
	// rules2Version is that of every chapter and edition once the ledger has rules 2. It may be brief, and lead to
	// compressed segments. A release without those rules would take its checkpoints for damaged.
	rules2Version = 3

	manifestName = "manifest.json"

	// segmentBytes ends a segment, as a plain file. Larger ones take more memory, and smaller ones more requests.
	// Mending relies on every release cutting at the same places.
	segmentBytes = 8 << 20
	// mostSegmentBytes leaves room for the largest entry after that.
	mostSegmentBytes  = segmentBytes + 17<<20
	mostDocumentBytes = 64 << 20
	// Each item of a real document takes leastItemBytes on average, but for a few. A document with more would take far
	// more memory than it has bytes.
	leastItemBytes, fewItems = 16, 1024
)

// ErrDamaged is wrapped by each refusal of a backup's content.
var ErrDamaged = errors.New("the backup is damaged")

type manifest struct {
	Membership string `json:"membership"`
	// A generation is a run of entries without a gap. Another begins if the ledger is pruned before it is copied.
	Generations []generation `json:"generations"`
	// Lost are the entries that the place has had, and has no longer.
	Lost []Range `json:"lost,omitempty"`
	// Audited is the chapter at which the next writer goes on checking the place.
	Audited uint64 `json:"audited,omitempty"`
}

type generation struct {
	First  uint64         `json:"first"`
	Digest yamlfile.Hex32 `json:"digest"` // of the entries before it
	// Checkpoint is where it ends. It is empty until a backup has got as far as it set out to.
	Checkpoint string `json:"checkpoint,omitempty"`
	// Last is the first index of its last chapter, or 0 if that is not known.
	Last uint64 `json:"last,omitempty"`
	// Seams are the first indexes of the chapters that closed a gap. None after them links to them.
	Seams []uint64 `json:"seams,omitempty"`
}

type chapter struct {
	Segments   []segment `json:"segments"`
	Checkpoint string    `json:"checkpoint"`
	// Previous is the first index of the chapter before it, or 0, and Digest is that of the entries before it. They
	// serve only to find the chapters after one that is lost, and to begin a generation there.
	Previous uint64         `json:"previous,omitempty"`
	Digest   yamlfile.Hex32 `json:"digest,omitzero"`

	// The rest needs no later format, since a release that does not know it passes over it, and still restores.

	// Number counts the chapters that lead up to it, and Earlier has the first indexes of some: see [stored.waysBack].
	Number  uint64   `json:"number,omitempty"`
	Earlier []uint64 `json:"earlier,omitempty"`
	// Tree is its [outline], Times has each [stretch] in turn, and each of the Origins is a signed range of package origins.
	Tree    [][]byte `json:"tree,omitempty"`
	Times   []byte   `json:"times,omitempty"`
	Origins [][]byte `json:"origins,omitempty"`
}

type segment struct {
	First  uint64         `json:"first"`
	SHA256 yamlfile.Hex32 `json:"sha256"`
}

func editionName(number uint64) string {
	if number == 0 {
		return manifestName
	}
	return fmt.Sprintf("manifests/%020d.json", number)
}

func chapterName(first uint64) string { return fmt.Sprintf("chapters/%020d.json", first) }

func (s segment) name() string { return fmt.Sprintf("segments/%020d-%x", s.First, s.SHA256[:]) }

// An envelope lets damage be seen in the parts of a document that no signature covers.
type envelope struct {
	Version int             `json:"version"`
	SHA256  yamlfile.Hex32  `json:"sha256"`
	Content json.RawMessage `json:"content"`
}

func seal(version int, content []byte) []byte {
	return fmt.Appendf(nil, "{\"version\":%d,\"sha256\":\"%x\",\"content\":%s}\n", version, sha256.Sum256(content), content)
}

func encode(version int, document any) []byte {
	content, _ := json.Marshal(document) // it holds only strings, bytes and numbers
	return seal(version, content)
}

func decode(data []byte, document any) error {
	var e envelope
	err := json.Unmarshal(data, &e)
	switch {
	case e.Version > rules2Version:
		return fmt.Errorf("it has format %d, and this build reads up to format %d: upgrade dl", e.Version, rules2Version)
	case err != nil || e.Version < plainVersion || !bytes.Equal(seal(e.Version, e.Content), data):
		return errChanged
	case bytes.Count(e.Content, []byte(",")) > len(e.Content)/leastItemBytes+fewItems:
		return fmt.Errorf("%w: it has more items than can be real", ErrDamaged)
	}
	if err := json.Unmarshal(e.Content, document); err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil
}
