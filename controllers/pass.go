package controllers

import (
	"context"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/access"
	"github.com/dispersedledger/dispersedledger/controllers/internal/change"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/identity"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/members"
	"github.com/dispersedledger/dispersedledger/controllers/internal/readers"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/rollout"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/controllers/internal/status"
)

// A pass moves one cluster toward its spec. It finds the ledger's identity, observes it once, and hands that snapshot
// to the reconcilers in the order in which their writes are safe. None of them changes the snapshot. Each returns
// its findings, and what a later one must know of its writes.
//
// The reconcilers do not observe for themselves, since two that saw different moments could each take the last member
// that the ledger can spare. One that makes the snapshot untrue, by changing the roster, ends the pass.
type pass struct {
	k     *kube.Client
	draft *status.Draft
	found result.Result
	// These are the members as the writes have left them, and why a change does not begin.
	current, joining health.View
	changeWaits      string
}

func newPass(k *kube.Client) *pass {
	return &pass{k: k, draft: status.NewDraft(k), current: health.View{Time: k.Now()}}
}

func (p *pass) run(ctx context.Context) {
	records, ledger, found := identity.Reconcile(ctx, p.k)
	p.found, p.draft.Cluster.Status.Fingerprint = found, records.Fingerprint
	s, err := snapshot.Take(ctx, p.k, records, ledger)
	if p.found.Note(err); err != nil {
		return
	}
	if len(ledger.Members) > 0 {
		p.act(ctx, s)
	}
	if !p.found.IsStale() {
		p.found.Note(readers.Describe(ctx, p.k, p.draft.Cluster))
	}
}

// act does as much for a ledger whose members are known as its spec and its identity allow.
func (p *pass) act(ctx context.Context, s *snapshot.Snapshot) {
	p.current, p.joining = s.Current.View, s.Joining.View
	p.found.Move, p.found.MoveStuck = s.Moves.Finding, s.Moves.Stuck
	switch isSound := p.found.Add(status.Warnings(s)); {
	case isSound && s.Cluster.Spec.Paused:
		p.look(ctx, s)
	case isSound:
		if p.write(ctx, s); p.found.Verdict == result.Continue {
			p.found.Add(change.Carry(ctx, p.k, s, &p.draft.Cluster.Status))
		}
	case members.PodsHoldLastCopy(s) && !s.Cluster.Spec.Paused:
		// While the spec or the membership is unsound, the members are only watched and guarded.
		p.found.Note(members.Budgets(ctx, p.k, s))
	}
	next := &p.draft.Cluster.Status
	next.Term = max(next.Term, int32(s.Roster.Term()))
	next.Rules = max(next.Rules, int32(s.Roster.History.Rules()))
	next.Change, p.found.Change = change.Describe(s, p.current, p.joining, p.changeWaits)
}

func (p *pass) write(ctx context.Context, s *snapshot.Snapshot) {
	k, all, next := p.k, &p.found, &p.draft.Cluster.Status
	var found result.Result

	all.Note(members.Budgets(ctx, k, s))
	if p.changeWaits, found = change.Reconcile(ctx, k, s); !all.Add(found) {
		return
	}

	// Pods mount the keys, the credentials and the network, so those come before the members.
	current, found := identity.Keys(ctx, k, s, s.Current)
	p.current = current.View
	all.Add(found)
	published, found := access.Credentials(ctx, k, s)
	if published != nil {
		next.ConnectionSecret, next.CredentialsGeneration = s.Names.Connection(), published.Generation
	}
	if !all.Add(found) {
		return
	}
	all.Add(access.Services(ctx, k, s))
	all.Note(members.MaintainClaims(ctx, k, s))
	next.Observers, found = readers.Reconcile(ctx, k, s)
	all.Add(found)
	if !all.Add(access.Network(ctx, k, s)) {
		return
	}

	step, files := rollout.Plan(current.View, next.Restarting), all.Files
	all.Rollout, all.RolloutStuck = step.Finding, step.Stuck
	applied, found := members.Reconcile(ctx, k, s, current, step, files)
	p.current = applied.View
	all.Add(found)
	if len(s.Joining.Local) > 0 && !s.Roster.HasUnsigned() {
		joining, found := identity.Keys(ctx, k, s, s.Joining)
		if !all.Add(found) {
			return
		}
		joined, found := members.Reconcile(ctx, k, s, joining, rollout.Step{}, files)
		p.joining = joined.View
		all.Add(found)
	}
	if all.Add(change.DismissLeavers(ctx, k, s)) {
		next.AppliedSpec = specHash(s.Cluster.Spec)
		all.Note(members.Restart(ctx, k, p.draft, applied, step))
	}
}

// look finds what the status of a paused cluster needs, without writing anything.
func (p *pass) look(ctx context.Context, s *snapshot.Snapshot) {
	p.found.Add(access.Network(ctx, p.k, s))
	p.found.Note(members.CheckClasses(s, s.Current))
	switch applied := s.Cluster.Status.AppliedSpec; {
	case rollout.Plan(s.Current.View, "").Finding.Any():
		p.found.Rollout = health.Found("Paused", "some pods are out of date, and spec.paused is set")
	case applied != "" && applied != specHash(s.Cluster.Spec):
		p.found.Rollout = health.Found("Paused", "the spec has changed, and spec.paused is set")
	}
}

// specHash stands for all that a spec asks of the ledger.
func specHash(spec v1alpha1.ClusterSpec) string {
	spec.Paused = false
	hash, _ := specs.Hash(spec) // it was read from JSON
	return hash
}
