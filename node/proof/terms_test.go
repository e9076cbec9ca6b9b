package proof_test

import (
	"bytes"
	"errors"
	"math/bits"
	"slices"
	"strings"
	"testing"

	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// next returns the same ledger in the next term, which begins after so many leaves.
func (h *signedLog) next(seed byte, size uint64) *signedLog {
	end := history.Handover{Epoch: wire.Epoch(size), Position: wire.Position{Count: base + size}}
	for leaf := uint64(0); leaf < size; {
		subtree := testonly.New(rfc6962.DefaultHasher)
		for range 1 << (bits.Len64(size-leaf) - 1) {
			subtree.AppendData(h.entry(leaf))
			leaf++
		}
		end.Frontier = append(end.Frontier, tlog.Hash(subtree.Hash()))
	}
	return &signedLog{h.Next(seed, end), h.t, h.tree, h.word}
}

func (h *signedLog) signed(c proof.Checkpoint) []byte { return h.Sign(c.Text(), 1, 2, 3) }

func (h *signedLog) signedAt(size uint64) []byte { return h.signed(h.checkpoint(size)) }

func (h *signedLog) anchor() proof.Anchor {
	if h.Plan == nil {
		return proof.AnchorOf(h.Membership)
	}
	anchor, err := proof.ParseAnchor(h.Plan)
	if err != nil {
		h.t.Fatal(err)
	}
	return anchor
}

type checker interface {
	Checkpoint([]byte) (proof.Checkpoint, error)
}

// expect returns the checkpoint of a text, and wants an error of it, or nil.
func expect(t *testing.T, what string, by checker, text []byte, want error) proof.Checkpoint {
	t.Helper()
	c, err := by.Checkpoint(text)
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
	return c
}

func TestRetiredKeysCountOnlyUpToTheirHandover(t *testing.T) {
	first := newSignedLog(t, 1, "entry")
	second := first.next(2, 5)
	third := second.next(3, 11)
	for retired, end := range map[*signedLog]uint64{first: 5, second: 11} {
		for _, by := range []checker{first.anchor().Verifier(), first.anchor().Trail()} {
			expect(t, "before the change is known", by, retired.signedAt(20), nil)
			expect(t, "the newest term", by, third.signedAt(20), nil)
			expect(t, "within the term", by, retired.signedAt(end-1), nil)
			expect(t, "at its end", by, retired.signedAt(end), nil)
			for name, forge := range map[string]func(*proof.Checkpoint){
				"more entries":                   func(c *proof.Checkpoint) { c.Count, c.Epoch = c.Count+1, 1 },
				"a later epoch":                  func(c *proof.Checkpoint) { c.Epoch++ },
				"more bytes":                     func(c *proof.Checkpoint) { c.Bytes++ },
				"another digest":                 func(c *proof.Checkpoint) { c.Digest[0]++; c.Epoch-- },
				"another tree":                   func(c *proof.Checkpoint) { c.Root[0]++ },
				"fewer entries after that epoch": func(c *proof.Checkpoint) { c.Count-- },
			} {
				c := retired.checkpoint(end)
				forge(&c)
				expect(t, name, by, retired.signed(c), proof.ErrOtherTerm)
			}
		}
	}
}

func TestALedgerDoesNotGrowBackIntoAnEarlierTerm(t *testing.T) {
	first := newSignedLog(t, 1, "entry")
	since := first.next(2, 5).checkpoint(8)
	if _, err := proof.NewVerifier(first.Membership).Consistency(since, first.consistency(8, 20)); !errors.Is(err, proof.ErrOtherTerm) {
		t.Error(err)
	}
}

func TestAKnownChangeIsCheckedAsANewOneIs(t *testing.T) {
	first := newSignedLog(t, 1, "entry")
	second, v := first.next(2, 5), first.anchor().Verifier()
	expect(t, "the true change", v, second.signedAt(20), nil)
	sound := second.History.Newest().Link
	for name, links := range map[string][]*history.Link{
		"an empty one":            {{Plan: &history.Plan{Term: 1}}},
		"the true one, unsigned":  {{Plan: sound.Plan, Handover: sound.Handover}},
		"a stand-in for the plan": {{Plan: &history.Plan{Term: 1}, Handover: sound.Handover, Signatures: sound.Signatures}},
		"one for term 0":          {{Plan: &history.Plan{}}},
		"none":                    nil,
	} {
		expect(t, name, v, second.SignWith(links, second.checkpoint(20).Text(), 1, 2, 3), proof.ErrOtherTerm)
	}
	fewer := *sound
	fewer.Signatures = slices.Clone(sound.Signatures[:3])
	expect(t, "with another node's signatures", v, second.SignWith([]*history.Link{&fewer}, second.checkpoint(20).Text(), 1, 2, 3), nil)
	expect(t, "a second handover that is signed", v, first.next(3, 6).signedAt(20), proof.ErrFork)
}

func TestAPlanThatLostIsNamedAsTheCause(t *testing.T) {
	first := newSignedLog(t, 1, "entry")
	lost, won := first.next(2, 5).anchor(), first.next(3, 5)
	for _, by := range []checker{lost.Verifier(), lost.Trail()} {
		for _, text := range [][]byte{won.signedAt(20), won.next(4, 8).signedAt(20)} {
			if _, err := by.Checkpoint(text); !errors.Is(err, proof.ErrOtherTerm) || !strings.Contains(err.Error(), "another plan") {
				t.Errorf("%T: %v", by, err)
			}
		}
	}
}

func TestATrailFromAPlanTakesEarlierTermsButDoesNotEndInOne(t *testing.T) {
	first := newSignedLog(t, 1, "entry")
	second := first.next(2, 5)
	third := second.next(3, 11)
	trail := third.anchor().Trail()
	expect(t, "the plan's own history bounds term 0", trail, first.signedAt(6), proof.ErrOtherTerm)
	forged := expect(t, "no handover bounds term 1 yet", trail, second.signedAt(20), nil)
	early := expect(t, "within term 1", trail, second.signedAt(8), nil)
	history, err := third.History.Marshal()
	if err := errors.Join(err, trail.Learn(history), trail.CheckEnded(early), trail.CheckLast(third.checkpoint(20))); err != nil {
		t.Error(err)
	}
	if !errors.Is(trail.CheckEnded(forged), proof.ErrOtherTerm) || !errors.Is(trail.CheckLast(early), proof.ErrOtherTerm) {
		t.Error("retired keys have the last word")
	}
	if err := newSignedLog(t, 9, "entry").anchor().Trail().Learn(history); !errors.Is(err, proof.ErrOtherLedger) {
		t.Errorf("another ledger's history gives %v", err)
	}
}

func TestTextsNeedNotGrowWithTheTermsThatTheirReaderKnows(t *testing.T) {
	first := newSignedLog(t, 1, "entry")
	writer, reader, h := first.anchor().Trail(), first.anchor().Trail(), first
	var sizes []int
	for term := range uint64(4) {
		h = h.next(byte(term+2), term+1)
		expect(t, "as a node gives it", writer, h.signedAt(20), nil)
		brief := writer.Restate(h.signedAt(20), term+1)
		expect(t, "with no change, before that is known", reader, brief, proof.ErrOtherTerm)
		expect(t, "with the last change", reader, writer.Restate(brief, term), nil)
		expect(t, "with no change", reader, brief, nil)
		if !bytes.Equal(writer.Restate(brief, 0), h.signedAt(20)) {
			t.Error("the changes cannot be put back")
		}
		short, err := proof.Shorten([]byte(h.inclusion(7, 1, 2, 3)), term+1)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := h.anchor().Verifier().Inclusion(short); err != nil {
			t.Error(err)
		}
		expect(t, "shortened for a later plan", first.anchor().Verifier(), short, proof.ErrOtherTerm)
		sizes = append(sizes, len(brief)+len(short))
	}
	if slices.Min(sizes) != slices.Max(sizes) {
		t.Errorf("the sizes are %v", sizes)
	}
}

func TestAnAnchorIsAMembershipOrAPlan(t *testing.T) {
	h := newSignedLog(t, 1, "entry").next(2, 5)
	membership, err := h.Membership.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	for term, file := range [][]byte{membership, h.Plan} {
		a, err := proof.ParseAnchor(file)
		if err != nil || a.Term() != uint64(term) || a.Ledger() != h.History.Ledger || a.Membership().ID() != h.History.Ledger {
			t.Errorf("term %d: %v", term, err)
		}
		if _, err := proof.ParseAnchor(bytes.Replace(file, []byte("faults:"), []byte("fawlts:"), 1)); err == nil || !strings.Contains(err.Error(), "fawlts") {
			t.Errorf("term %d: a typing error gives %v", term, err)
		}
	}
}
