package controllers

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// withheld takes the place of "true" in a pod's [specs.LabelServesClients].
const withheld = "withheld"

const reroutingTime = specs.ReroutingSeconds * time.Second

// mayRouteToLeaver is whether clients may still be led to a member that would refuse them once a draft is signed.
func (p *pass) mayRouteToLeaver(d *roster.Draft) bool {
	hasLeaver := slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return m.Pod != nil && p.isPlannedOut(m.Index) })
	return hasLeaver && p.view.Time.Sub(d.Since) < reroutingTime
}

// includesUnready keeps the ledger readable while no member is ready. A leaver, which takes no batches, serves only
// while nobody else can.
func (p *pass) includesUnready() bool {
	serving := slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return !m.LowBandwidth && m.Serving() && !m.IsLeaving() })
	return !serving && slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return !m.LowBandwidth && m.Readable() })
}

func (p *pass) applyClientService(ctx context.Context) error {
	err := p.markServing(ctx)
	service, serviceErr := apply(ctx, p, p.ledger.ClientService(p.includesUnready()))
	p.loadBalancerAddress(service)
	return cmp.Or(err, serviceErr)
}

// markServing takes out of the client Service the pods that readiness would leave in it for too long: those that have
// nothing to serve while it leads to unready pods, and those of leavers, which refuse batches seconds before a probe tells.
func (p *pass) markServing(ctx context.Context) (err error) {
	includesUnready := p.includesUnready()
	othersServe := slices.ContainsFunc(p.view.Local, func(m health.Member) bool {
		// A member has no quorum for a moment as a term begins, and its pod stays in the Service.
		return !m.LowBandwidth && (m.Serving() || m.PodReady()) && !p.isPlannedOut(m.Index)
	})
	for _, m := range p.view.Local {
		if m.Pod == nil || m.Pod.Labels[specs.LabelServesClients] == "false" {
			continue
		}
		pod := m.Pod.DeepCopy()
		pod.Labels[specs.LabelServesClients] = "true"
		if includesUnready && !m.Readable() || othersServe && p.isPlannedOut(m.Index) {
			pod.Labels[specs.LabelServesClients] = withheld
		}
		err = cmp.Or(err, p.patchPod(ctx, m.Pod, pod))
	}
	return err
}
