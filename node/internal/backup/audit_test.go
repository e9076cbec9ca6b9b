package backup

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

// follow returns a writer that has made a chapter of each epoch, up to a count.
func follow(t *testing.T, store *memory, node *fakeNode, count uint64) *Writer {
	t.Helper()
	w := newWriter(store, node)
	for node.count < count {
		node.count += epochEntries
		round(t, w)
	}
	return w
}

func (m *memory) remove(prefix string) {
	maps.DeleteFunc(m.objects, func(name string, _ []byte) bool { return strings.HasPrefix(name, prefix) })
}

func segmentsAt(first uint64) string { return fmt.Sprintf("segments/%020d", first) }

func checkAll(t *testing.T, store *memory) error {
	t.Helper()
	b, err := Open(t.Context(), store, Choice{})
	if err != nil {
		return err
	}
	_, err = b.Check(t.Context())
	return errors.Join(err, b.CheckOthers(t.Context()))
}

func TestAnyFileThatGoesOrChangesIsWrittenAgain(t *testing.T) {
	whole := newMemory()
	follow(t, whole, newNode(t, 0), 40)
	for _, prefix := range append(slices.Collect(maps.Keys(whole.objects)), "", "chapters/", "segments/") {
		for _, isChanged := range []bool{false, true} {
			store, node := newMemory(), newNode(t, 0)
			w := follow(t, store, node, 40)
			if store.remove(prefix); isChanged && prefix != manifestName && whole.objects[prefix] != nil {
				store.objects[prefix] = []byte("changed")
			}
			if r := round(t, w); len(r.Missing) > 0 {
				t.Errorf("without %q: %+v", prefix, r)
			}
			wantHeld(t, store, 0, 40)
		}
	}
}

func TestALostFileIsAllThatIsCopiedAgain(t *testing.T) {
	for _, prefix := range []string{segmentsAt(30), chapterName(0), chapterName(30)} {
		store, node := newMemory(), newNode(t, 0)
		follow(t, store, node, 60)
		store.remove(prefix)
		node.read = 0
		backUp(t, store, node)
		if wantHeld(t, store, 0, 60); node.read != epochEntries {
			t.Errorf("without %s, %d entries were read", prefix, node.read)
		}
	}
}

func TestALossThatNoNodeCanMendIsNamedAndTheRestIsKept(t *testing.T) {
	for prefix, want := range map[string]Range{"": {0, 60}, chapterName(0): {0, 10}, chapterName(20): {20, 30}, segmentsAt(20): {20, 30}} {
		store, node := newMemory(), newNode(t, 0)
		w, whole := follow(t, store, node, 100), maps.Clone(store.objects)
		store.remove(prefix)
		node.first, node.count = 60, 110
		for _, w := range []*Writer{w, w, newWriter(store, node)} {
			err := w.CatchUp(t.Context())
			if r := w.Progress(); !errors.Is(err, ErrLost) || r.Gaps != 1 || !slices.Equal(r.Missing, []Hole{{want, true}}) {
				t.Errorf("without %q: %+v, %v", prefix, r, err)
			}
		}
		wantHeld(t, store, want.To, 110)
		if err := checkAll(t, store); !errors.Is(err, ErrLost) {
			t.Errorf("without %q, a check gives %v", prefix, err)
		}
		if want.From > 0 {
			delete(whole, manifestName)
			maps.Copy(store.objects, whole)
			round(t, w)
			wantHeld(t, store, 0, 110)
		}
	}
}

func TestARestoreDoesNotQuietlyTakeWhatIsLeftOfALostEnd(t *testing.T) {
	store, node := newMemory(), newNode(t, 0)
	w := follow(t, store, node, 50)
	store.remove(chapterName(40))
	node.down = true
	if err := w.CatchUp(t.Context()); err == nil {
		t.Error("all is well")
	}
	if _, _, err := held(t, store, Choice{}); !errors.Is(err, ErrLost) {
		t.Errorf("got %v", err)
	}
	if _, end, err := held(t, store, Choice{First: new(uint64(0))}); end != 40 || err != nil {
		t.Errorf("it ends at %d: %v", end, err)
	}
}

func TestARoundLooksAtABoundedPartOfThePlaceAndInTheEndAtAll(t *testing.T) {
	const chapters = 60
	store, node := newMemory(), newNode(t, 0)
	w := follow(t, store, node, chapters*epochEntries)
	store.reads = 0
	if round(t, w); store.reads > auditFiles+10 {
		t.Errorf("a round has made %d requests", store.reads)
	}
	store.remove(segmentsAt(500))
	for range 2*chapters/auditFiles + 2 {
		round(t, w)
	}
	wantHeld(t, store, 0, chapters*epochEntries)
}

