// Package change takes a ledger from one term to the next.
//
// A change goes by steps, each of which is stored before the next: the draft with its keys, the keys in the members'
// Secrets, the signatures, and the plan in those Secrets. The nodes do the rest.
package change

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/access"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/identity"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/members"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// noticeTime is how long the kubelets are nudged after a plan is made.
const noticeTime = time.Minute

// A changer takes one step, on its own copy of the roster.
type changer struct {
	k      *kube.Client
	s      *snapshot.Snapshot
	roster *roster.Roster
	found  result.Result
	waits  string
}

// Reconcile takes the next step. If there was one the verdict is Replan, since the snapshot goes by the old roster.
// If no plan is made although the spec asks for one, waits says why.
func Reconcile(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (waits string, _ result.Result) {
	c := &changer{k: k, s: s, roster: s.Roster.Clone()}
	c.found.Note(c.step(ctx))
	return c.waits, c.found
}

func (c *changer) step(ctx context.Context) error {
	if c.s.RosterSecret != nil {
		if _, err := identity.StoreRoster(ctx, c.k, c.s.RosterSecret, c.roster); err != nil { // it follows the deletion policy
			c.found.Verdict = result.Wait
			return err
		}
	}
	for _, d := range c.roster.Drafts {
		if !d.Signed && c.s.Cluster.Spec.Membership == nil && !c.roster.Heeds(c.s.Wish()) {
			c.roster.Drop(d, c.s.Time) // no node has seen it
			return c.replan(ctx)
		}
		if !d.Signed && access.MayRouteToLeaver(c.s, d) {
			return nil
		}
		if !d.Signed {
			return c.approve(ctx, d)
		}
		if d.Plan.Term() <= c.roster.Term() {
			return c.advance(ctx, c.roster.History)
		}
		c.found.Files.Lag = c.found.Files.Lag || c.s.Time.Sub(d.Since) < noticeTime
	}
	if err := c.learnTerms(ctx); err != nil {
		return err
	}
	if c.s.Cluster.Spec.Membership != nil {
		c.adviseParties()
		return c.takeGivenPlan(ctx)
	}
	return c.dealPlan(ctx)
}

// replan stores the roster, and ends the pass whether or not that works.
func (c *changer) replan(ctx context.Context) error {
	_, err := identity.StoreRoster(ctx, c.k, c.s.RosterSecret, c.roster)
	if c.found.Verdict = result.Replan; err != nil {
		c.found.Verdict = result.Wait
	}
	return err
}

func (c *changer) dealPlan(ctx context.Context) error {
	wish := c.s.Wish()
	if c.roster.Heeds(wish) {
		var err error
		if wish.Switches, err = c.maySwitch(ctx); !wish.Switches {
			return err
		}
	}
	if c.waits = c.objectToChange(); c.waits != "" {
		return nil
	}
	if err := c.checkApprovers(); err != nil {
		return err
	}
	if _, err := c.roster.Deal(wish, c.s.Names.PeerAddress, rand.Reader, c.s.Time); err != nil {
		return result.Problemf("InvalidSpec", "%v", err)
	}
	return c.replan(ctx)
}

// objectToChange says what must be true before the first plan of a term is approved, which cannot be undone.
func (c *changer) objectToChange() string {
	if len(c.roster.Drafts) > 0 || len(c.s.Current.Local) == 0 {
		return ""
	}
	if !c.s.Current.Regional() && len(c.s.Current.Up()) < c.s.Current.Quorum() {
		return fmt.Sprintf("%d members must take part, which these do not: %s", c.s.Current.Quorum(), strings.Join(c.s.Current.Down(), ", "))
	}
	return ""
}

func (c *changer) checkApprovers() error {
	present, faults := c.roster.Members()
	var lacking []string
	for _, seat := range c.roster.Seats {
		if _, held := snapshot.KeysIn(c.s.Keys[seat.Index], present, seat.Name); !held {
			lacking = append(lacking, c.s.Names.Keys(seat.Index))
		}
	}
	if len(lacking) > faults {
		return result.Problemf("KeysLost", "a change needs the keys of %d members, and these Secrets lack theirs: %s", len(present)-faults, strings.Join(lacking, ", "))
	}
	return nil
}

// learnTerms asks the nodes that speak of a later term to prove it.
func (c *changer) learnTerms(ctx context.Context) error {
	for _, m := range slices.Concat(c.s.Current.Local, c.s.Joining.Local, c.s.Leaving.Local) {
		if m.Report == nil || m.Report.Term <= c.roster.Term() {
			continue
		}
		history, err := c.historyOf(ctx, m)
		if err != nil {
			c.found.Warn("HistoryRefused", "%s speaks of term %d, and does not prove it: %v", m.Name, m.Report.Term, err)
			continue
		}
		return c.advance(ctx, history)
	}
	return nil
}

func (c *changer) historyOf(ctx context.Context, m health.Member) (terms.History, error) {
	data, err := c.k.Nodes.History(ctx, kube.Address(m.Pod, specs.OpsPort))
	if err != nil {
		return terms.History{}, err
	}
	history, err := terms.ParseHistory(data, c.s.Current.Ledger.Membership.ID())
	if err == nil && (history.Term() <= c.roster.Term() || !history.Agrees(c.roster.History)) {
		err = errors.New("its history does not continue the known one")
	}
	return history, err
}

func (c *changer) advance(ctx context.Context, history terms.History) error {
	begun := history.Term() > c.roster.Term()
	c.roster.Advance(history, c.s.Time)
	err := c.replan(ctx)
	if members, faults := c.roster.Members(); begun && err == nil {
		c.k.Event(corev1.EventTypeNormal, "TermBegun", "term %d has begun, with nodes: %d and faults: %d", history.Term(), len(members), faults)
		if history.Switched(history.Term()) {
			c.k.Event(corev1.EventTypeNormal, "RulesSwitched", "the ledger has version %d of the rules, and no older release can run it", history.Rules())
		}
	}
	return err
}

// Describe tells how far a change has come, by the members as the pass has left them. The status is nil if none is under way.
func Describe(s *snapshot.Snapshot, current, joining health.View, waits string) (*v1alpha1.ChangeStatus, health.Finding) {
	spec := &s.Cluster.Spec
	change := health.Change{Waits: waits, Members: current, Joiners: joining, Leavers: s.Leaving.View}
	change.Overdue = !spec.Paused &&
		slices.ContainsFunc(s.Roster.Leavers, func(leaver roster.Leaver) bool { return s.Time.Sub(leaver.Since) > leavePatience+time.Minute })
	if d := s.Roster.Best(); d != nil {
		change.Plan, change.Since, change.Evicts = &d.Plan.Plan, d.Since, spec.Membership == nil
	} else if spec.Paused && spec.Membership == nil && !s.Roster.Heeds(s.Wish()) {
		change.Waits = "spec.paused is set"
	}
	return change.Describe()
}

// approve delivers a draft's keys, and signs it only with what the Secrets then hold.
func (c *changer) approve(ctx context.Context, d *roster.Draft) error {
	// From the signing on, the nodes may begin the term at any time, and the leavers refuse their clients.
	if err := errors.Join(members.Budgets(ctx, c.k, c.s), access.MarkServing(ctx, c.k, c.s)); err != nil {
		return err
	}
	secrets := maps.Clone(c.s.Keys)
	for _, index := range slices.Sorted(maps.Keys(d.Undelivered)) {
		var err error
		if secrets[index], err = c.deliver(ctx, index, d.Undelivered[index]); err != nil {
			return err
		}
	}
	present, _ := c.roster.Members()
	sign := func(signers []config.Member, seats roster.Seats) {
		for _, seat := range seats {
			if keys, held := snapshot.KeysIn(secrets[seat.Index], signers, seat.Name); held {
				d.Plan.Plan = d.Plan.Signed(keys)
			}
		}
	}
	change := d.Plan.Change()
	sign(present, c.roster.Seats)
	sign(change.Members, d.Seats)
	d.Undelivered, d.Signed = nil, true
	if err := c.replan(ctx); err != nil {
		return err
	}
	c.k.Event(corev1.EventTypeNormal, "PlanApproved", "signed plan %d for term %d (%.16x), with nodes: %d and faults: %d",
		change.Serial, d.Plan.Term(), d.Plan.Fingerprint(), len(change.Members), change.Faults)
	return nil
}

// deliver adds files to a member's Secret, and returns that. It makes one for a member that is new, or has lost its keys.
func (c *changer) deliver(ctx context.Context, index int, files map[string][]byte) (*corev1.Secret, error) {
	if secret := c.s.Keys[index]; secret != nil {
		err := kube.Amend(ctx, c.k, secret, func(s *corev1.Secret) {
			if s.Data == nil {
				s.Data = map[string][]byte{}
			}
			maps.Copy(s.Data, files)
		})
		return kube.Latest(c.k, secret), err
	}
	membershipFile, err := c.s.Current.Ledger.Membership.Marshal()
	if err != nil {
		return nil, err
	}
	secret := specs.KeysSecret(c.s.Cluster, index, nil, membershipFile)
	delete(secret.Data, config.KeysFile)
	maps.Copy(secret.Data, files)
	return secret, c.k.Create(ctx, secret)
}
