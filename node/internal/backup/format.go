// Package backup copies a ledger through the client API, and reads the copy back. It trusts neither the node nor
// the storage: both ways, every entry is held against a checkpoint that f+1 members have signed.
//
//	manifest.json            the membership, and how far each generation is complete. Only this is ever replaced.
//	chapters/FIRST.json      the segments from an index up to a signed checkpoint, where the next chapter begins
//	segments/FIRST-SHA256    "dlseg1\n", and then for each entry: length as a varint | payload
//
// A segment is written before its chapter, a chapter only once its entries match its checkpoint, and the manifest
// last. So whatever a reader is led to is whole, wherever a writer was killed.
package backup

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"

	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

const (
	version      = 1
	manifestName = "manifest.json"
	segmentMark  = "dlseg1\n"

	// segmentBytes ends a segment. Larger ones take more memory, and smaller ones more requests.
	segmentBytes = 8 << 20
	// mostSegmentBytes leaves room for the largest entry after that.
	mostSegmentBytes  = segmentBytes + 17<<20
	mostDocumentBytes = 64 << 20
)

// ErrDamaged is wrapped by each refusal of a backup's content.
var ErrDamaged = errors.New("the backup is damaged")

type manifest struct {
	Membership string `json:"membership"`
	// A generation is a run of entries without a gap. Another begins if the ledger is pruned before it is copied.
	Generations []generation `json:"generations"`
}

type generation struct {
	First  uint64         `json:"first"`
	Digest yamlfile.Hex32 `json:"digest"` // of the entries before it
	// Checkpoint is where it ends. It is empty until a backup has got as far as it set out to.
	Checkpoint string `json:"checkpoint,omitempty"`
}

type chapter struct {
	Segments   []segment `json:"segments"`
	Checkpoint string    `json:"checkpoint"`
}

type segment struct {
	First  uint64         `json:"first"`
	SHA256 yamlfile.Hex32 `json:"sha256"`
}

func chapterName(first uint64) string { return fmt.Sprintf("chapters/%020d.json", first) }

func (s segment) name() string { return fmt.Sprintf("segments/%020d-%x", s.First, s.SHA256[:]) }

// An envelope lets damage be seen in the parts of a document that no signature covers.
type envelope struct {
	Version int             `json:"version"`
	SHA256  yamlfile.Hex32  `json:"sha256"`
	Content json.RawMessage `json:"content"`
}

func seal(content []byte) []byte {
	return fmt.Appendf(nil, "{\"version\":%d,\"sha256\":\"%x\",\"content\":%s}\n", version, sha256.Sum256(content), content)
}

func encode(document any) []byte {
	content, _ := json.Marshal(document) // it holds only strings and numbers
	return seal(content)
}

func decode(data []byte, document any) error {
	var e envelope
	err := json.Unmarshal(data, &e)
	switch {
	case e.Version > version:
		return fmt.Errorf("it has format %d, and this build reads format %d: upgrade dl", e.Version, version)
	case err != nil || !bytes.Equal(seal(e.Content), data):
		return fmt.Errorf("%w: the file is cut short or changed", ErrDamaged)
	}
	if err := json.Unmarshal(e.Content, document); err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil
}

// load reads a document. Its errors name the file.
func load(ctx context.Context, from objects.Store, name string, document any) error {
	data, err := from.Get(ctx, name, mostDocumentBytes)
	if err == nil {
		err = decode(data, document)
	}
	return inFile(from, name, err)
}

func inFile(store objects.Store, name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", store.Path(name), err)
}

// missingIsDamage is for a file that another one leads to.
func missingIsDamage(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, objects.ErrTooLarge) {
		return fmt.Errorf("%w, so %w", err, ErrDamaged)
	}
	return err
}
