package change

import (
	"context"
	"errors"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/readers"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
	"github.com/dispersedledger/dispersedledger/node/terms/proposals"
)

// reasonProposalWaits is that of the warning while the spec asks for something, and the members do not give the means.
const reasonProposalWaits = "ProposalWaits"

// A carrier takes one step for this party in the proposals that the members carry.
type carrier struct {
	changer
	party  *proposals.Party
	secret *corev1.Secret
	// edit is nil unless the spec proposes one for the next term, and relayKey unless the relay is to run.
	edit     *proposals.Edit
	relayKey []byte
}

// Carry shows the proposals in a status, makes the one that the spec asks for, and holds the ceremony for the one that it
// approves. That ends in a draft, which [Reconcile] takes on.
//
// It comes last in a pass, since it may wait for other regions. It sends only what an earlier pass has stored.
func Carry(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, status *v1alpha1.ClusterStatus) result.Result {
	if s.Cluster.Spec.Membership == nil {
		return result.Result{}
	}
	if int(s.Cluster.Status.Term) < s.Roster.Term() {
		status.Proposals = nil
	}
	c := &carrier{changer: changer{k: k, s: s, roster: s.Roster.Clone()}}
	plan, err := s.Current.Ledger.PresentPlanConfigMap()
	if err == nil {
		_, err = kube.ApplyOrRemove(ctx, k, s.Names.PresentPlan(), plan)
	}
	c.found.Note(err)
	c.found.Note(c.carry(ctx, status))
	return c.found
}

func (c *carrier) carry(ctx context.Context, status *v1alpha1.ClusterStatus) error {
	question, err := c.open(ctx)
	if err != nil {
		return err
	}
	status.NewcomerKey = c.party.NewcomerKey()
	later, err := c.ask(ctx, question)
	switch {
	case result.LostRace(err):
		return err
	case err != nil && (c.isBusy() || c.relayKey != nil):
		c.found.Warn(reasonProposalWaits, "the members cannot be asked for proposals: %v", err)
		return nil
	case err != nil:
		return nil //nolint:nilerr // They may be down, which is reported, or run a release that carries none.
	case later != nil:
		return c.advance(ctx, *later)
	}
	if c.edit != nil {
		if err := c.party.Propose(*c.edit, c.s.Time); err != nil {
			c.found.Note(result.Problemf("InvalidProposal", "spec.membership.propose: %v", err))
		}
	}
	plan, keys := c.holdCeremony()
	if err := c.store(ctx); err != nil {
		return err
	}
	status.Proposals = nil
	for _, p := range c.party.Summaries() {
		status.Proposals = append(status.Proposals,
			v1alpha1.ProposalStatus{Fingerprint: p.Fingerprint, Proposer: p.Proposer, Changes: p.Changes, Joining: p.Joining, Message: p.Waits})
	}
	if plan == nil {
		return nil
	}
	return c.draft(ctx, *plan, keys)
}

func (c *carrier) isBusy() bool { return c.edit != nil || c.party.Approves() }

// open returns the question for the members.
func (c *carrier) open(ctx context.Context) (question []byte, err error) {
	given, ledger := c.s.Cluster.Spec.Membership, c.s.Current.Ledger
	if c.secret, err = kube.FindOwn[corev1.Secret](ctx, c.k, c.s.Names.Proposals()); err != nil {
		return nil, err
	}
	var files map[string][]byte
	if c.secret != nil {
		files = c.secret.Data
	}
	var keys []config.Keys
	for _, seat := range c.roster.Seats {
		if own, held := snapshot.KeysIn(c.s.Keys[seat.Index], ledger.Members, seat.Name); held {
			keys = append(keys, own)
		}
	}
	c.edit = c.wantedEdit(given.Propose)
	if c.party, err = proposals.Open(c.roster.History, ledger.Public, keys, files, given.Approve, c.roster.Plans()...); err == nil {
		question, err = c.party.Question(c.edit)
	}
	if err != nil {
		return nil, result.Problemf("TermsDamaged", "Secret %s: %v. Delete it, and propose again", c.s.Names.Proposals(), err)
	}
	local := c.s.Current.Local
	noneAnswers := !slices.ContainsFunc(local, func(m health.Member) bool { return m.Report != nil })
	allFail := !slices.ContainsFunc(local, func(m health.Member) bool { return !m.Failing(c.s.Time) })
	if noneAnswers && (c.isBusy() || given.Newcomer && allFail) {
		if c.relayKey, err = c.party.RelayKey(); err != nil {
			return nil, err
		}
	}
	return question, c.store(ctx)
}

