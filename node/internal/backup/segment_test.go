package backup

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// fileOf returns the one segment that some batches make.
func fileOf(t *testing.T, batches ...[][]byte) (file, entries []byte) {
	t.Helper()
	store := newMemory()
	s := newSegmenter(t.Context(), store, 0)
	s.compresses = true
	var errs []error
	for _, batch := range batches {
		for i, payload := range batch {
			errs, entries = append(errs, s.add(payload, i > 0)), wire.AppendTransaction(entries, payload)
		}
	}
	if err := errors.Join(append(errs, s.finish(true))...); err != nil {
		t.Fatal(err)
	}
	return store.objects[s.written[0].name()], entries
}

func TestOnlyEntriesOfOneBatchAreCompressedTogether(t *testing.T) {
	secret := make([]byte, 1000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(secret)
	for mark, batches := range map[string][][][]byte{plainMark: {{secret}, {secret}, {secret}}, compressedMark: {{secret}, {secret, secret}, {nil}}} {
		file, entries := fileOf(t, batches...)
		got, err := unpack(file)
		if !bytes.HasPrefix(file, []byte(mark)) || (mark == compressedMark) != (len(file) < len(entries)) || len(file) < 2*len(secret) ||
			err != nil || !bytes.Equal(got, entries) {
			t.Errorf("%q: a file of %d bytes begins with %.7q, and gives %d: %v", mark, len(file), file, len(got), err)
		}
	}
}

// Where nothing can be replaced, a lost segment must come out again under the name that an earlier release gave it.
func TestASegmentEndsAndIsNamedAsItsPlainFileHoweverItIsStored(t *testing.T) {
	payload := make([]byte, segmentBytes-len(plainMark)-4)
	want := segment{0, sha256.Sum256(wire.AppendTransaction([]byte(plainMark), payload))}
	store := newMemory()
	store.writeOnce = true
	for _, compresses := range []bool{true, false} {
		s := newSegmenter(t.Context(), store, 0)
		s.compresses = compresses
		if err := errors.Join(s.add(payload, false), s.add(nil, false), s.finish(true)); err != nil || len(s.written) != 2 || s.written[0] != want {
			t.Errorf("compressed %t: %x, %v", compresses, s.written, err)
		}
	}
	if !bytes.HasPrefix(store.objects[want.name()], []byte(compressedMark)) {
		t.Error("it is not compressed")
	}
}

func TestASegmentThatExpandsBeyondTheLimitOrNotAtAllIsDamaged(t *testing.T) {
	half := wire.NewBatch(make([]byte, mostSegmentBytes/2+1), 1).Compress(new([]byte))
	stored := append(half.AppendHead(nil), half.Data...)
	bomb, garbled := slices.Concat([]byte(compressedMark), stored, stored), slices.Concat([]byte(compressedMark), stored)
	copy(garbled[len(garbled)-8:], bytes.Repeat([]byte{0xFF}, 8))
	for _, file := range [][]byte{bomb, garbled, binary.AppendUvarint([]byte(compressedMark), 5), []byte(compressedMark), {0}} {
		if _, err := unpack(file); !errors.Is(err, ErrDamaged) {
			t.Errorf("%.20q gives %v", file, err)
		}
	}
}
