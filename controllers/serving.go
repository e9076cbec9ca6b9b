package controllers

import (
	"cmp"
	"context"
	"slices"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// withheld takes the place of "true" in a pod's [specs.LabelServesClients].
const withheld = "withheld"

// applyClientService keeps the ledger readable while no member is ready. The Service then leads to unready
// pods too, so those that have nothing to serve are taken out of it first.
func (p *pass) applyClientService(ctx context.Context) error {
	serving := slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return !m.LowBandwidth && m.Serving() && !m.IsLeaving() })
	readable := slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return !m.LowBandwidth && m.Readable() })
	includeUnready := readable && !serving // and a leaver, which takes no batches, serves only while nobody else can
	var err error
	for _, m := range p.view.Local {
		if m.Pod == nil || m.Pod.Labels[specs.LabelServesClients] == "false" {
			continue
		}
		pod := m.Pod.DeepCopy()
		pod.Labels[specs.LabelServesClients] = "true"
		if includeUnready && !m.Readable() {
			pod.Labels[specs.LabelServesClients] = withheld
		}
		err = cmp.Or(err, p.patchPod(ctx, m.Pod, pod))
	}
	service, serviceErr := apply(ctx, p, p.ledger.ClientService(includeUnready))
	p.loadBalancerAddress(service)
	return cmp.Or(err, serviceErr)
}

// applyBudget closes the budget while an eviction would destroy something, or take a member from a
// ledger that is already short of them.
func (p *pass) applyBudget(ctx context.Context) error {
	budget := p.ledger.DisruptionBudget(len(p.view.DownElsewhere()))
	if p.podsHoldLastCopy() || slices.ContainsFunc(p.view.Local, health.Member.WaitsForPeers) {
		budget = p.ledger.ClosedBudget()
	}
	_, err := apply(ctx, p, budget)
	return err
}

// podsHoldLastCopy is whether some member's data or keys would go with its pod.
func (p *pass) podsHoldLastCopy() bool {
	return slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return m.Volume.Doomed || m.Running() && p.keys[m.Index] == nil })
}