func (c *carrier) wantedEdit(p *v1alpha1.Proposal) *proposals.Edit {
	next := c.roster.Term() + 1
	if p != nil && int(p.Term) > next {
		c.found.Warn(reasonProposalWaits, "spec.membership.propose is for term %d, and the next is %d", p.Term, next)
	}
	if p == nil || int(p.Term) != next {
		return nil
	}
	edit := &proposals.Edit{
		Add: p.Add, Replace: p.Replace, Remove: p.Remove, Evict: p.Evict, KeepKeys: p.Keep, Rules: config.RulesVersion(p.Rules), Serial: uint64(p.Serial),
	}
	if p.Faults != nil {
		edit.Faults = new(int(*p.Faults))
	}
	return edit
}

// store fails if another pass has written the Secret since it was read.
func (c *carrier) store(ctx context.Context) error {
	want := &corev1.Secret{ObjectMeta: specs.SecretMeta(c.s.Cluster, c.s.Names.Proposals()), Data: c.party.Files()}
	if delete(want.Data, specs.KeyRelay); c.relayKey != nil {
		want.Data[specs.KeyRelay] = c.relayKey
	}
	// What is new goes out in the next pass.
	c.found.Files.Lag = c.found.Files.Lag || c.isBusy() && (c.secret == nil || !maps.EqualFunc(c.secret.Data, want.Data, slices.Equal))
	err := c.k.StoreSecret(ctx, c.secret, want)
	if c.secret == nil {
		c.secret = want
	}
	return err
}

// ask goes through the relay if that is to run, or else through the first local member that will.
func (c *carrier) ask(ctx context.Context, question []byte) (later *terms.History, err error) {
	relay, err := readers.Relay(ctx, c.k, c.s, c.relayKey)
	if err != nil {
		return nil, err
	}
	var pods []*corev1.Pod
	if relay != nil {
		pods = append(pods, relay)
	}
	for _, m := range c.s.Current.Local {
		if m.Report != nil {
			pods = append(pods, m.Pod)
		}
	}
	err = errors.New("none runs here")
	limit := int64(len(c.s.Current.Ledger.Members)+1) * proposals.MostAnswerBytes
	for _, pod := range pods {
		var answers []byte
		if answers, err = c.k.Nodes.Proposals(ctx, kube.Address(pod, specs.OpsPort), question, limit); err == nil {
			return c.party.Hear(answers)
		}
	}
	return nil, err
}

func (c *carrier) holdCeremony() (*terms.Plan, []config.Keys) {
	if !c.party.Approves() {
		return nil, nil
	}
	plan, keys, err := c.party.Advance()
	switch {
	case errors.Is(err, proposals.ErrUnknown):
		c.found.Warn(reasonProposalWaits, "spec.membership.approve: %v. status.proposals lists those for term %d", err, c.roster.Term()+1)
	case err != nil:
		c.found.Note(result.Problemf("ProposalFailed", "spec.membership.approve: %v", err))
	default:
		return plan, keys
	}
	return nil, nil
}

// draft seats the plan's members whose keys the ceremony has made here, and those that go on here with the keys that they have.
func (c *carrier) draft(ctx context.Context, plan terms.Plan, keys []config.Keys) error {
	if slices.ContainsFunc(c.roster.Plans(), func(known terms.Plan) bool { return known.Fingerprint() == plan.Fingerprint() }) {
		if err := c.party.Forget(); err != nil {
			return err
		}
		return c.store(ctx)
	}
	if err := plan.CheckOutranks(c.roster.Plans()...); err != nil {
		return result.Problemf("ProposalFailed", "spec.membership.approve: %v", err)
	}
	d, change := &roster.Draft{Plan: roster.StoredPlan{Plan: plan}, Since: c.s.Time}, plan.Change()
	for _, m := range change.Members {
		seat, stays := c.roster.Seats.Named(m.Name)
		stays = stays && !slices.Contains(change.Replace, m.Name)
		i := slices.IndexFunc(keys, func(own config.Keys) bool { return m.Identity.Equal(own.Identity.Public()) })
		if _, held := snapshot.KeysIn(c.s.Keys[seat.Index], change.Members, m.Name); stays && i < 0 && !held {
			return result.Problemf("KeysMissing", "%s runs here, and its keys in the approved proposal were not made here: propose again, and replace it", m.Name)
		}
		if !stays && i >= 0 {
			seat = c.roster.SeatForNew(m.Name, 0)
		}
		if stays || i >= 0 {
			d.Seats = append(d.Seats, seat)
		}
		if i >= 0 {
			if err := d.Give(seat, keys[i]); err != nil {
				return err
			}
		}
	}
	c.roster.Drafts = append(c.roster.Drafts, d)
	return c.replan(ctx)
}
