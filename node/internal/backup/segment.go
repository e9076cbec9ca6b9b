package backup

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io/fs"

	"github.com/golang/snappy"

	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
)

// The marks with which a segment begins.
const (
	plainMark      = "dlseg1\n"
	compressedMark = "dlseg2\n"
)

// segmentOf names a run of entries by the hash of its plain file.
func segmentOf(first uint64, entries []byte) segment {
	hash := sha256.New()
	hash.Write([]byte(plainMark))
	hash.Write(entries)
	return segment{first, [sha256.Size]byte(hash.Sum(nil))}
}

// read returns its entries.
func (s segment) read(ctx context.Context, store objects.Store) ([]byte, error) {
	file, err := store.Get(ctx, s.name(), mostSegmentBytes)
	if err != nil {
		return nil, missingIsDamage(inFile(store, s.name(), err))
	}
	entries, err := unpack(file)
	if err == nil && segmentOf(s.First, entries) != s {
		return nil, inFile(store, s.name(), errChanged)
	}
	return entries, inFile(store, s.name(), err)
}

// write mends a file of its name, unless that has the entries in either form.
func (s segment) write(ctx context.Context, store objects.Store, file []byte) error {
	err := store.Create(ctx, s.name(), file)
	if errors.Is(err, fs.ErrExist) {
		if _, err = s.read(ctx, store); !errors.Is(err, ErrDamaged) {
			return err
		}
		err = store.Put(ctx, s.name(), file)
	}
	return inFile(store, s.name(), err)
}

// pack returns the file of a segment, which is compressed if it may be, and that makes it smaller.
func pack(entries []byte, mayCompress bool) []byte {
	if !mayCompress {
		return append([]byte(plainMark), entries...)
	}
	file := make([]byte, len(compressedMark)+snappy.MaxEncodedLen(len(entries)))
	if compressed := snappy.Encode(file[len(compressedMark):], entries); len(compressed) < len(entries) {
		return file[:copy(file, compressedMark)+len(compressed)]
	}
	return append(append(file[:0], plainMark...), entries...)
}

// unpack returns the entries of a segment's file. It takes no more memory than the largest plain one would.
func unpack(file []byte) ([]byte, error) {
	if entries, isPlain := bytes.CutPrefix(file, []byte(plainMark)); isPlain {
		return entries, nil
	}
	compressed, isCompressed := bytes.CutPrefix(file, []byte(compressedMark))
	if length, err := snappy.DecodedLen(compressed); !isCompressed || err != nil || length > mostSegmentBytes {
		return nil, errChanged
	}
	entries, err := snappy.Decode(nil, compressed)
	if err != nil {
		return nil, errChanged
	}
	return entries, nil
}
