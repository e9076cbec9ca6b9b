package backup

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io/fs"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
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

// unpack returns the entries of a segment's file. It takes no more memory than two of the largest plain ones would.
func unpack(file []byte) ([]byte, error) {
	if entries, isPlain := bytes.CutPrefix(file, []byte(plainMark)); isPlain {
		return entries, nil
	}
	batches, isCompressed := bytes.CutPrefix(file, []byte(compressedMark))
	if !isCompressed || len(batches) == 0 {
		return nil, errChanged
	}
	var entries []byte
	for r := codec.NewReader(batches); r.Len() > 0; {
		batch := wire.ReadBatch(r)
		if r.Err() != nil || batch.Raw > mostSegmentBytes-len(entries) {
			return nil, errChanged
		}
		entries = slices.Grow(entries, batch.Raw)
		run, err := batch.Expand(entries[len(entries):cap(entries)])
		if err != nil {
			return nil, errChanged
		}
		entries = append(entries, run...)
	}
	return entries, nil
}
