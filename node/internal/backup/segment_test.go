package backup

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func TestASegmentIsCompressedOnlyIfThatMakesItSmaller(t *testing.T) {
	random := make([]byte, 1000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random)
	for mark, entries := range map[string][]byte{plainMark: random, compressedMark: bytes.Repeat([]byte("\x04text"), 200)} {
		file := pack(entries, true)
		got, err := unpack(file)
		if !bytes.HasPrefix(file, []byte(mark)) || (mark == compressedMark) != (len(file) < len(entries)) || err != nil || !bytes.Equal(got, entries) {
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
		if err := errors.Join(s.add(payload), s.add(nil), s.finish(true)); err != nil || len(s.written) != 2 || s.written[0] != want {
			t.Errorf("compressed %t: %x, %v", compresses, s.written, err)
		}
	}
	if !bytes.HasPrefix(store.objects[want.name()], []byte(compressedMark)) {
		t.Error("it is not compressed")
	}
}

func TestASegmentThatExpandsBeyondTheLimitOrNotAtAllIsDamaged(t *testing.T) {
	bomb := pack(make([]byte, mostSegmentBytes+1), true)
	for _, file := range [][]byte{bomb, binary.AppendUvarint([]byte(compressedMark), 5), []byte(compressedMark), {0}} {
		if _, err := unpack(file); !errors.Is(err, ErrDamaged) {
			t.Errorf("%.20q gives %v", file, err)
		}
	}
}
