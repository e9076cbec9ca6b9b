package backup

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"
)

func TestASegmentIsCompressedOnlyIfThatMakesItSmaller(t *testing.T) {
	random := make([]byte, 1000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random)
	for mark, entries := range map[string][]byte{plainMark: random, compressedMark: bytes.Repeat([]byte("\x04text"), 200)} {
		file, isCompressed := pack(entries, true)
		got, err := unpack(file)
		if !bytes.HasPrefix(file, []byte(mark)) || isCompressed != (len(file) < len(entries)) || err != nil || !bytes.Equal(got, entries) {
			t.Errorf("%q: a file of %d bytes begins with %.7q, and gives %d: %v", mark, len(file), file, len(got), err)
		}
	}
}

func TestASegmentThatExpandsBeyondTheLimitOrNotAtAllIsDamaged(t *testing.T) {
	bomb, _ := pack(make([]byte, mostSegmentBytes+1), true)
	for _, file := range [][]byte{bomb, binary.AppendUvarint([]byte(compressedMark), 5), []byte(compressedMark), {0}} {
		if _, err := unpack(file); !errors.Is(err, ErrDamaged) {
			t.Errorf("%.20q gives %v", file, err)
		}
	}
}
