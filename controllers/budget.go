package controllers

import (
	"context"
	"slices"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// applyBudgets closes the budget while an eviction would destroy something, or take a member from a
// ledger that is already short of them.
func (p *pass) applyBudgets(ctx context.Context) error {
	steady := p.ledger.DisruptionBudget(p.absent())
	if p.podsHoldLastCopy() || slices.ContainsFunc(p.view.Local, health.Member.WaitsForPeers) {
		steady = p.ledger.ClosedBudget()
	}
	// A pod that passes from one budget to the other is in both meanwhile, which forbids its eviction, and never in neither.
	if len(p.roster.Drafts) == 0 {
		if _, err := apply(ctx, p, steady); err != nil {
			return err
		}
	}
	if _, err := applyOrRemove(ctx, p, p.names.ChangingBudget(), p.ledger.ChangingBudget()); err != nil || len(p.roster.Drafts) == 0 {
		return err
	}
	_, err := apply(ctx, p, steady)
	return err
}

// absent counts a joiner only once its term is about to begin, which no term does while a joiner is down.
func (p *pass) absent() specs.Absent {
	absent, steady := specs.Absent{Elsewhere: len(p.view.DownElsewhere())}, p.roster.Steady()
	for _, m := range p.view.Local {
		if !m.TakesPart() && !slices.ContainsFunc(steady, func(seat roster.Seat) bool { return seat.Index == m.Index }) {
			absent.Here++
		}
	}
	if slices.ContainsFunc(p.view.Local, health.Member.EndsTerm) {
		for _, m := range p.joiners.view.Local {
			if m.Report == nil {
				absent.Here++
			}
		}
	}
	return absent
}

// podsHoldLastCopy is whether some member's data or keys would go with its pod.
func (p *pass) podsHoldLastCopy() bool {
	return slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return m.Volume.Doomed || m.Running() && p.keys[m.Index] == nil })
}
