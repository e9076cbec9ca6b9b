package retrieval

import (
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A bench is member 0 of 7, which needs 3 chunks of a block and has its own.
type bench struct {
	*Scheduler
	encoding *avid.Encoding
	now      time.Time
	asked    []quorum.Member
	last     wire.Request
}

func newBench(t *testing.T) *bench {
	t.Helper()
	sizes, b := quorum.Sizes{N: 7, F: 2}, &bench{now: time.Unix(1, 0)}
	coder, err := avid.NewCoder(sizes)
	if err == nil {
		b.encoding, _, err = coder.Encode(make([]byte, 3000))
	}
	if err != nil {
		t.Fatal(err)
	}
	b.Scheduler = NewScheduler(sizes, coder, func(to quorum.Member, r *wire.Request) { b.asked, b.last = append(b.asked, to), *r })
	for peer := quorum.Member(1); peer < 7; peer++ {
		b.SetConnected(peer, true)
	}
	return b
}

func (b *bench) block(cut wire.Epoch) []*Block {
	block := &Block{Ref: wire.Ref{Length: 3000, Root: b.encoding.Root()}, Cut: cut}
	block.Add(b.encoding.Piece(0), 3)
	return []*Block{block}
}

func TestItAsksForNoMoreThanItNeedsAndInTheEndAsksEverybody(t *testing.T) {
	b := newBench(t)
	blocks := b.block(1)
	for want := 2; want <= 6; want += 2 {
		b.Ask(b.now, blocks)
		wake := b.Wake()
		b.Ask(wake.Add(-1), blocks)
		if len(b.asked) != want {
			t.Fatalf("it has asked %v, want %d peers", b.asked, want)
		}
		b.now = wake
	}
	slices.Sort(b.asked)
	if !slices.Equal(b.asked, []quorum.Member{1, 2, 3, 4, 5, 6}) {
		t.Errorf("it has asked %v", b.asked)
	}
	b.SetKept(4, 0, 1)
	b.Ask(b.now, blocks)
	if len(b.asked) != 7 || b.asked[6] != 4 || !b.last.Whole {
		t.Errorf("as a last resort it has asked %v for %+v", b.asked[6:], b.last)
	}
}

func TestBesideAgreementItAsksOnlyHolders(t *testing.T) {
	b := newBench(t)
	blocks := b.block(0)
	blocks[0].Holders.Add(5)
	b.Ask(b.now, blocks)
	b.Ask(b.Wake(), blocks)
	b.SetConnected(5, true)
	b.Ask(b.now, blocks)
	if !slices.Equal(b.asked, []quorum.Member{5, 5}) {
		t.Errorf("over two connections it has asked %v", b.asked)
	}
}

func TestItPrefersFastPeers(t *testing.T) {
	b := newBench(t)
	for range 20 {
		b.asked = nil
		b.Ask(b.now, b.block(1))
		for _, peer := range b.asked {
			b.Answered(b.now.Add(time.Duration(7-peer)*20*time.Millisecond), peer, &wire.Reply{Request: b.last, Outcome: wire.Found}, true)
		}
		b.now = b.now.Add(time.Second / 2)
	}
	if !slices.Equal(b.asked, []quorum.Member{6, 5}) {
		t.Errorf("it ends up asking %v", b.asked)
	}
}

// round has each peer that is asked for one block answer as a function says.
func (b *bench) round(answer func(quorum.Member) (took time.Duration, useful bool)) {
	b.asked = nil
	b.Ask(b.now, b.block(1))
	for _, peer := range b.asked {
		took, useful := answer(peer)
		b.Answered(b.now.Add(took), peer, &wire.Reply{Request: b.last}, useful)
	}
	b.now = b.now.Add(time.Second / 2)
}

func TestAPeerThatNeverHelpsIsNotAskedFirst(t *testing.T) {
	b := newBench(t)
	for range 20 {
		b.round(func(peer quorum.Member) (time.Duration, bool) { return 50 * time.Millisecond, peer < 5 })
	}
	if slices.Max(b.asked) >= 5 {
		t.Errorf("it ends up asking %v", b.asked)
	}
}

func TestLiarsCannotStretchThePatience(t *testing.T) {
	b := newBench(t)
	for range 20 {
		b.round(func(peer quorum.Member) (time.Duration, bool) {
			if peer >= 5 {
				return time.Hour, true
			}
			return 50 * time.Millisecond, true
		})
	}
	for peer := range b.links {
		if patience := b.patience(&b.links[peer]); patience > 500*time.Millisecond {
			t.Errorf("it would wait %v for member %d", patience, peer)
		}
	}
}

func TestASmallBlockIsAskedOfItsProposerAndThenInChunks(t *testing.T) {
	b := newBench(t)
	blocks := b.block(0)
	block := blocks[0]
	block.Ref.Proposer, block.Whole, block.fromProposer, block.Holders = 4, true, true, quorum.Only(1).Or(quorum.Only(2))
	b.Ask(b.now, blocks)
	if !slices.Equal(b.asked, []quorum.Member{4}) || !b.last.Whole {
		t.Fatalf("it has asked %v for %+v", b.asked, b.last)
	}
	b.Ask(b.Wake(), blocks)
	if len(b.asked) != 3 || b.last.Whole {
		t.Errorf("with the proposer late, it has asked %v for %+v", b.asked, b.last)
	}
}

func TestUselessRepliesFromEverybodyDoNotStretchThePatience(t *testing.T) {
	b := newBench(t)
	for i := range 200 {
		b.round(func(quorum.Member) (time.Duration, bool) { return 50 * time.Millisecond, i < 10 })
	}
	if patience := b.patience(&b.links[1]); patience > 500*time.Millisecond {
		t.Errorf("it would wait %v", patience)
	}
}

func TestTheRoundTripIsThatOfTheFurthestMemberThatAQuorumNeeds(t *testing.T) {
	b := newBench(t)
	for peer := range b.links {
		b.links[peer].window.idle = time.Duration(peer) * time.Second
	}
	for _, want := range []time.Duration{4 * time.Second, 5 * time.Second, 6 * time.Second, 6 * time.Second} {
		b.Ask(b.now)
		if b.roundTrip != want {
			t.Errorf("with %d peers it is %v, want %v", b.connected.Len(), b.roundTrip, want)
		}
		b.SetConnected(quorum.Member(b.sizes.N-b.connected.Len()), false) // the nearest
	}
}

func TestAllWindowsAllowForTheRepairsThatACorrectPeerReports(t *testing.T) {
	b := newBench(t)
	for liar := range quorum.Member(b.sizes.F) {
		b.setRepair(liar+1, time.Hour)
	}
	if target := b.target(); target != queueTarget {
		t.Errorf("liars have made the target %v", target)
	}
	const repair = 300 * time.Millisecond
	correct := quorum.Member(b.sizes.F + 1)
	b.setRepair(correct, repair)
	if target := b.target(); target != queueTarget+repair {
		t.Errorf("the target is %v", target)
	}
	b.SetConnected(correct, false)
	if target := b.target(); target != queueTarget {
		t.Errorf("a peer that has gone leaves the target at %v", target)
	}
}
