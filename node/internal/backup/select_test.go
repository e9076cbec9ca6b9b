package backup

import (
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

func minute(n int) time.Time { return dawn.Add(time.Duration(n) * time.Minute) }

func TestOneRunOverALongPastEndsAChapterInEachMinuteAndKeepsWhoAndWhen(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 6*minuteEntries)
	if r := node.backUp(t, store); len(r.Warnings) > 0 || node.streams != 1 {
		t.Errorf("it took %d streams: %q", node.streams, r.Warnings)
	}
	for i := range uint64(6) {
		if store.objects[chapterName(i*minuteEntries)] == nil {
			t.Errorf("minute %d has no chapter", i)
		}
	}
	var all []ledger.Entry
	err := store.open(t).Read(t.Context(), func(e ledger.Entry) error {
		all = append(all, e)
		return nil
	})
	if err = errors.Join(err, checkAll(t, store)); err != nil {
		t.Fatal(err)
	}
	wantEntries(t, all, node.entries)
	writes := store.writes
	if node.backUp(t, store); store.writes != writes {
		t.Error("something was written, although nothing is new")
	}
}

func TestASelectionIsWhatAScanWouldGive(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 0)
	for _, count := range []int{10, 40, 30, 20} {
		node.grow(count, 0)
		node.backUp(t, store)
	}
	b, times := store.open(t), []time.Time{{}, minute(-1), minute(1), node.entries[50].Time, node.entries[50].Time.Add(1), minute(9)}
	for _, from := range []uint64{0, 47, 100} {
		for i := range len(times) * len(times) {
			wanted := Selection{from, times[i/len(times)], times[i%len(times)], [][]string{nil, {"audit"}, {"", "billing"}, {"nobody"}, nil}[i%5]}
			got, caveats, err := selected(t, b, wanted)
			isEmpty := from == node.count || wanted.Since.Equal(minute(9))
			if err != nil || !reflect.DeepEqual(caveats, Caveats{Within: caveats.Within, EndsEarly: wanted.Until.Equal(minute(9)) || isEmpty && !wanted.Until.IsZero()}) {
				t.Fatalf("%+v: %+v, %v", wanted, caveats, err)
			}
			wantEntries(t, got, slices.DeleteFunc(slices.Clone(node.entries), func(e ledger.Entry) bool {
				isLate := !wanted.Until.IsZero() && !e.Time.Before(wanted.Until)
				return e.Index < from || e.Time.Before(wanted.Since) || isLate || wanted.Clients != nil && !slices.Contains(wanted.Clients, e.Client)
			}))
		}
	}
}

func TestALookupReadsALogarithmicNumberOfFiles(t *testing.T) {
	for _, chapters := range []int{16, 256} {
		// The first third is filled in last, so no link of the rest leads there.
		store, node := newMemory(), newChronicle(t, chapters*minuteEntries)
		node.first = uint64(chapters / 3 * minuteEntries)
		node.backUp(t, store)
		node.first = 0
		node.backUp(t, store)
		b, levels, most := store.open(t), bits.Len(uint(chapters)), map[string]int{}
		for at := 0; at < chapters; at += 1 + chapters/24 {
			index := uint64(at*minuteEntries + 7)
			count := func(what string, err error) {
				if most[what], store.reads = max(most[what], store.reads), 0; err != nil {
					t.Fatal(what, err)
				}
			}
			store.reads = 0
			_, err := b.Prove(t.Context(), index)
			count("entry", err)
			_, err = b.ProveConsistency(t.Context(), node.at(index))
			count("consistency", err)
			got, _, err := selected(t, b, Selection{Since: minute(at), Until: minute(at + 1)})
			count("minute", err)
			wantEntries(t, got, node.entries[at*minuteEntries:][:minuteEntries])
		}
		t.Logf("the most reads among %d chapters: %v", chapters, most)
		if most["entry"] > levels+3 || most["minute"] > levels+5 || most["consistency"] > levels*levels/2+4 {
			t.Error("those are too many")
		}
	}
}

func TestOnlyTheSegmentsWithWantedEntriesAreRead(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 0)
	node.grow(epochEntries, 3<<20) // three to a segment, as to a client
	node.backUp(t, store)
	for index := range node.count {
		wantProof(t, store.open(t), node, index)
	}
	store.remove(segmentsAt(0))
	store.remove(segmentsAt(3))
	store.remove(segmentsAt(9))
	wantProof(t, store.open(t), node, 7)
	got, _, err := selected(t, store.open(t), Selection{Clients: []string{"audit"}})
	if wantEntries(t, got, node.entries[6:9]); err != nil {
		t.Error(err)
	}
}

