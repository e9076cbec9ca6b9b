package ordering

import (
	"reflect"
	"slices"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

type fixture struct {
	*parttest.Rig
	o       *Ordering
	headers map[wire.Slot]*wire.Header
}

func open(t *testing.T, rig *parttest.Rig) *fixture {
	t.Helper()
	f := &fixture{Rig: rig, headers: make(map[wire.Slot]*wire.Header)}
	f.o = New(rig.Env, Links{Header: func(s wire.Slot) *wire.Header { return f.headers[s] }, Link: LinkObserved(rig.Sizes)}, 0, 0)
	if err := f.o.Restore(); err != nil {
		t.Fatal(err)
	}
	f.o.Resume()
	return f
}

// complete has dispersal find a member's first block complete, for epoch 1.
func (f *fixture) complete(proposer quorum.Member) *wire.Header {
	h := f.Block(proposer, 1, 1, "a").Header
	f.headers[h.Slot], f.At.V[proposer] = h, 1
	f.o.Nominate(h)
	return h
}

// decide has f+1 peers tell the outcome of each agreement of epoch 1.
func (f *fixture) decide(chosen ...bool) {
	for j, isChosen := range chosen {
		for peer := range quorum.Member(f.OneCorrect()) {
			step := agreement.Message{Kind: agreement.Term, Values: agreement.Bit(isChosen)}
			f.o.OnAgree(peer+1, &wire.Agree{Epoch: 1, Proposer: quorum.Member(j), Step: step})
		}
	}
}

func (f *fixture) votes() []*wire.Agree {
	f.o.Save()
	return parttest.Sent[*wire.Agree](f.Flush().Send)
}

func TestAnEpochNeedsEveryDecisionAndEveryChosenHeader(t *testing.T) {
	f := open(t, parttest.New(t))
	f.complete(0)
	f.complete(1)
	f.decide(true, true, true)
	if f.o.Conclude() != nil || !f.o.HasEnough(1) {
		t.Fatal("with a decision missing, the epoch has a result or wants more blocks")
	}
	f.decide(true, true, true, false)
	if f.o.Conclude() != nil {
		t.Fatal("it has a result with a header missing")
	}
	f.complete(2)
	if result := f.o.Conclude(); result == nil || len(result.Blocks) != 3 || result.Cut.Top(3) != 0 {
		t.Errorf("the result is %+v", result)
	}
}

func TestABlockThatIsNotChosenIsLinkedOnTheWordOfACorrectMember(t *testing.T) {
	for witnesses, want := range []wire.Number{0, 0, 1, 1} {
		f := open(t, parttest.New(t))
		f.complete(3)
		for j := range quorum.Member(3) {
			if h := f.complete(j); int(j) < witnesses {
				h.V[3] = 1
			}
		}
		f.decide(true, true, true, false)
		if got := f.o.Conclude().Cut.Top(3); got != want {
			t.Errorf("with %d witnesses the lane is cut at %d", witnesses, got)
		}
	}
}

func TestAVoteOutlivesARestartUntilItsEpochIsSettled(t *testing.T) {
	f := open(t, parttest.New(t))
	f.o.VoteFor(f.complete(1))
	before := f.votes()
	f = open(t, f.Rig)
	f.o.Repeat(2, 0, 1)
	if after := f.votes(); len(before) == 0 || !reflect.DeepEqual(before, after) {
		t.Errorf("it said %v, and repeats %v", before, after)
	}
	f.o.Close(f.At.Close())
	f.Claim(wire.Status{Closed: 1}, 1)
	if f.o.Settleable() != 0 {
		t.Error("the epoch can be settled while only two members have closed it")
	}
	f.Claim(wire.Status{Closed: 1}, 2)
	f.o.Settle(f.o.Settleable())
	f.votes()
	if f.Stored.Count(record.TagSaid) != 0 || f.o.OpenEpochs() != 0 {
		t.Errorf("%d epochs are open, and the disk has %q", f.o.OpenEpochs(), f.Stored)
	}
}

func TestABarrierTakesTheNoticeOfACorrectMember(t *testing.T) {
	for witnesses, wantBarrier := range []bool{false, false, true} {
		f := open(t, parttest.New(t))
		for j := range quorum.Member(3) {
			if h := f.complete(j); int(j) < witnesses {
				h.Notices = []wire.Notice{{Member: 3, Nonce: 7}}
			}
		}
		f.decide(true, true, true, false)
		if barrier := f.o.Conclude().Cut.Barrier; (barrier != 0) != wantBarrier {
			t.Errorf("with %d witnesses the barrier is %d", witnesses, barrier)
		}
	}
}

func TestAnUnguardedPeerHearsNoZeroThatItWouldBack(t *testing.T) {
	const absent, unguarded = 3, 3
	f := open(t, parttest.New(t))
	for f.o.Closed() < f.Rules.EpochWindow {
		result := f.At.Close()
		result.Chosen = quorum.Only(0).Or(quorum.Only(1)).Or(quorum.Only(2))
		f.o.Close(result)
	}
	f.o.Settle(f.o.Closed())
	epoch := f.o.Closed() + 1
	f.o.links.Offered = func(quorum.Member, wire.Epoch) bool { return false }
	f.o.links.Ready = func(quorum.Member, wire.Epoch) bool { return true }
	hear := func(from, proposer quorum.Member, v agreement.Values) {
		f.o.OnAgree(from, &wire.Agree{Epoch: epoch, Proposer: proposer, Step: agreement.Message{Kind: agreement.Vote, Values: v}})
	}
	wantZeros := func(to quorum.Member, want ...agreement.Kind) {
		t.Helper()
		var got []agreement.Kind
		f.o.Save()
		for _, e := range f.Flush().Send {
			if m, ok := e.Message.(*wire.Agree); ok && e.To.Has(to) && m.Step.Values == agreement.Zero {
				got = append(got, m.Step.Kind)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("member %d hears %v, want %v", to, got, want)
		}
	}
	for peer := range quorum.Member(3) {
		f.Table.SetConnected(peer+1, true)
		f.Table.WidenHorizon(peer+1, epoch)
	}
	f.o.Enter(epoch)
	hear(1, absent, agreement.Zero)
	hear(2, absent, agreement.Zero)
	wantZeros(1, agreement.Vote)
	f.o.Assure()
	wantZeros(1, agreement.BVal)

	f.Table.SetVersion(unguarded, wire.EarlierVersion)
	f.o.Repeat(unguarded, 0, epoch)
	wantZeros(unguarded)
	hear(unguarded, absent, agreement.One)
	wantZeros(unguarded, agreement.Vote)
	for j := range quorum.Member(3) {
		for from := range quorum.Member(3) {
			hear(from+1, j, agreement.One)
		}
	}
	wantZeros(unguarded, agreement.Vote, agreement.BVal)
}
