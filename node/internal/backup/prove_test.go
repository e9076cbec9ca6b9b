package backup

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// wantProof checks one with a verifier that has only the first membership.
func wantProof(t *testing.T, b *Backup, node *chronicle, index uint64) proof.Entry {
	t.Helper()
	text, err := b.Prove(t.Context(), index)
	if err != nil {
		t.Fatalf("entry %d: %v", index, err)
	}
	entry, err := proof.NewVerifier(node.Signers.Membership).Inclusion(text)
	if want := node.entries[index]; entry.Proposer != "" && (entry.Proposer != want.Proposer || entry.Client != want.Client) {
		t.Errorf("entry %d is proven as that of %q and %q", index, entry.Proposer, entry.Client)
	}
	if err != nil || entry.Index != index || !bytes.Equal(entry.Payload, node.entries[index].Payload) {
		t.Fatalf("entry %d is proven as entry %d: %v", index, entry.Index, err)
	}
	return entry
}

func wantConsistency(t *testing.T, b *Backup, node *chronicle, count, end uint64) {
	t.Helper()
	earlier := node.at(count)
	earlier.Term = 0
	text, err := b.ProveConsistency(t.Context(), earlier)
	if err != nil {
		t.Fatalf("from %d entries: %v", count, err)
	}
	if later, err := proof.NewVerifier(node.Signers.Membership).Consistency(earlier, text); err != nil || later.Count != end {
		t.Fatalf("%d entries lead to %d: %v", count, later.Count, err)
	}
}

func (m *memory) openByPlan(t *testing.T, node *chronicle) (*Backup, proof.Anchor) {
	t.Helper()
	anchor, err := proof.ParseAnchor(node.Plan)
	if err != nil {
		t.Fatal(err)
	}
	b, err := Open(t.Context(), m, Choice{Anchor: &anchor})
	if err != nil {
		t.Fatal(err)
	}
	return b, anchor
}

func TestEveryEntryAndLengthIsProvenWhicheverReleaseWroteItsChapter(t *testing.T) {
	for _, oldRounds := range []int{0, 2, 4} {
		store, node := newMemory(), newChronicle(t, 0)
		for round, count := range []int{1, 29, 20, 20} {
			node.grow(count, 0)
			if node.backUp(t, store); round < oldRounds {
				store.antedate(t)
			}
		}
		b := store.open(t)
		for index := range node.count {
			if c := wantProof(t, b, node, index).Checkpoint; c.Count > (index/minuteEntries+1)*minuteEntries {
				t.Errorf("entry %d is proven by a checkpoint of %d", index, c.Count)
			}
			wantConsistency(t, b, node, index, node.count)
		}
		wantConsistency(t, b, node, node.count, node.count)
	}
}

func TestAGenerationProvesItsEntriesWithoutThoseBeforeIt(t *testing.T) {
	for _, first := range []uint64{30, 32, 50} {
		store, node := newMemory(), newChronicle(t, 10)
		node.backUp(t, store)
		node.grow(60, 0)
		node.first = first
		node.backUp(t, store)
		b := store.open(t)
		wantProof(t, b, node, 9)
		wantConsistency(t, b, node, 5, 10)
		for index := first; index < node.count; index += 3 {
			wantProof(t, b, node, index)
			wantConsistency(t, b, node, index, node.count)
		}
		for _, index := range []uint64{10, first - 1, node.count, 1<<64 - 1} {
			if _, err := b.Prove(t.Context(), index); !strings.Contains(fmt.Sprint(err), "it has [entries 0 to 9 entries") {
				t.Errorf("entry %d gives %v", index, err)
			}
		}
		store.antedate(t)
		if _, err := store.open(t).Prove(t.Context(), first); !strings.Contains(fmt.Sprint(err), "an earlier release") {
			t.Errorf("got %v", err)
		}
	}
}

func TestATreeThatBeginsWithinAChapterProvesTheEntriesFromThereOn(t *testing.T) {
	for _, c := range []struct {
		first uint64
		isOld bool
	}{{0, false}, {20, false}, {20, true}, {40, false}} {
		store, node := newMemory(), newChronicle(t, 0)
		node.base, node.first = 30, c.first
		node.grow(30, 0)
		node.rekey()
		node.grow(30, 0)
		node.backUp(t, store)
		got, _, err := selected(t, store.open(t), Selection{})
		if wantEntries(t, got, node.entries[c.first:]); err != nil || checkAll(t, store) != nil {
			t.Error(err, checkAll(t, store))
		}
		if c.isOld {
			store.antedate(t)
		}
		b := store.open(t)
		for index := max(c.first, node.base); index < node.count; index += 7 {
			wantProof(t, b, node, index)
			wantConsistency(t, b, node, index, node.count)
		}
		if _, err := b.Prove(t.Context(), 29); c.first < node.base && !errors.Is(err, ledger.ErrBeforeTree) {
			t.Errorf("got %v", err)
		}
	}
}