func TestNoTimeLiesOutsideItsSignatures(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 3*minuteEntries)
	node.backUp(t, store)
	floor, ceiling := node.entries[minuteEntries-1].Time, minute(1).Add(31*time.Second)
	for claimed, want := range map[time.Time]time.Time{minute(-999): floor, minute(999): ceiling} {
		store.forge(t, minuteEntries, func(c *chapter) {
			c.Times = (&timeline{open: stretch{minuteEntries, 2, claimed.UnixMilli()}}).close()
			stranger := node.Next(9, node.handover())
			m := stranger.History.Newest().Members[0]
			line := cosign.NewKey(cosign.Cosignature, node.at(0).Ledger, m.Name, m.Identity).Line(cosign.Sign(stranger.Keys()[0].Identity, nil, claimed))
			c.Checkpoint += fmt.Sprintf("— %s %s\n", line.Name, line.Base64)
		})
		got, _, err := selected(t, store.open(t), Selection{From: minuteEntries, Since: want, Until: want.Add(time.Millisecond)})
		if err != nil || len(got) != minuteEntries || got[0].Index != minuteEntries {
			t.Errorf("at %v there are %d entries: %v", want, len(got), err)
		}
	}
}

func TestTimesThatAreAllPutBackStopAtTheSignaturesOfTheChapterBefore(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 4*minuteEntries)
	node.backUp(t, store)
	for i := range uint64(4) {
		store.forge(t, i*minuteEntries, func(c *chapter) { c.Times = (&timeline{open: stretch{minuteEntries, 2, 1}}).close() })
	}
	got, _, err := selected(t, store.open(t), Selection{Since: minute(1), Until: minute(2)})
	if err != nil || len(got) != minuteEntries || got[0].Index != 2*minuteEntries || !got[0].Time.Equal(minute(1).Add(30*time.Second)) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestMembersThatJoinedLaterDoNotMoveTheTimes(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 3*minuteEntries)
	node.rekey()
	node.joined = minute(3)
	node.grow(minuteEntries, 0)
	node.backUp(t, store)
	got, _, err := selected(t, store.open(t), Selection{Since: minute(1)})
	if wantEntries(t, got, node.entries[minuteEntries:]); err != nil {
		t.Error(err)
	}
	// Nor do their signatures show that what follows is too late, until they are of their own time.
	got, caveats, err := selected(t, store.open(t), Selection{Until: minute(0).Add(time.Second)})
	if wantEntries(t, got, node.entries[:epochEntries]); err != nil || caveats.Within != (Range{0, 3 * minuteEntries}) {
		t.Errorf("%+v, %v", caveats, err)
	}
}

func TestAForgedChapterGivesNothing(t *testing.T) {
	whole, node := newMemory(), newChronicle(t, 3*minuteEntries)
	node.backUp(t, whole)
	rewrite := func(change func(*origins.Range) *origins.Range) func(*chapter) {
		return func(c *chapter) {
			r, _ := origins.ParseRange(c.Origins[0])
			c.Origins[0] = change(r).Marshal()
		}
	}
	forged := newSegmenter(t.Context(), whole, minuteEntries)
	forged.outline = outline{}
	for range minuteEntries {
		_ = forged.add([]byte("forged"), false) // finish tells
	}
	if err := forged.finish(true); err != nil {
		t.Fatal(err)
	}
	for what, change := range map[string]func(*chapter){
		"entries":             func(c *chapter) { c.Segments = forged.written },
		"entries and hashes":  func(c *chapter) { c.Segments, c.Tree[1] = forged.written, forged.outline.marshal()[0] },
		"entries and no tree": func(c *chapter) { c.Segments, c.Tree = forged.written, nil },
		"frontier":            func(c *chapter) { c.Tree[0][0]++ },
		"short hash":          func(c *chapter) { c.Tree[1] = c.Tree[1][:len(c.Tree[1])-1] },
		"times":               func(c *chapter) { c.Times = append(c.Times, c.Times...) },
		"repeated origins":    func(c *chapter) { c.Origins[1] = c.Origins[0] },
		"signatures":          rewrite(func(r *origins.Range) *origins.Range { r.Signatures = r.Signatures[1:]; return r }),
		"client": rewrite(func(r *origins.Range) *origins.Range {
			r.Records[0].Client = "other"
			other := origins.NewRange(r.Ledger, r.Term, r.Records)
			other.Signatures = r.Signatures
			return other
		}),
	} {
		store := &memory{objects: maps.Clone(whole.objects)}
		store.forge(t, minuteEntries, change)
		got, _, reading := selected(t, store.open(t), Selection{From: minuteEntries})
		_, proving := store.open(t).Prove(t.Context(), minuteEntries)
		for _, err := range []error{reading, proving, checkAll(t, store)} {
			if !errors.Is(err, ErrDamaged) || len(got) > 0 {
				t.Errorf("with other %s there are %d entries: %v", what, len(got), err)
			}
		}
		wantProof(t, store.open(t), node, 2*minuteEntries)
	}
}

