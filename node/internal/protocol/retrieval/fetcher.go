// Package retrieval gets the blocks that ordering has cut, each member at its own pace.
//
// The [Fetcher] knows which blocks are wanted, and puts them together. The [Scheduler] chooses whom to ask
// for which chunk, and a window for each peer says how much may be asked of it at once.
//
// Invariants:
//   - The queue holds the blocks with transactions that follow the last delivered one, in ledger order, with no gap.
//   - A block is either in the queue or early, and an early one has a slot in dispersal.
//   - A block is Done only with the payload that its root commits to, or with proof that there is none.
//   - Time affects only whom to ask. In the end every peer is asked.
package retrieval

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// LookaheadBlocks is the most blocks that are cut and being retrieved.
const LookaheadBlocks = 2048

// These too bound the memory of retrieval. With less, a member that catches up over long links would
// leave them idle.
const (
	lookaheadBytes  = 64 << 20
	lookaheadEpochs = 512
)

// Links lead from retrieval back to what dispersal knows of a slot.
type Links struct {
	// Holders returns the members that have acknowledged a complete block.
	Holders func(wire.Slot) quorum.Set
	// Piece returns this member's own piece, and the block that it is of, if that is in memory.
	Piece func(wire.Slot) (*avid.Piece, *wire.Ref)
}

// A Fetcher retrieves blocks in ledger order.
type Fetcher struct {
	env       *part.Env
	links     Links
	scheduler *Scheduler
	paused    bool

	// ahead holds the results after the delivered epoch, and queue their blocks with transactions that
	// are not yet delivered, up to the block at offset in the last of them.
	ahead       []*wire.Result
	offset      int
	queue       []*Block
	queuedBytes int

	early earlyBlocks
	own   []*Block // this member's blocks, from their dispersal until their cut
}

// NewFetcher returns one that is connected to nobody.
func NewFetcher(env *part.Env, links Links) *Fetcher {
	send := func(to quorum.Member, m *wire.Request) { env.SendNow(to, m) }
	return &Fetcher{env: env, links: links, scheduler: NewScheduler(env.Sizes, env.Coder, send), early: newEarlyBlocks(env.N)}
}

// Paused reports whether the member retrieves nothing, as in low-bandwidth mode.
func (f *Fetcher) Paused() bool { return f.paused }

// Open counts the blocks that are being retrieved, or wait to be delivered.
func (f *Fetcher) Open() int { return len(f.queue) + len(f.early.blocks) }

// Restart forgets every block that is being retrieved. Unless it is paused, the fetcher then begins
// again after the last delivered block.
func (f *Fetcher) Restart(paused bool) {
	for _, b := range slices.Concat(f.queue, f.early.blocks) {
		b.abandon()
	}
	f.paused = paused
	f.ahead, f.offset, f.queue, f.queuedBytes = nil, 0, nil, 0
	f.early = newEarlyBlocks(f.env.N)
	f.scheduler.Rest()
}

// SetConnected says that a connection has begun or ended.
func (f *Fetcher) SetConnected(peer quorum.Member, connected bool) {
	f.scheduler.SetConnected(peer, connected)
}

// SetRoundTrip takes that of a new connection, for the time of a reply on an idle path. A member that is loaded
// from its start would otherwise take its first queue for distance, and then keep it.
func (f *Fetcher) SetRoundTrip(peer quorum.Member, roundTrip time.Duration) {
	f.scheduler.links[peer].window.idle = roundTrip
	f.scheduler.findRoundTrip()
}

// SetRequestDelay says how long requests queue on their way to a peer.
func (f *Fetcher) SetRequestDelay(peer quorum.Member, delay time.Duration) {
	f.scheduler.links[peer].window.requestDelay = delay
}

// SetRepairDelay says how long a peer's replies wait for lost packets.
func (f *Fetcher) SetRepairDelay(peer quorum.Member, delay time.Duration) {
	f.scheduler.setRepair(peer, delay)
}

// RepairDelay returns one that some correct peer reaches.
func (f *Fetcher) RepairDelay() time.Duration { return f.scheduler.repair }

// RoundTrip returns that to the furthest member that a quorum needs, on an idle path. It is 0 at first.
func (f *Fetcher) RoundTrip() time.Duration { return f.scheduler.roundTrip }

// IsUnhelpful reports whether a peer's chunks have long come far later than the others', or not at all.
func (f *Fetcher) IsUnhelpful(peer quorum.Member) bool {
	return f.scheduler.isUnhelpful(f.env.Out.Now(), peer)
}

// Throughput is that of a peer that is no slower than some correct one, in bytes a second. It is 0 at first.
func (f *Fetcher) Throughput() float64 { return f.scheduler.throughput }

// OnStatus notes which whole blocks a peer keeps.
func (f *Fetcher) OnStatus(from quorum.Member, status *wire.Status) {
	f.scheduler.SetKept(from, status.Pruned, status.Delivered)
}

// Ask sends the requests that are due: first for the queue, and then for the early blocks.
func (f *Fetcher) Ask() {
	now := f.env.Out.Now()
	if f.scheduler.HasWork(now) {
		f.scheduler.lag.set(f.env.Delivered(), f.env.Peers.Claims().DeliveredByOneCorrect)
		f.scheduler.Ask(now, f.queue, f.early.blocks)
	}
	f.env.Out.WakeAt(f.scheduler.Wake())
}
