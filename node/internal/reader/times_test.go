package reader

import (
	"fmt"
	"math/bits"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A formula is a disk that makes up its records as they are read. Epoch e has one block, delivered at second e.
type formula struct {
	Node
	extent   Extent
	perBlock uint64
	// isReleased tells the epochs that an earlier release has stored.
	isReleased func(wire.Epoch) bool
	reads      int
}

func newFormula(entries, perBlock uint64, isReleased func(wire.Epoch) bool) *formula {
	return &formula{extent: Extent{Tip: record.Tip{Position: wire.Position{Count: entries}}}, perBlock: perBlock, isReleased: isReleased}
}

func (f *formula) Extent() Extent           { return f.extent }
func (*formula) Forked() error              { return nil }
func (*formula) Get([]byte) ([]byte, error) { return nil, nil }

func (f *formula) Scan(from, _ []byte, visit func(key, value []byte) bool) error {
	tag, e := record.Tag(from[0]), wire.Epoch(record.LastField(from))
	if tag != record.TagMark {
		e = wire.Epoch((uint64(e) + f.perBlock - 1) / f.perBlock)
	}
	for f.reads++; uint64(e)*f.perBlock <= f.extent.Tip.Position.Count; e++ {
		before, after := wire.Position{Count: uint64(e-1) * f.perBlock}, wire.Position{Count: uint64(e) * f.perBlock}
		var w record.Write
		switch at := time.Unix(int64(e), 0); {
		case tag == record.TagMark:
			w = (&record.Mark{Position: after, Time: at}).Write(e)
		case tag == record.TagBlock:
			w = (&record.Block{Epoch: e, Before: before, After: after}).Write()
		case f.isReleased(wire.Epoch(f.extent.Tip.Position.Count/f.perBlock)) && f.isReleased(e):
			return nil
		case f.isReleased(e):
			continue
		default:
			w = (&record.Dated{First: before.Count, End: after.Count, Time: at}).Write()
		}
		if !visit(w.Key, w.Value) {
			break
		}
		f.reads++
	}
	return nil
}

func (f *formula) find(t testing.TB, at time.Time) ledger.Found {
	found, err := New(f, f, nil).Find(at)
	if err != nil {
		t.Fatal(err)
	}
	return found
}

var releases = map[string]func(wire.Epoch) bool{
	"dated":    func(wire.Epoch) bool { return false },
	"released": func(wire.Epoch) bool { return true },
}

func TestFindGivesTheFirstEntryThatIsNotOlder(t *testing.T) {
	// It is upgraded, goes back and is upgraded again.
	f := newFormula(60, 3, func(e wire.Epoch) bool { return e < 5 || e > 9 && e < 15 })
	for second := range int64(20) {
		want := ledger.Found{Index: uint64(second) * 3, Reached: true}
		if exact, between := f.find(t, time.Unix(second+1, 0)), f.find(t, time.Unix(second, 1)); exact != want || between != want {
			t.Errorf("second %d gives %+v, and just after the one before %+v", second+1, exact, between)
		}
	}
	if got := f.find(t, time.Unix(20, 1)); got != (ledger.Found{Index: 60}) {
		t.Errorf("a time to come gives %+v", got)
	}
}

func TestFindTellsOfMissingEntriesThatMayBeWanted(t *testing.T) {
	for name, isReleased := range releases {
		f := newFormula(100, 1, isReleased)
		f.extent.Tip.First, f.extent.Remnants = 50, []record.Remnant{{First: 10, End: 20, Next: 50}}
		wants := map[int64]ledger.Found{
			5:  {Index: 10, Reached: true, Missing: ledger.Gap{To: 10}},
			20: {Index: 19, Reached: true},
			21: {Index: 50, Reached: true, Missing: ledger.Gap{From: 20, To: 50}},
			52: {Index: 51, Reached: true},
		}
		if name == "dated" { // where the times outlive the entries
			wants[11] = ledger.Found{Index: 10, Reached: true}
		}
		for second, want := range wants {
			if got := f.find(t, time.Unix(second, 0)); got != want {
				t.Errorf("%s: second %d gives %+v", name, second, got)
			}
		}
	}
}

// mostReads returns those of the dearest of some lookups in a ledger whose every entry has a time of its own.
func mostReads(t testing.TB, entries uint64, isReleased func(wire.Epoch) bool) (most int) {
	f := newFormula(entries, 1, isReleased)
	for index := uint64(0); index < entries; index += entries/100 + 1 {
		f.reads = 0
		if got := f.find(t, time.Unix(int64(index)+1, 0)); got.Index != index {
			t.Fatalf("entry %d is found at %d", index, got.Index)
		}
		most = max(most, f.reads)
	}
	return most
}

func TestFindReadsALogarithmicAmount(t *testing.T) {
	for name, perHalving := range map[string]int{"dated": 1, "released": 4} {
		for _, entries := range []uint64{1e6, 1e7} {
			if reads := mostReads(t, entries, releases[name]); reads > perHalving*bits.Len64(entries) {
				t.Errorf("%s: %d reads among %d entries", name, reads, entries)
			}
		}
	}
}

func BenchmarkFind(b *testing.B) {
	for _, name := range []string{"dated", "released"} {
		for _, entries := range []uint64{1e6, 1e7} {
			b.Run(fmt.Sprint(name, "/", entries), func(b *testing.B) {
				var reads int
				for b.Loop() {
					reads = mostReads(b, entries, releases[name])
				}
				b.ReportMetric(float64(reads), "reads/lookup")
				b.ReportMetric(0, "ns/op") // the disk is made up
			})
		}
	}
}