func TestWrongLinksOnlyCostReads(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 5*minuteEntries)
	node.backUp(t, store)
	store.forge(t, 80, func(c *chapter) { c.Earlier = []uint64{80, 1 << 63, 33, 60, 0} })
	for index := uint64(0); index < node.count; index += minuteEntries {
		wantProof(t, store.open(t), node, index)
	}
}

func TestWhatANodeOfAnEarlierReleaseGivesHasABoundForATimeAndNoOrigin(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 2*minuteEntries)
	node.isOld = true
	node.backUp(t, store)
	store.antedate(t)
	node.isOld = false
	node.grow(minuteEntries, 0)
	node.backUp(t, store)
	got, caveats, err := selected(t, store.open(t), Selection{From: 5})
	if want := []Range{{5, 40}}; err != nil || !reflect.DeepEqual(caveats, Caveats{Untimed: want, Anonymous: want, HidesClients: true}) {
		t.Errorf("%+v, %v", caveats, err)
	}
	for i, e := range node.entries[:40] {
		node.entries[i] = ledger.Entry{Index: e.Index, Payload: e.Payload, Time: minute(1).Add(31 * time.Second)}
	}
	wantEntries(t, got, node.entries[5:])
}

func TestWhatTheMembersNoLongerSignIsCopiedAllTheSame(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 40*minuteEntries)
	node.keptFrom = 30 * minuteEntries
	if r := node.backUp(t, store); len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "without their proposers") || node.refused > 5 {
		t.Errorf("after %d refusals: %q", node.refused, r.Warnings)
	}
	got, caveats, err := selected(t, store.open(t), Selection{})
	if err != nil || len(caveats.Anonymous) != 1 || got[0].Client != "" || !got[100].Time.Equal(node.entries[100].Time) {
		t.Fatalf("%+v, %v", caveats, err)
	}
	wantEntries(t, got[32*minuteEntries:], node.entries[32*minuteEntries:])
}

func TestAnotherNodeGivesTheOriginsThatOneWithholds(t *testing.T) {
	store, node, other := newMemory(), newChronicle(t, minuteEntries), newChronicle(t, minuteEntries)
	node.keptFrom = node.count
	round(t, &Writer{Store: store, Node: node, Others: []Node{other}})
	got, _, err := selected(t, store.open(t), Selection{})
	if wantEntries(t, got, node.entries); err != nil || other.streams > 0 {
		t.Error(other.streams, err)
	}
}

func TestASelectionNamesTheGapsThatItSpans(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 3*minuteEntries)
	node.first = minuteEntries
	node.backUp(t, store)
	node.grow(4*minuteEntries, 0)
	node.first = 5 * minuteEntries
	node.backUp(t, store)
	start, gap := Hole{Range: Range{0, 20}}, Hole{Range: Range{60, 100}}
	for _, c := range []struct {
		wanted  Selection
		entries int
		missing []Hole
	}{
		{Selection{}, 80, []Hole{start, gap}},
		{Selection{From: 20}, 80, []Hole{gap}},
		{Selection{From: 70}, 40, []Hole{gap}},
		{Selection{From: 100}, 40, nil},
		{Selection{Until: minute(0)}, 0, []Hole{start}},
		{Selection{Since: minute(2), Until: minute(2).Add(time.Second)}, 10, nil},
		{Selection{Since: minute(3), Until: minute(4)}, 0, []Hole{gap}},
		{Selection{Since: minute(6)}, 20, nil},
		{Selection{Since: minute(9)}, 0, nil},
	} {
		if got, caveats, err := selected(t, store.open(t), c.wanted); err != nil || len(got) != c.entries || !slices.Equal(caveats.Missing, c.missing) {
			t.Errorf("%+v gives %d entries, %+v, %v", c.wanted, len(got), caveats, err)
		}
	}
}

