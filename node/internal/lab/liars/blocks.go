package liars

import (
	"math"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/proposing"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// These tricks are in what a liar proposes.

const (
	hogBatch       = 64 << 10
	hogTransaction = 250
	crumbBatch     = 4 << 10
	// oldEpochs is how many a liar lets pass before it fills them.
	oldEpochs = 300
)

// keepPending submits a batch whenever less than so many raw bytes wait.
func (l *Liar) keepPending(bytes int, batch wire.Batch) {
	l.acts = append(l.acts, func(core *protocol.Core) {
		for pending := core.State().PendingBytes; pending < bytes; pending += batch.Raw {
			core.Submit(batch)
		}
	})
}

// ignoreThrottle makes blocks as large as its peers' budgets could ever take.
func (l *Liar) ignoreThrottle() {
	rules := &l.env.Rules
	l.seams.Room = func(demand admission.Demand) admission.Room {
		room := rules.UncutBudget - demand.UnderWay - part.BlockAllowance
		return admission.Room{Soft: room, Hard: room, Surplus: math.MaxInt}
	}
}

// hog proposes all that it can.
func hog(l *Liar) {
	var payload []byte
	entries := 0
	for ; len(payload) < hogBatch; entries++ {
		payload = wire.AppendTransaction(payload, make([]byte, hogTransaction))
	}
	l.ignoreThrottle()
	l.keepPending(l.env.Rules.UncutBudget, wire.NewBatch(payload, entries))
}

// spareUplink keeps a hog's blocks from queueing on its own link, so that it still serves chunks in time.
func spareUplink(l *Liar) {
	largest := l.env.Rules.MaxBlockBytes
	l.seams.Room = func(demand admission.Demand) admission.Room {
		room := min(largest/4, 2*largest-demand.UnderWay)
		return admission.Room{Soft: room, Hard: largest}
	}
}

// hogWithEmptyEntries does the same with an entry in each byte, which is the most hashing that a block can cause.
func hogWithEmptyEntries(l *Liar) {
	l.ignoreThrottle()
	l.keepPending(l.env.Rules.UncutBudget, emptyEntries(hogBatch).Compress(new([]byte)))
}

func emptyEntries(count int) wire.Batch { return wire.NewBatch(make([]byte, count), count) }

// hogWithZeros proposes what expands the most: long entries that compress to a twentieth.
func hogWithZeros(l *Liar) {
	zeros := wire.AppendTransaction(nil, make([]byte, min(hogBatch, l.env.Rules.MaxTransactionBytes)))
	l.ignoreThrottle()
	l.keepPending(l.env.Rules.UncutBudget, wire.NewBatch(zeros, 1).Compress(new([]byte)))
}

// understateEntries has each batch of empty entries pass for one. It retrieves nothing, since it would take its own
// blocks on trust, and fork.
func understateEntries(l *Liar) {
	batch := emptyEntries(hogBatch).Compress(new([]byte))
	batch.Entries = 1
	l.ignoreThrottle()
	l.keepPending(l.env.Rules.UncutBudget, batch)
	l.acts = append(l.acts, func(core *protocol.Core) { core.SetLowBandwidth(true) })
}

// hogWithFewerEntries brings each epoch as many empty entries as a correct member may under rules 1, and so earns only the usual rests.
func hogWithFewerEntries(l *Liar) {
	correct := l.seams.Room
	l.ignoreThrottle()
	greedy := l.seams.Room
	l.seams.Room = func(demand admission.Demand) admission.Room {
		room := greedy(demand)
		room.Surplus = correct(demand).Surplus
		return room
	}
	l.keepPending(l.env.Rules.MaxBlockBytes, emptyEntries(crumbBatch))
}

// trickle always has a small block on its way, so that peers ask it for chunks.
func trickle(l *Liar) {
	l.keepPending(1, wire.NewBatch(wire.AppendTransaction(nil, []byte("bait")), 1))
}

// fillOldEpochs proposes nothing for a long time, and then a small block for each epoch that it has missed.
func fillOldEpochs(l *Liar) {
	rushing := false
	l.env.BatchBytes = 1
	l.seams.Room = func(admission.Demand) admission.Room {
		return admission.Room{Soft: 1, Hard: l.env.Rules.MaxBlockBytes, Surplus: 1}
	}
	l.seams.Schedule = func(last wire.Epoch, _ bool) proposing.Turn {
		rushing = last+oldEpochs < l.env.Closed() || rushing && last < l.env.Closed()
		if !rushing {
			return proposing.Turn{}
		}
		return proposing.Turn{Epoch: last + 1, MayBegin: true}
	}
	l.keepPending(oldEpochs, emptyEntries(1))
}

// splitVotes sends its blocks ever later, up to about two epochs, so that some complete just as the others give up on them.
func splitVotes(l *Liar) {
	const step, steps = 20 * time.Millisecond, 20
	replace(l, func(to quorum.Set, m *wire.Propose) []effect.Envelope {
		return l.hold(to, m, l.now().Add(time.Duration(m.Header.Number%steps)*step))
	})
}
