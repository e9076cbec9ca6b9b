package tree

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A grower writes a ledger as delivery does, beside another library's tree of it.
type grower struct {
	disk      parttest.Disk
	base      uint64
	frontier  Frontier
	frontiers []Frontier // after each block
	reference *testonly.Tree
}

func newGrower(base uint64) *grower {
	return &grower{disk: parttest.Disk{}, base: base, reference: testonly.New(rfc6962.DefaultHasher)}
}

func (g *grower) add(entries ...[]byte) {
	before := g.base + g.frontier.Size
	block := &record.Block{Before: wire.Position{Count: before}, After: wire.Position{Count: before + uint64(len(entries))}}
	for _, entry := range entries {
		block.Payload = wire.AppendTransaction(block.Payload, entry)
	}
	g.disk.Apply(append(g.frontier.Extend(block, [][]byte{block.Payload}), block.Write())...)
	g.frontiers = append(g.frontiers, g.frontier.Clone())
	g.reference.AppendData(entries...)
}

func asBytes(hashes []tlog.Hash) (all [][]byte) {
	for _, hash := range hashes {
		all = append(all, hash[:])
	}
	return all
}

func TestAProofExpandsOnlyTheBatchesAroundItsLeaf(t *testing.T) {
	const batches, entries, leaf = 40, 1000, 20_000 // whose stored subtree spans two batches
	g, block := newGrower(7), &record.Block{Rules: wire.Rules2, Before: wire.Position{Count: 7}, After: wire.Position{Count: 7 + batches*entries}}
	var runs [][]byte
	for range batches {
		var run []byte
		for range entries {
			entry := fmt.Appendf(nil, "%100d", g.reference.Size())
			run = wire.AppendTransaction(run, entry)
			g.reference.AppendData(entry)
		}
		batch := wire.NewBatch(run, entries).Compress(new([]byte))
		block.Payload, runs = append(batch.AppendHead(block.Payload), batch.Data...), append(runs, run)
	}
	g.disk.Apply(append(g.frontier.Extend(block, runs), block.Write())...)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	path, err := (&Prover{Disk: g.disk, Base: g.base, Whole: g.frontier}).Inclusion(leaf)
	runtime.ReadMemStats(&after)
	if err == nil {
		err = proof.VerifyInclusion(rfc6962.DefaultHasher, leaf, g.frontier.Size, g.reference.LeafHash(leaf), asBytes(path), g.reference.Hash())
	}
	if taken := after.TotalAlloc - before.TotalAlloc; err != nil || taken > uint64(batches*len(runs[0])/2) {
		t.Errorf("it takes %d bytes: %v", taken, err)
	}
}

// The leaves and roots are those that the Certificate Transparency project publishes for RFC 6962.
func TestThePublishedRoots(t *testing.T) {
	g := newGrower(0)
	for size, want := range testonly.RootHashes() {
		if root := g.frontier.Root(); !bytes.Equal(root[:], want) {
			t.Errorf("with %d leaves the root is %x", size, root[:])
		}
		if leaves := testonly.LeafInputs(); size < len(leaves) {
			g.add(leaves[size])
		}
	}
	if root := g.frontier.Root(); hex.EncodeToString(root[:]) != "5dc9da79a70659a9ad559cb701ded9a2ab9d823aad2f4960cfe370eff4604328" {
		t.Errorf("with eight leaves the root is %x", root[:])
	}
}

func TestProofsPassAnotherVerifierWhateverIsPruned(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	g := newGrower(12345)
	for g.frontier.Size < 3000 {
		entries := make([][]byte, 1+random.IntN(1<<random.IntN(10)))
		size := 40
		if len(entries) < 20 && random.IntN(3) == 0 {
			size = 4 * largeEntry
		}
		for i := range entries {
			entries[i] = bytes.Repeat([]byte{byte(random.Uint32())}, random.IntN(size))
		}
		g.add(entries...)
	}
	if g.disk.Count(record.TagLeaves) == 0 || g.disk.Count(record.TagSubtree) == 0 {
		t.Fatal("some kind of hash is never stored")
	}
	for i, pruned := range append([]Frontier{{}}, g.frontiers[:len(g.frontiers)-1]...) {
		for tag, end := range map[record.Tag]uint64{record.TagBlock: g.base, record.TagLeaves: g.base, record.TagSubtree: 0} {
			g.disk.Apply(record.Write{Key: tag.First(), End: record.Key(tag, end+pruned.Size+1)})
		}
		whole := g.frontiers[i+random.IntN(len(g.frontiers)-i)]
		root := g.reference.HashAt(whole.Size)
		for _, leaf := range []uint64{pruned.Size, pruned.Size + random.Uint64N(whole.Size-pruned.Size), whole.Size - 1} {
			p := &Prover{Disk: g.disk, Base: g.base, Pruned: pruned, Whole: whole}
			path, err := p.Inclusion(leaf)
			if err == nil {
				err = proof.VerifyInclusion(rfc6962.DefaultHasher, leaf, whole.Size, g.reference.LeafHash(leaf), asBytes(path), root)
			}
			if err != nil {
				t.Fatalf("leaf %d of %d, with %d pruned: %v", leaf, whole.Size, pruned.Size, err)
			}
			growth, err := p.Consistency(leaf)
			if err == nil {
				err = proof.VerifyConsistency(rfc6962.DefaultHasher, leaf, whole.Size, asBytes(growth), g.reference.HashAt(leaf), root)
			}
			if err != nil {
				t.Fatalf("from %d leaves to %d, with %d pruned: %v", leaf, whole.Size, pruned.Size, err)
			}
		}
	}
}
