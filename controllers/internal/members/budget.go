package members

import (
	"context"
	"slices"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// Budgets closes the budget while an eviction would destroy something, or take a member from a
// ledger that is already short of them.
func Budgets(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) error {
	steady := s.Current.Ledger.DisruptionBudget(absent(s))
	if PodsHoldLastCopy(s) || slices.ContainsFunc(s.Current.Local, health.Member.WaitsForPeers) {
		steady = s.Current.Ledger.ClosedBudget()
	}
	// A pod that passes from one budget to the other is in both meanwhile, which forbids its eviction, and never in neither.
	if len(s.Roster.Drafts) == 0 {
		if _, err := kube.Apply(ctx, k, steady); err != nil {
			return err
		}
	}
	if _, err := kube.ApplyOrRemove(ctx, k, s.Names.ChangingBudget(), s.Current.Ledger.ChangingBudget()); err != nil || len(s.Roster.Drafts) == 0 {
		return err
	}
	_, err := kube.Apply(ctx, k, steady)
	return err
}

// absent counts a joiner only once its term is about to begin, which no term does while a joiner is down.
func absent(s *snapshot.Snapshot) specs.Absent {
	absent, steady := specs.Absent{Elsewhere: len(s.Current.DownElsewhere())}, s.Roster.Steady()
	for _, m := range s.Current.Local {
		if !m.TakesPart() && !slices.ContainsFunc(steady, func(seat roster.Seat) bool { return seat.Index == m.Index }) {
			absent.Here++
		}
	}
	if slices.ContainsFunc(s.Current.Local, health.Member.EndsTerm) {
		for _, m := range s.Joining.Local {
			if m.Report == nil {
				absent.Here++
			}
		}
	}
	return absent
}

// PodsHoldLastCopy is whether some member's data or keys would go with its pod.
func PodsHoldLastCopy(s *snapshot.Snapshot) bool {
	return slices.ContainsFunc(s.Current.Local, func(m health.Member) bool { return m.Volume.Doomed || m.Running() && !m.HasKeys })
}