func TestAFalseFrontierIsNotStored(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 40)
	node.first, node.lies = 10, true
	if err := (&Writer{Store: store, Node: node}).CatchUp(t.Context()); !errors.Is(err, ErrNotAsSigned) || store.objects[chapterName(10)] != nil {
		t.Errorf("got %v", err)
	}
}

func TestAFrontierComesFromAnyNodeAndWithNoneTheEntriesAreCopiedAllTheSame(t *testing.T) {
	store, node, liar, other := newMemory(), newChronicle(t, 40), newChronicle(t, 40), newChronicle(t, 40)
	node.first, liar.first, other.first, node.provesNothing, liar.lies = 10, 10, 10, true, true
	round(t, &Writer{Store: store, Node: node, Others: []Node{liar, other}})
	wantProof(t, store.open(t), node, 10)
	store = newMemory()
	if r := node.backUp(t, store); len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "without the hashes") {
		t.Errorf("%q", r.Warnings)
	}
	got, _, err := selected(t, store.open(t), Selection{})
	if wantEntries(t, got, node.entries[10:]); err != nil {
		t.Error(err)
	}
}

func TestProofsOutlastChangesOfTheMembership(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 2*minuteEntries)
	node.backUp(t, store)
	node.grow(minuteEntries, 0)
	node.onOrigins = node.rekey // between a chapter's checkpoint and its origins
	node.backUp(t, store)
	node.rekey()
	node.grow(2*minuteEntries, 0)
	node.backUp(t, store)
	got, _, err := selected(t, store.open(t), Selection{})
	if wantEntries(t, got, node.entries); err != nil {
		t.Error(err)
	}
	byPlan, anchor := store.openByPlan(t, node)
	for index := uint64(0); index < node.count; index += 9 {
		entry := wantProof(t, store.open(t), node, index)
		if late := entry.ExistedBy.Sub(node.entries[index].Time); entry.Proposer == "" || late < -time.Second || late > time.Minute {
			t.Errorf("entry %d is proposed by %q, and its time is %v late", index, entry.Proposer, late)
		}
		wantConsistency(t, store.open(t), node, index, node.count)
		text, err := byPlan.Prove(t.Context(), index)
		if err == nil {
			_, err = anchor.Verifier().Inclusion(text)
		}
		if err != nil {
			t.Errorf("entry %d by the plan: %v", index, err)
		}
	}
}

// The backup of format 3 has the switch of the rules, new keys, two clients and a compressed segment.
func TestEachFormatGivesProofsAndRanges(t *testing.T) {
	for format, clients := range map[string][]string{"1": {"", "", "", ""}, "2": {"", "", "", ""}, "3": {"", "", "billing", "audit", "audit"}} {
		store, _ := objects.Open("testdata/format" + format) // a directory is always opened
		b, err := Open(t.Context(), store, Choice{})
		if err == nil {
			_, err = b.Check(t.Context())
		}
		if err != nil {
			t.Fatal(err)
		}
		all, caveats, err := selected(t, b, Selection{})
		if err != nil || len(all) != len(clients) || (len(caveats.Untimed) == 0) != (format == "3") {
			t.Fatalf("format %s: %+v, %+v, %v", format, all, caveats, err)
		}
		for i, listed := range all {
			text, err := b.Prove(t.Context(), listed.Index)
			proven, refusal := proof.NewVerifier(b.Membership).Inclusion(text)
			if err = errors.Join(err, refusal); err != nil || !bytes.Equal(proven.Payload, listed.Payload) || proven.ExistedBy.Before(listed.Time) ||
				proven.Client != clients[i] || listed.Client != clients[i] || (proven.Proposer != "") != (format == "3") {
				t.Errorf("format %s: %+v is proven as %+v: %v", format, listed, proven, err)
			}
		}
	}
}

func TestNoProofIsMadeOfAnotherPastOrWithoutATree(t *testing.T) {
	store, node := newMemory(), newChronicle(t, 30)
	node.backUp(t, store)
	other := node.at(10)
	other.Root[0]++
	if _, err := store.open(t).ProveConsistency(t.Context(), other); !strings.Contains(fmt.Sprint(err), "not those of the earlier checkpoint") {
		t.Errorf("got %v", err)
	}
	store = newMemory()
	backUp(t, store, newNode(t, 10))
	if _, err := store.open(t).Prove(t.Context(), 1); !errors.Is(err, ledger.ErrNoTree) {
		t.Errorf("got %v", err)
	}
}
