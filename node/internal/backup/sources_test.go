package backup

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func round(t *testing.T, w *Writer) Report {
	t.Helper()
	if err := w.CatchUp(t.Context()); err != nil {
		t.Fatal(err)
	}
	return w.Progress()
}

func TestANodeThatDoesNotFollowTheLedgerIsPassedOverOrNamed(t *testing.T) {
	for cause, adjust := range map[string]func(*ledgerv1.StatusResponse){
		"it says so":    func(s *ledgerv1.StatusResponse) { s.Stale = "it says so" },
		"Retired":       func(s *ledgerv1.StatusResponse) { s.Phase = string(ledger.PhaseRetired) },
		"low-bandwidth": func(s *ledgerv1.StatusResponse) { s.LowBandwidth = true },
		"members":       func(s *ledgerv1.StatusResponse) { s.Quorum = false },
		"stuck": func(s *ledgerv1.StatusResponse) {
			s.Problems = []*ledgerv1.Problem{{Kind: string(ledger.MemberStuck), Cause: "stuck"}}
		},
	} {
		store, stale, well := newMemory(), newNode(t, 10), newNode(t, 100)
		stale.adjust = adjust
		w := newWriter(store, stale)
		if err := w.CatchUp(t.Context()); !errors.Is(err, ErrStale) || !strings.Contains(err.Error(), cause) || w.Progress().IsUpToDate {
			t.Errorf("%s: got %v", cause, err)
		}
		wantHeld(t, store, 0, 10)
		w.Others = []Node{served{well}}
		if r := round(t, w); !r.IsUpToDate || !strings.Contains(fmt.Sprint(r.Warnings), cause) {
			t.Errorf("%s: got %+v", cause, r)
		}
		wantHeld(t, store, 0, 100)
	}
}

func TestSurvivorsWithoutAQuorumEndTheLedgerOnlyIfFPlusOneAgree(t *testing.T) {
	level, ahead := &ledgerv1.Peer{Connected: true, Active: true, Epoch: 5}, &ledgerv1.Peer{Connected: true, Active: true, Epoch: 6}
	for i, peers := range [][]*ledgerv1.Peer{{level, level}, {level, {Active: true, Epoch: 5}}, {level, level, ahead}, {level, {Connected: true}}} {
		node := newNode(t, 10)
		node.adjust = func(s *ledgerv1.StatusResponse) {
			s.Quorum, s.Stale, s.Epoch, s.DeliveredEpoch, s.Peers = false, "no quorum", 5, 5, peers
		}
		if err := newWriter(newMemory(), node).CatchUp(t.Context()); (err == nil) != (i == 0) {
			t.Errorf("case %d gives %v", i, err)
		}
	}
}

func TestNoOneNodeDecidesHowLongTheLedgerIs(t *testing.T) {
	for name, spoil := range map[string]func(*fakeNode){
		"hides entries":     func(n *fakeNode) { n.count = 10 },
		"claims too many":   func(n *fakeNode) { n.count, n.unsigned = 200, 150 },
		"forges":            func(n *fakeNode) { n.lies = true },
		"claims to prune":   func(n *fakeNode) { n.first = 90 },
		"is down":           func(n *fakeNode) { n.down = true },
		"sends nothing":     func(n *fakeNode) { n.mute = true },
		"is another ledger": func(n *fakeNode) { n.adjust = func(s *ledgerv1.StatusResponse) { s.Cluster = "00" } },
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Run(t, func(t *testing.T) {
				store, bad := newMemory(), newNode(t, 100)
				spoil(bad)
				w := newWriter(store, bad)
				w.Others = []Node{served{newNode(t, 100)}}
				if r := round(t, w); !r.IsUpToDate || len(r.Missing) > 0 {
					t.Errorf("%+v", r)
				}
				wantHeld(t, store, 0, 100)
			})
		})
	}
}

func TestANodeThatHangsHoldsUpOnlyOneRound(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		mute, well := newNode(t, 10), newNode(t, 10)
		mute.name, mute.mute, well.name = "mute", true, "well"
		w := newWriter(newMemory(), mute)
		w.Others = []Node{served{well}}
		if r := round(t, w); !strings.Contains(fmt.Sprint(r.Warnings), errSilent.Error()) {
			t.Errorf("%+v", r)
		}
		mute.count, well.count = 20, 20
		began := time.Now()
		if r := round(t, w); r.Count != 20 || time.Since(began) > 0 {
			t.Errorf("after %s: %+v", time.Since(began), r)
		}
	})
}

