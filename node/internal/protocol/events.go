package protocol

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/age"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Advance tells the core the steady time, which never runs backwards. Call it before a run of events.
func (c *Core) Advance(now time.Time) {
	c.env.Ages.Pass(now.Sub(c.out.Now()))
	c.out.SetNow(now)
}

// Ages returns the clock that stamps records. Its owner should give it a reading of the wall clock
// before each flush, since that dates the entries. The core stores it with each flush that writes.
func (c *Core) Ages() *age.Clock { return c.env.Ages }

// Submit takes a batch of one or more transactions, which a block can hold. It will
// be delivered once, in one piece and in the order of submission, if the next flush is synced.
func (c *Core) Submit(batch wire.Batch) record.Sequence {
	return c.proposer.Submit(batch)
}

// Receive takes a message that [Core.Check] has passed.
func (c *Core) Receive(in Input) {
	if in.offence != "" {
		c.out.Accuse(in.from, in.offence)
	}
	switch m := in.message.(type) {
	case *wire.Status:
		c.onStatus(in.from, m)
	case *wire.Propose:
		c.fetcher.OnLatePiece(&m.Header.Ref, in.piece)
		c.dispersal.OnPropose(m.Header, in.hash, in.piece)
	case *wire.GotChunk:
		c.dispersal.OnGotChunk(in.from, m)
	case *wire.Ready:
		c.dispersal.OnReady(in.from, m)
	case *wire.AskHeader:
		c.dispersal.OnAskHeader(in.from, m)
	case *wire.TellHeader:
		c.dispersal.OnHeader(m.Header, in.hash)
	case *wire.Agree:
		c.ordering.OnAgree(in.from, m)
	case *wire.Request:
		c.server.OnRequest(in.from, m)
	case *wire.Reply:
		c.fetcher.OnReply(in.from, m, in.piece)
	case *wire.AskResults, *wire.AskCheckpoint:
		c.server.Queue(in.from, m)
	case *wire.TellResult:
		c.results.OnResult(in.from, m.Result, in.hash)
	case *wire.Checkpoint:
		c.hunt.OnCheckpoint(in.from, m, in.hash)
		c.comparer.OnCheckpoint(in.from, m.Result.Epoch, in.hash)
	}
}

// onStatus takes a peer's claims, and sends it whatever has entered its windows.
func (c *Core) onStatus(from quorum.Member, status *wire.Status) {
	c.peers.RecordClaims(from, status)
	c.fetcher.OnStatus(from, status)
	if status.Horizon == 0 {
		c.comparer.ForgetDisk(from)
		return
	}
	for lane := range c.env.Members() {
		if before, after := c.peers.WidenLane(from, lane, status.V[lane]); after > before {
			c.dispersal.Repeat(from, lane, before, after)
		}
	}
	if before, after := c.peers.WidenHorizon(from, status.Horizon); after > before {
		c.ordering.Repeat(from, before, after)
	}
	c.dispersal.Upload(from)
}

// Connect says that a new connection to a peer is up, with a wire version. Whatever the last one carried may be lost.
// No message from the last one may be received after this.
func (c *Core) Connect(peer quorum.Member, version int) {
	c.peers.SetVersion(peer, version)
	c.setConnected(peer, true)
}

// SetRoundTrip follows [Core.Connect], with the connection's shortest. It may be left out if that is unknown.
func (c *Core) SetRoundTrip(peer quorum.Member, roundTrip time.Duration) {
	c.fetcher.SetRoundTrip(peer, roundTrip)
}

// Disconnect says that the connection to a peer is gone.
func (c *Core) Disconnect(peer quorum.Member) { c.setConnected(peer, false) }

func (c *Core) setConnected(peer quorum.Member, connected bool) {
	c.peers.SetConnected(peer, connected)
	c.fetcher.SetConnected(peer, connected)
	c.laggards.SetConnected(peer, connected)
	c.dispersal.ForgetConnection(peer)
	c.server.ForgetConnection(peer)
	c.results.ForgetConnection(peer)
	c.comparer.ForgetConnection(peer)
}

// SetRepairDelay says how long a peer's messages wait for lost packets, on this connection and by its word.
func (c *Core) SetRepairDelay(peer quorum.Member, delay time.Duration) {
	c.fetcher.SetRepairDelay(peer, delay)
}

// SetRequestDelay says how long this member's requests queue on their way to a peer, on this connection and by its word.
func (c *Core) SetRequestDelay(peer quorum.Member, delay time.Duration) {
	c.fetcher.SetRequestDelay(peer, delay)
}

// Finish takes back a job that has run.
func (c *Core) Finish(job effect.Job) { c.out.Return(job) }

// SetLowBandwidth stops or resumes retrieval. The member votes and serves chunks either way.
func (c *Core) SetLowBandwidth(on bool) {
	c.wantsLowBandwidth = on
	c.applyMode()
}

// Reserve is [pruning.Pruner.Reserve].
func (c *Core) Reserve(bytes uint64) (reserved uint64) { return c.pruner.Reserve(bytes) }
