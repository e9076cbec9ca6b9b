// Package parttest surrounds one part of the core, so that it can be tested alone. The test stands in for
// the other parts, the peers and the driver.
package parttest

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/age"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/peers"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Rig is member 0 of four, connected to three peers that have wide windows and claim nothing.
type Rig struct {
	*part.Env
	// At is how far the other parts have come. A test moves it as it likes.
	At *Progress
	// Table is what Env.Peers shows.
	Table *peers.Table
	// Stored is the disk.
	Stored Disk
	t      *testing.T
}

// New returns a rig with an empty disk.
func New(t *testing.T) *Rig {
	t.Helper()
	cfg := part.Config{
		Sizes: quorum.Sizes{N: 4, F: 1}, Rules: part.NewRules(wire.Rules1, 1<<10, 1<<20),
		BatchInterval: 100 * time.Millisecond, BatchBytes: 1000,
	}
	coder, err := avid.NewCoder(cfg.Sizes)
	if err != nil {
		t.Fatal(err)
	}
	r := &Rig{At: newProgress(cfg), Stored: Disk{}, t: t}
	ages, err := age.Open(r.Stored, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	out := new(effect.Outbox)
	out.SetNow(time.Unix(1e9, 0))
	ages.Read(out.Now())
	r.Table = peers.New(cfg.Sizes, cfg.Self, cfg.Rules.LaneWindow, r.At, out)
	r.Env = &part.Env{
		Config: cfg, Progress: r.At, Out: out, Peers: &r.Table.View, Disk: r.Stored,
		Coder: coder, Work: part.NewWork(coder, cfg.Rules), Ages: ages,
	}
	for peer := quorum.Member(1); peer < cfg.Members(); peer++ {
		r.Table.SetConnected(peer, true)
		r.Table.WidenHorizon(peer, cfg.Rules.EpochWindow)
		for lane := range cfg.Members() {
			r.Table.WidenLane(peer, lane, 0)
		}
	}
	out.Take()
	return r
}

// Claim has some peers say how far they are.
func (r *Rig) Claim(status wire.Status, from ...quorum.Member) {
	for _, peer := range from {
		r.Table.RecordClaims(peer, &status)
	}
}

// Pass moves the time on.
func (r *Rig) Pass(d time.Duration) {
	r.Ages.Pass(d)
	r.Out.SetNow(r.Out.Now().Add(d))
}

// Flush takes the effects so far and applies their writes. It runs their jobs and finishes them, and what
// that causes is in the next flush.
func (r *Rig) Flush() effect.Effects {
	r.t.Helper()
	if err := r.Out.Err(); err != nil {
		r.t.Fatal(err)
	}
	effects := r.Out.Take()
	r.Stored.Apply(effects.Writes...)
	for _, job := range effects.Jobs {
		job.Run()
		r.Out.Return(job)
	}
	r.Out.FinishJobs()
	return effects
}

// A Block is a proposer's block with all that dispersal makes of it.
type Block struct {
	*wire.Header
	Hash     avid.Hash
	Payload  []byte
	Encoding *avid.Encoding
}

// Block returns one that holds a single transaction.
func (r *Rig) Block(proposer quorum.Member, number wire.Number, epoch wire.Epoch, tx string) Block {
	r.t.Helper()
	encoding, payload, err := r.Coder.Encode(wire.AppendTransaction(nil, []byte(tx)))
	if err != nil {
		r.t.Fatal(err)
	}
	header := &wire.Header{
		Ref: wire.Ref{Slot: wire.Slot{Proposer: proposer, Number: number}, Epoch: epoch, Length: len(payload), Root: encoding.Root()},
		V:   make([]wire.Number, r.N),
	}
	return Block{header, header.Hash(r.Cluster), payload, encoding}
}

// Sent returns the messages of one type among some envelopes.
func Sent[M wire.Message](envelopes []effect.Envelope) (messages []M) {
	for _, envelope := range envelopes {
		if m, ok := envelope.Message.(M); ok {
			messages = append(messages, m)
		}
	}
	return messages
}