func TestSignaturesForMoreOutweighANodeThatSaysItHasAll(t *testing.T) {
	forger := newNode(t, 100)
	forger.lies = true
	w := newWriter(newMemory(), newNode(t, 10))
	w.Others = []Node{served{forger}}
	if err := w.CatchUp(t.Context()); !errors.Is(err, ErrNotAsSigned) || w.Progress().IsUpToDate {
		t.Errorf("got %v", err)
	}
}

func TestTheMembersAreHeldAndCopiedFromAndReleased(t *testing.T) {
	store, given, member := newMemory(), newNode(t, 10), newNode(t, 50)
	dial := func(address string) (Node, error) {
		if address == given.Membership.Members[3].Address {
			return served{member}, nil
		}
		return served{&fakeNode{down: true}}, nil
	}
	w := newWriter(store, given)
	w.Dial = dial
	if r := round(t, w); len(r.Warnings) > 0 {
		t.Error(r.Warnings)
	}
	wantHeld(t, store, 0, 50)
	wantHolds(t, member, ledger.Hold{Name: "test", Index: 50})
	w = &Writer{Node: served{given}, Dial: dial, Hold: "test"}
	if released, unreached, err := w.Release(t.Context()); len(released) != 2 || len(unreached) != 6 || err != nil {
		t.Errorf("%q, %q, %v", released, unreached, err)
	}
	wantHolds(t, member)
	if _, _, err := w.Release(t.Context()); !strings.Contains(fmt.Sprint(err), "no node has a hold") {
		t.Errorf("a second release gives %v", err)
	}
}

func wantHolds(t *testing.T, n *fakeNode, want ...ledger.Hold) {
	t.Helper()
	if got := n.allHolds(); !slices.Equal(got, want) {
		t.Errorf("the node has the holds %v, not %v", got, want)
	}
}

func TestANodeThatPrunesAllItMayLosesNothingWhereverTheWriterIsKilled(t *testing.T) {
	for step := 4; ; step++ { // the first write comes before any promise
		store, node := newMemory(), newNode(t, 150)
		store.lastWrite, store.lastTakesEffect, node.onRead = step/2, step%2 == 1, node.prune
		wasKilled := newWriter(store, node).CatchUp(t.Context()) != nil
		node.count, store.lastWrite = 200, 0
		node.prune()
		backUp(t, store, node)
		wantHeld(t, store, 0, 200)
		wantHolds(t, node, ledger.Hold{Name: "test", Index: 200})
		if !wasKilled {
			return
		}
	}
}

func TestASingleRunHoldsOnlyWhileItRuns(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		store, node := newMemory(), newNode(t, 100)
		node.onRead = func() {
			// The lease lapses while each entry is read, and only a renewal brings it back.
			for _, h := range node.allHolds() {
				if h.Lease > 0 {
					node.holds.Delete(h.Name)
				}
			}
			time.Sleep(lease)
			node.prune()
		}
		w := newWriter(store, node)
		w.Once = true
		round(t, w)
		wantHeld(t, store, 0, 100)
		wantHolds(t, node)
		if node.first == 0 {
			t.Error("the hold has not moved during the run")
		}

		backUp(t, store, node)
		node.count = 120
		round(t, w)
		wantHolds(t, node, ledger.Hold{Name: "test", Index: 120})
	})
}

func TestABackupThatCannotHoldANodeThatPrunesIsNotWell(t *testing.T) {
	for _, c := range []struct {
		code    connect.Code
		retains bool
		first   uint64
		want    string
	}{
		{connect.CodePermissionDenied, true, 0, "backupTokenFile"},
		{connect.CodePermissionDenied, false, 0, ""},
		{connect.CodeUnimplemented, false, 10, "upgrade"},
		{connect.CodeUnimplemented, false, 0, ""},
		{connect.CodeInvalidArgument, true, 0, "refused"},
	} {
		node, board := newNode(t, 20), new(Board)
		node.first, node.refusal = c.first, connect.NewError(c.code, errors.New("refused"))
		node.adjust = func(s *ledgerv1.StatusResponse) { s.Retains = c.retains }
		board.ShowRound(round(t, newWriter(newMemory(), node)), "test", time.Unix(1, 0), nil)
		if s := board.now(); s.Count != 20 || s.UpToDate.IsZero() || (s.Error == "") != (c.want == "") || !strings.Contains(s.Error, c.want) {
			t.Errorf("%+v gives %+v", c, s)
		}
	}
}
