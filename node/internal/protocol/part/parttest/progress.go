package parttest

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Progress is a [part.Progress] that a test sets by hand.
type Progress struct {
	Tip    record.Tip
	V      []wire.Number
	Newest wire.Epoch // that anybody has begun
	Paused bool
	window wire.Epoch
	// results are those of every epoch from 0 on.
	results []*wire.Result
}

func newProgress(cfg part.Config) *Progress {
	genesis := &wire.Result{Cut: wire.Cut{Lanes: make([]wire.LaneCut, cfg.N)}}
	return &Progress{V: make([]wire.Number, cfg.N), window: cfg.Rules.EpochWindow, results: []*wire.Result{genesis}}
}

// Close closes the next epoch with these blocks, and returns its result.
func (p *Progress) Close(blocks ...wire.Ref) *wire.Result {
	result := &wire.Result{Epoch: p.Tip.Closed + 1, Cut: *p.Cut(), Blocks: blocks}
	result.Cut.Lanes = slices.Clone(result.Cut.Lanes)
	for _, ref := range blocks {
		result.Cut.Lanes[ref.Proposer].Number, result.Cut.Lanes[ref.Proposer].Epoch = ref.Number, ref.Epoch
		result.Cut.Weight += ref.Weight()
		p.V[ref.Proposer] = max(p.V[ref.Proposer], ref.Number)
	}
	p.results = append(p.results, result)
	p.Tip.Closed++
	return result
}

// Complete implements [part.Progress].
func (p *Progress) Complete(lane quorum.Member) wire.Number { return p.V[lane] }

// Closed implements [part.Progress].
func (p *Progress) Closed() wire.Epoch { return p.Tip.Closed }

// Settled implements [part.Progress].
func (p *Progress) Settled() wire.Epoch { return p.Tip.Settled }

// Begun implements [part.Progress].
func (p *Progress) Begun() wire.Epoch { return p.Newest }

// Horizon implements [part.Progress].
func (p *Progress) Horizon() wire.Epoch { return p.Tip.Closed + p.window }

// Cut implements [part.Progress].
func (p *Progress) Cut() *wire.Cut { return &p.results[p.Tip.Closed].Cut }

// Result implements [part.Progress].
func (p *Progress) Result(e wire.Epoch) *wire.Result { return p.results[e] }

// LowBandwidth implements [part.Progress].
func (p *Progress) LowBandwidth() bool { return p.Paused }

// Delivered implements [part.Progress].
func (p *Progress) Delivered() wire.Epoch { return p.Tip.Delivered }

// DeliveredBlocks implements [part.Progress].
func (p *Progress) DeliveredBlocks() int { return p.Tip.Offset }

// Paced implements [part.Progress].
func (p *Progress) Paced() wire.Epoch { return p.Tip.Paced }

// Pruned implements [part.Progress].
func (p *Progress) Pruned() wire.Epoch { return p.Tip.Pruned }

// Nonce implements [part.Progress].
func (p *Progress) Nonce() wire.Nonce { return p.Tip.Nonce }
