package protocol

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/dispersal"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/ordering"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/proposing"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Seams are the decisions in which the protocols that DispersedLedger is compared with differ from it. A
// variant wraps or replaces some of them before the core starts. No part knows of any variant.
type Seams struct {
	// Env and Insist are for a variant to use. Insist is [retrieval.Fetcher.Insist].
	Env    *part.Env
	Insist func(*wire.Ref) bool

	Work      part.Work
	Schedule  proposing.Schedule
	Room      func(admission.Demand) admission.Room
	Admit     func(*wire.Header, admission.Lane) bool
	Numbering dispersal.Numbering
	Link      ordering.Linker
	// Offered and Ready are those of [ordering.Links].
	Offered, Ready func(quorum.Member, wire.Epoch) bool
	// Vote is called for each block that completes in an open epoch.
	Vote func(*wire.Header)
	// VoteLater is called in each flush, for votes that Vote has put off. It reports whether it cast any.
	VoteLater func() bool
}

// standardSeams are DispersedLedger's own. They may be called only once the parts exist.
func (c *Core) standardSeams() Seams {
	env := &c.env
	return Seams{
		Env:       env,
		Insist:    func(ref *wire.Ref) bool { return c.fetcher.Insist(ref) },
		Work:      part.NewWork(env.Coder, env.Rules),
		Schedule:  proposing.Pipelined(env, func(e wire.Epoch) bool { return c.ordering.HasEnough(e) }),
		Room:      func(demand admission.Demand) admission.Room { return c.gate.Room(demand) },
		Admit:     func(h *wire.Header, lane admission.Lane) bool { return c.door.Admit(h, lane) },
		Numbering: dispersal.AboveCut(env),
		Link:      ordering.LinkObserved(env.Sizes),
		Offered:   func(lane quorum.Member, e wire.Epoch) bool { return c.dispersal.Offered(lane, e) },
		Ready:     func(lane quorum.Member, e wire.Epoch) bool { return c.dispersal.IsReady(lane, e) },
		Vote:      func(h *wire.Header) { c.ordering.VoteFor(h) },
		VoteLater: func() bool { return false },
	}
}
