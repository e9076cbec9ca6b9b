package protocol

import (
	"errors"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/age"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/catchup"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/comparison"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/delivery"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/dispersal"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/ordering"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/peers"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/proposing"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/pruning"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/rejoin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/retrieval"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/serving"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// FirstBoot returns the write that prepares the empty disk of a member that has never spoken.
func FirstBoot() record.Write { return new(record.Tip).Write() }

// LostDisk returns the write that prepares the empty disk of a member that may have spoken before.
// The nonce must be random and not zero.
func LostDisk(nonce wire.Nonce) record.Write { return (&record.Tip{Nonce: nonce}).Write() }

// Open starts a member from its disk, which [FirstBoot] or [LostDisk] has prepared. It reads only what
// is still open, however long the ledger is. The first flush has work to do.
func Open(cfg Config, disk record.Disk, now time.Time) (*Core, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	coder, err := avid.NewCoder(cfg.Sizes)
	if err != nil {
		return nil, err
	}
	tip, err := record.Load(disk, record.TagTip.First(), record.ReadTip)
	if err != nil {
		return nil, err
	}
	c := &Core{storedTip: *tip}
	c.out.SetNow(now)
	c.peers = peers.New(cfg.Sizes, cfg.Self, cfg.Rules.LaneWindow, progress{c}, &c.out)
	c.env = part.Env{Config: cfg.Settings, Progress: progress{c}, Out: &c.out, Peers: &c.peers.View, Disk: disk, Coder: coder}
	c.seams = c.standardSeams()
	if cfg.Variant != nil {
		cfg.Variant(&c.seams)
	}
	c.env.Work = c.seams.Work
	c.joinParts(tip)
	if err := c.restore(); err != nil {
		return nil, err
	}
	return c, nil
}

// joinParts makes the parts. It goes against the way of a transaction, so that each can be given the next.
func (c *Core) joinParts(tip *record.Tip) {
	env := &c.env
	// These lead back to what dispersal and the proposer hold. They only read.
	header := func(slot wire.Slot) *wire.Header { return c.dispersal.Header(slot) }
	holders := func(slot wire.Slot) quorum.Set { return c.dispersal.Holders(slot) }
	waiting := func() int { return c.proposer.Waiting() }
	piece := func(slot wire.Slot) (*avid.Piece, *wire.Ref) { return c.dispersal.Piece(slot) }

	c.results, c.hunt = catchup.NewResults(env), catchup.NewHunt(env)
	c.rejoiner = rejoin.New(env, tip)
	c.comparer = comparison.New(env)
	c.fetcher = retrieval.NewFetcher(env, retrieval.Links{Holders: holders, Piece: piece})
	c.budgets, c.retention = admission.NewBudgets(env, tip.Paced), admission.NewRetention(env)
	c.share = admission.NewShare(env, c.fetcher)
	c.throttle, c.strain = admission.NewThrottle(env, c.share), admission.NewStrain(env, c.share, waiting)
	c.gate = admission.NewGate(env, c.budgets, c.throttle, c.retention)
	c.laggards = admission.NewLaggards(env)
	c.rests = admission.NewRests(env)
	c.door = admission.NewDoor(env, c.budgets, c.throttle, c.strain, c.retention, c.rests)

	c.pruner = pruning.New(env, tip)
	c.server = serving.New(env, serving.Links{Piece: piece, Own: c.fetcher.Own, Ration: c.strain.Ration})
	c.delivery = delivery.New(env, c.fetcher, delivery.Links{BadUpload: c.rejoiner.OnBadUpload, Counted: c.rests.OnDelivered}, tip)
	c.ordering = ordering.New(env, ordering.Links{Header: header, Offered: c.seams.Offered, Ready: c.seams.Ready, Link: c.seams.Link}, tip.Closed, tip.Settled)
	c.dispersal = dispersal.New(env, dispersal.Links{
		Admit:     c.admit,
		Numbering: c.seams.Numbering,
		Stored: func(ref *wire.Ref, piece *avid.Piece, holders quorum.Set) {
			c.proposer.OnAcknowledged(ref)
			c.fetcher.OnStored(ref, piece, holders)
		},
		Held:      c.fetcher.OnHeld,
		Forgotten: c.fetcher.OnForgotten,
		Completed: func(h *wire.Header, isOpen bool) {
			if h.Proposer == env.Self {
				c.throttle.Completed(h.Number)
			}
			if isOpen {
				c.ordering.Nominate(h)
				c.seams.Vote(h)
			}
		},
	})
	c.proposer = proposing.New(env, proposing.Links{
		Room:      c.seams.Room,
		Throttle:  c.throttle,
		Schedule:  c.seams.Schedule,
		HasEnough: c.ordering.HasEnough,
		Entered:   c.dispersal.Entered,
		Timed:     c.share.TimeEpoch,
		AnyUncut:  c.dispersal.AnyUncut,
		Observe:   c.dispersal.Observe,
		Notices:   c.rejoiner.Notices,
		Plan:      func() wire.PlanID { return c.plans.Named },
		Disperse: func(h *wire.Header, encoding *avid.Encoding, payload []byte) {
			c.fetcher.KeepOwn(&h.Ref, payload)
			c.dispersal.Disperse(h, encoding)
			c.ordering.Enter(h.Epoch)
		},
	}, tip.Next)
}

// restore brings back all that the member has said, before it can say anything new.
func (c *Core) restore() error {
	// Ordering comes first, since the others go by its cut.
	orderingErr := c.ordering.Restore()
	c.budgets.Restore()
	partsErr := errors.Join(c.dispersal.Restore(c.ordering.SettledCut()), c.proposer.Restore(), c.rejoiner.Restore(),
		c.delivery.Restore(), c.pruner.Restore(), c.restoreAges())
	if err := errors.Join(c.out.Err(), orderingErr, partsErr); err != nil {
		return err
	}
	c.ordering.Resume()
	c.dispersal.Resume()
	c.peers.Begin()
	return c.out.Err()
}

func (c *Core) restoreAges() error {
	mark, err := record.Find(c.env.Disk, record.Key(record.TagMark, c.delivery.Epoch()), record.ReadMark)
	if err != nil {
		return err
	}
	var newestStamp time.Time
	if mark != nil {
		newestStamp = mark.Time
	}
	c.env.Ages, err = age.Open(c.env.Disk, newestStamp)
	return err
}