func TestAPlanSelectsNothingThatOnlyEarlierKeysHaveSigned(t *testing.T) {
	store, node := newMemory(), newChronicle(t, minuteEntries)
	node.backUp(t, store)
	node.rekey()
	node.grow(minuteEntries, 0)
	node.backUp(t, store)
	b, _ := store.openByPlan(t, node)
	if got, _, err := selected(t, b, Selection{}); len(got) > 0 || !errors.Is(err, proof.ErrOtherTerm) {
		t.Errorf("%d entries, %v", len(got), err)
	}
	got, _, err := selected(t, b, Selection{From: minuteEntries})
	if wantEntries(t, got, node.entries[minuteEntries:]); err != nil {
		t.Error(err)
	}
}

// redate gives all of a chapter's entries one time. With lying, one of its signers says the same.
func (n *chronicle) redate(t *testing.T, store *memory, first uint64, to time.Time, lying bool) {
	store.forge(t, first, func(c *chapter) {
		if c.Times = (&timeline{open: stretch{minuteEntries, 2, to.UnixMilli()}}).close(); !lying {
			return
		}
		end, m := n.at(first+minuteEntries), n.Signers.History.Newest().Members[0]
		lineAt := func(at time.Time) string {
			return cosign.NewKey(cosign.Cosignature, end.Ledger, m.Name, m.Identity).Line(cosign.Sign(n.Keys()[0].Identity, end.Text(), at)).Base64
		}
		c.Checkpoint = strings.Replace(c.Checkpoint, lineAt(n.entries[end.Count-1].Time), lineAt(to), 1)
	})
}

func TestOneFastClockHidesNoLaterChapter(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 8*minuteEntries)
	node.backUp(t, store)
	node.redate(t, store, 0, minute(999), true)
	got, _, err := selected(t, store.open(t), Selection{Since: minute(5), Until: minute(6)})
	if wantEntries(t, got, node.entries[5*minuteEntries:6*minuteEntries]); err != nil {
		t.Error(err)
	}
}

func TestATimeThatIsPutBackHidesNoGap(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 2*minuteEntries)
	node.backUp(t, store)
	node.grow(3*minuteEntries, 0)
	node.first = 3 * minuteEntries
	node.backUp(t, store)
	node.redate(t, store, 3*minuteEntries, minute(1), false)
	_, caveats, err := selected(t, store.open(t), Selection{Since: minute(2), Until: minute(3)})
	if want := []Hole{{Range: Range{40, 60}}}; err != nil || !slices.Equal(caveats.Missing, want) {
		t.Errorf("%+v, %v", caveats, err)
	}
}

func TestWhatAChangedTimeLeavesOutIsNamed(t *testing.T) {
	whole, node := newMemory(), newChronicle(t, 8*minuteEntries)
	node.backUp(t, whole)
	wanted, truth := Selection{Since: minute(4), Until: minute(5)}, Range{4 * minuteEntries, 5 * minuteEntries}
	for _, lying := range []bool{false, true} {
		for _, to := range []time.Time{minute(-999), minute(4).Add(-time.Second), minute(5), minute(999)} {
			for _, chapters := range []Range{{3, 4}, {4, 5}, {3, 5}, {0, 8}} {
				store := &memory{objects: maps.Clone(whole.objects)}
				for i := chapters.From; i < chapters.To; i++ {
					node.redate(t, store, i*minuteEntries, to, lying)
				}
				got, caveats, err := selected(t, store.open(t), wanted)
				known := []Range{caveats.Within}
				for _, e := range got {
					known = append(known, Range{e.Index, e.Index + 1})
				}
				if hidden := without([]Range{truth}, known); err != nil || len(hidden) > 0 {
					t.Errorf("with chapters %d at %v, %v are hidden: %v", chapters, to, hidden, err)
				}
			}
		}
	}
	if _, caveats, err := selected(t, whole.open(t), wanted); err != nil || caveats.Within != (Range{truth.From, truth.To + minuteEntries}) {
		t.Errorf("with true times: %+v, %v", caveats, err)
	}
}
