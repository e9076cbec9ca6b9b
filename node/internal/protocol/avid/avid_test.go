package avid

import (
	"bytes"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

func newCoder(t interface{ Fatal(...any) }, n, f int) *Coder {
	c, err := NewCoder(quorum.Sizes{N: n, F: f})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestAvailabilityFromAnyChunks(t *testing.T) {
	for _, n := range []int{1, 2, 3, 4, 5, 7, 16, 17, 255, 256} {
		for _, f := range slices.Compact([]int{0, (n - 1) / 3}) {
			c := newCoder(t, n, f)
			holders := make([]quorum.Member, n)
			for i := range holders {
				holders[i] = quorum.Member(i)
			}
			for seed := range 4 {
				payload := rapid.SliceOfN(rapid.Byte(), 1+seed*seed*100, 2000).Example(seed)
				encoding, _, err := c.Encode(payload[:len(payload)/2], payload[len(payload)/2:])
				if err != nil {
					t.Fatal(err)
				}
				var pieces []*Piece
				for _, holder := range rapid.Permutation(holders).Example(seed)[:c.k] {
					pieces = append(pieces, c.Verify(encoding.Root(), holder, encoding.Piece(holder).Chunk()))
				}
				if got, err := c.Decode(encoding.Root(), len(payload), pieces); err != nil || !bytes.Equal(got, payload) {
					t.Errorf("N=%d, f=%d, seed %d: %v", n, f, seed, err)
				}
			}
		}
	}
}

func TestCorrectnessEverySubsetGivesTheSameVerdict(t *testing.T) {
	const n, length = 7, 20
	c := newCoder(t, n, 2)
	payload := bytes.Repeat([]byte{7}, length+1)
	for name, spoil := range map[string]func(shards [][]byte){
		"a data shard changed":   func(s [][]byte) { s[1][0]++ },
		"a parity shard changed": func(s [][]byte) { s[6][3]++ },
		"a longer shard":         func(s [][]byte) { s[4] = append(s[4], 0) },
		"a shorter shard":        func(s [][]byte) { s[0] = s[0][:6] },
		"an empty shard":         func(s [][]byte) { s[5] = nil },
		"two shards swapped":     func(s [][]byte) { s[2], s[5] = s[5], s[2] },
		"padding that is not 0":  nil,
	} {
		source := payload[:length]
		if spoil == nil {
			source, spoil = payload, func([][]byte) {}
		}
		good, _, err := c.Encode(source)
		if err != nil {
			t.Fatal(err)
		}
		shards := slices.Clone(good.shards)
		spoil(shards)
		bad := Commit(shards)
		for subset := range uint(1 << n) {
			if bits.OnesCount(subset) != c.k {
				continue
			}
			var pieces []*Piece
			for holder := range (quorum.Set{uint64(subset)}).All() {
				pieces = append(pieces, bad.Piece(holder))
			}
			if _, err := c.Decode(bad.Root(), length, pieces); !errors.Is(err, ErrBadUploader) {
				t.Errorf("%s: subset %07b gives %v", name, subset, err)
			}
		}
	}
}

func TestAProofHoldsForOneLeafOnly(t *testing.T) {
	c := newCoder(t, 4, 1)
	encoding, _, err := c.Encode(make([]byte, 128)) // all chunks are equal
	if err != nil {
		t.Fatal(err)
	}
	good, tree := encoding.Piece(0).Chunk(), encoding.tree
	inner := slices.Concat(tree[4][:], tree[5][:])
	for name, forged := range map[string]struct {
		holder quorum.Member
		chunk  Chunk
	}{
		"another index":           {1, good},
		"an index beyond N":       {4, good},
		"other data":              {0, Chunk{append([]byte{1}, good.Data[1:]...), good.Proof}},
		"an inner node as a leaf": {0, Chunk{inner, good.Proof[1:]}},
		"a longer proof":          {0, Chunk{good.Data, append(good.Proof, Hash{})}},
	} {
		if c.Verify(encoding.Root(), forged.holder, forged.chunk) != nil {
			t.Errorf("%s passes", name)
		}
	}
	if c.Verify(encoding.Root(), 0, good) == nil || hashLeaf(int(inner[0]), inner[1:]) == tree[2] {
		t.Error("the true chunk fails, or a leaf hashes as an inner node does")
	}
}

// The code's matrix and the tree's shape are part of the wire and disk formats.
func TestTheEncodingIsStable(t *testing.T) {
	encoding, _, err := newCoder(t, 7, 2).Encode([]byte("the same bytes give the same root in every release"))
	if got := fmt.Sprintf("%x", encoding.Root()); err != nil || got != "143277a4b7c4e3ffd34cb1f6cf27929c7b395a018bc00487ff5fd3063a0dc830" {
		t.Errorf("the root is %s (%v)", got, err)
	}
}

func BenchmarkDecode(b *testing.B) {
	for _, n := range []int{4, 16, 128} {
		b.Run(fmt.Sprintf("N=%d", n), func(b *testing.B) {
			c, payload := newCoder(b, n, (n-1)/3), make([]byte, 1<<20)
			encoding, _, _ := c.Encode(payload)
			var pieces []*Piece
			for i := range c.k {
				pieces = append(pieces, encoding.Piece(quorum.Member(2*i)))
			}
			b.SetBytes(int64(len(payload)))
			for b.Loop() {
				if _, err := c.Decode(encoding.Root(), len(payload), pieces); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
