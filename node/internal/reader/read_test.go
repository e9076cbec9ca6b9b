package reader

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"runtime"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign/signers"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A fakeNode has the entries that it has written to its disk, and the digest after each.
type fakeNode struct {
	terms   *history.Chain
	disk    parttest.Disk
	tip     wire.Position
	entries []ledger.Entry
	digests []ledger.Digest
}

func newNode(t *testing.T) *fakeNode {
	return &fakeNode{terms: signers.New(t, 1).History.Chain, disk: parttest.Disk{}}
}

func (n *fakeNode) Extent() Extent        { return Extent{Tip: record.Tip{Position: n.tip}} }
func (n *fakeNode) Terms() *history.Chain { return n.terms }
func (*fakeNode) Forked() error           { return nil }

// deliver adds a block whose batches have so many entries of one size.
func (n *fakeNode) deliver(rules wire.RulesVersion, size int, batches ...int) *record.Block {
	block, chain := &record.Block{Epoch: 1, Before: n.tip, Rules: rules}, ledger.Chain{Digest: n.tip.Digest}
	for i, entries := range batches {
		var run []byte
		client := ""
		if rules == wire.Rules2 && i%3 > 0 {
			client = fmt.Sprint("client-", i)
		}
		for place := range entries {
			payload := fmt.Appendf(nil, "%*d", size, len(n.entries))
			chain.Add(payload)
			run, n.digests = wire.AppendTransaction(run, payload), append(n.digests, chain.Digest)
			n.entries = append(n.entries, ledger.Entry{
				Index: uint64(len(n.entries)), Payload: payload, Epoch: 1, Proposer: "node-0", Client: client, ContinuesBatch: rules == wire.Rules2 && place > 0,
			})
		}
		batch := wire.NewBatch(run, entries)
		if i%2 > 0 {
			batch.Proposer = "a liar's choice" // which counts only in a restored block
		}
		if batch.Client = client; rules == wire.Rules2 {
			batch = batch.Compress(new([]byte))
			block.Payload = batch.AppendHead(block.Payload)
		}
		block.Payload = append(block.Payload, batch.Data...)
	}
	n.tip = wire.Position{Count: uint64(len(n.entries)), Digest: chain.Digest}
	block.After = n.tip
	n.disk.Apply(block.Write())
	return block
}

func (n *fakeNode) wantPage(t *testing.T, l *Ledger, from, entries int) {
	t.Helper()
	end := min(from+entries, len(n.entries))
	page, err := l.Read(uint64(from), entries, 1<<20)
	if err != nil || !reflect.DeepEqual(page.Entries, n.entries[from:end]) || page.Digest != n.digests[end-1] {
		t.Fatalf("the page from %d to %d is wrong, with %d entries: %v", from, end, len(page.Entries), err)
	}
}

func TestAnyPageHasItsEntriesAndDigest(t *testing.T) {
	n, random := newNode(t), rand.New(rand.NewPCG(1, 0))
	for i := range 20 {
		rules := []wire.RulesVersion{wire.Rules1, wire.Rules2, wire.Rules2}[i%3]
		n.deliver(rules, 1+random.IntN(200), 1, 1+random.IntN(300), 1, 1+random.IntN(5), 1+random.IntN(100))
	}
	l := New(n, n.disk, nil)
	for range 500 {
		n.wantPage(t, l, random.IntN(len(n.entries)), 1<<random.IntN(9))
	}
}

func TestReadersOfLargeBlocksExpandOnlyTheirBatchesAndOnlyOnce(t *testing.T) {
	const readers, size, entries = 3, 1000, 1000
	n := newNode(t)
	for range readers {
		n.deliver(wire.Rules2, size, entries, entries, entries, entries, entries, entries, entries, entries)
	}
	l := New(n, n.disk, nil)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for page := range 10 {
		for reader := range readers {
			n.wantPage(t, l, reader*8*entries+page*10, 10)
		}
	}
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; taken > 3*readers*size*entries {
		t.Errorf("they take %d bytes", taken)
	}
}

func TestABlockThatIsCutShortIsDamaged(t *testing.T) {
	for _, rules := range []wire.RulesVersion{wire.Rules1, wire.Rules2} {
		n := newNode(t)
		block := n.deliver(rules, 100, 10, 10)
		block.Payload = block.Payload[:len(block.Payload)-1]
		n.disk.Apply(block.Write())
		if _, err := New(n, n.disk, nil).Read(0, 20, 1<<20); !errors.Is(err, ledger.ErrDamaged) {
			t.Errorf("rules %d: %v", rules, err)
		}
	}
}

func TestALiveBlockCannotNameAnotherProposer(t *testing.T) {
	n := newNode(t)
	n.deliver(wire.Rules2, 10, 1, 1, 1, 1)
	l := New(n, n.disk, nil)
	n.wantPage(t, l, 0, 4)
	records, err := l.Origins(0, 4, 1<<20)
	for _, r := range records {
		if r.Proposer != "node-0" {
			t.Errorf("members would sign %+v", r)
		}
	}
	if err != nil {
		t.Error(err)
	}
}