func TestACorrectNodeFillsWhatAnotherHasCalledPruned(t *testing.T) {
	for _, before := range []uint64{0, 20} {
		for _, claimed := range []uint64{50, 100} {
			store, node := newMemory(), newNode(t, 0)
			w := follow(t, store, node, before)
			node.first, node.count = claimed, 100
			if r := round(t, w); !slices.Equal(r.Missing, []Hole{{Range: Range{before, claimed}}}) {
				t.Errorf("%+v", r)
			}
			node.first, node.read = 0, 0
			backUp(t, store, node)
			if wantHeld(t, store, 0, 100); uint64(node.read) != claimed-before {
				t.Errorf("%d entries were read to fill from %d to %d", node.read, before, claimed)
			}
		}
	}
}

func TestWhatANodeKeepsBeforeAGapOfItsOwnIsCopied(t *testing.T) {
	store, node := newMemory(), newNode(t, 100)
	node.adjust = func(s *ledgerv1.StatusResponse) { s.Gaps = []*ledgerv1.Gap{{From: 20, To: 70}} }
	if r := round(t, newWriter(store, node)); r.Gaps != 1 || !slices.Equal(r.Missing, []Hole{{Range: Range{20, 70}}}) {
		t.Errorf("%+v", r)
	}
}

func TestACheckReadsEveryGeneration(t *testing.T) {
	store, node := newMemory(), newNode(t, 20)
	backUp(t, store, node)
	node.first, node.count = 50, 90
	backUp(t, store, node)
	if err := checkAll(t, store); err != nil {
		t.Error(err)
	}
	store.remove(segmentsAt(0))
	if err := checkAll(t, store); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), segmentsAt(0)) {
		t.Errorf("got %v", err)
	}
}

func TestNoWriterUndoesAnotherThatComesBetweenItsReadAndItsWrite(t *testing.T) {
	for _, writeOnce := range []bool{false, true} {
		store, slow, quick := newMemory(), newNode(t, 0), newNode(t, 90)
		w := follow(t, store, slow, 20)
		slow.count, quick.first, store.writeOnce = 30, 50, writeOnce
		store.beforeSwap = func() { backUp(t, store, quick) }
		round(t, w)
		wantHeld(t, store, 50, 90)
		if _, end, err := held(t, store, Choice{First: new(uint64(0))}); end != 30 || err != nil {
			t.Errorf("the first generation ends at %d: %v", end, err)
		}
	}
}

func TestAManifestThatIsPutBackIsBroughtUpToDate(t *testing.T) {
	store, node := newMemory(), newNode(t, 0)
	w, old := follow(t, store, node, 20), store.objects[manifestName]
	node.first, node.count = 50, 90
	round(t, w)
	store.objects[manifestName], node.first = old, 90
	round(t, w)
	wantHeld(t, store, 50, 90)
}

func TestTheNewestEditionIsFoundAlthoughAnyOtherIsMissing(t *testing.T) {
	store := newMemory()
	store.writeOnce = true
	follow(t, store, newNode(t, 0), 200)
	for number := range uint64(20) {
		name := editionName(number)
		data := store.objects[name]
		delete(store.objects, name)
		wantHeld(t, store, 0, 200)
		store.objects[name] = data
	}
}

func TestWritersAmongLossesEndWithAllThatANodeHas(t *testing.T) {
	for seed := range uint64(8) {
		random, store, node := rand.New(rand.NewPCG(seed, 0)), newMemory(), newNode(t, 0)
		writers := []*Writer{newWriter(store, node), newWriter(store, node)}
		for range 15 {
			node.count += epochEntries * random.Uint64N(4)
			node.first = epochEntries * random.Uint64N(node.count/epochEntries+1)
			if names := slices.Sorted(maps.Keys(store.objects)); len(names) > 0 && random.IntN(2) == 0 {
				delete(store.objects, names[random.IntN(len(names))])
			}
			store.writes, store.lastWrite = 0, random.IntN(12)
			_ = writers[random.IntN(2)].CatchUp(t.Context()) // it may be killed, or find a loss
		}
		node.first, store.lastWrite = 0, 0
		for range 4 {
			round(t, writers[0])
		}
		if wantHeld(t, store, 0, node.count); t.Failed() {
			t.Fatal("seed ", seed)
		}
	}
}
