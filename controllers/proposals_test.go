package controllers

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
	"github.com/dispersedledger/dispersedledger/node/terms/proposals"
	"github.com/dispersedledger/dispersedledger/node/terms/termstest"
)

func (w *world) Proposals(_ context.Context, _ string, question []byte, _ int64) ([]byte, error) {
	if w.carriers == nil {
		return nil, errors.New("answered with status 404")
	}
	return w.carriers.Ask(question)
}

// A farParty has the member far of a ledger whose other member is near.
type farParty struct {
	w        *world
	first    config.Membership
	present  []config.Keys
	files    map[string][]byte
	edit     *proposals.Edit
	approves string
	next     []config.Keys
}

// newRegion returns a world that runs near, or else nothing yet.
func newRegion(t *testing.T, membership v1alpha1.Membership) (*world, *farParty) {
	membership.ConfigMapName = "ledger"
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 2, Membership: &membership})
	file := func(data []byte, err error) []byte {
		w.must(err)
		return data
	}
	first, keys, err := config.Generate(rand.Reader, config.Membership{Start: new(config.Start), Members: []config.Member{{Name: "far", Address: "far.example:30000"}, {Name: "near", Address: "near.example:30001"}}})
	w.must(err)
	carriers, err := termstest.NewMembers(file(terms.NewHistory(first).Marshal()))
	w.must(err)
	w.carriers, w.terms.quorum = &carriers, 1
	w.add(&corev1.ConfigMap{ObjectMeta: named("ledger"), BinaryData: map[string][]byte{config.MembershipFile: file(first.Marshal())}})
	far := &farParty{w: w, first: first, present: keys}
	if !membership.Newcomer {
		w.add(&corev1.Secret{ObjectMeta: named("ledger-near"), Data: map[string][]byte{config.KeysFile: file(keys[1].Marshal())}})
		w.until(v1alpha1.ConditionReady, "Ready")
		far.present = keys[:1]
	}
	w.beforeStep = far.step
	return w, far
}

func (f *farParty) step() {
	w := f.w
	party, err := proposals.Open(terms.NewHistory(f.first), f.first.Members, f.present, f.files, f.approves)
	w.must(err)
	question, err := party.Question(f.edit)
	w.must(err)
	answers, err := w.carriers.Ask(question)
	w.must(err)
	_, err = party.Hear(answers)
	w.must(err)
	if f.edit != nil {
		w.must(party.Propose(*f.edit, w.clock))
	}
	if f.approves != "" {
		if _, f.next, err = party.Advance(); !errors.Is(err, proposals.ErrUnknown) { // it may not have been sent yet
			w.must(err)
		}
	}
	f.files = party.Files()
}

func (w *world) stepUntil(what string, done func() bool) {
	w.t.Helper()
	for i := 0; !done(); i++ {
		if i == 60 {
			w.t.Fatalf("it never came to pass that %s: %+v", what, w.cluster().Status)
		}
		w.step()
	}
}

func (w *world) awaitProposal() v1alpha1.ProposalStatus {
	w.t.Helper()
	w.stepUntil("a proposal is shown", func() bool { return len(w.cluster().Status.Proposals) > 0 })
	return w.cluster().Status.Proposals[0]
}

// finish has both parties approve, and returns the members' pods in the next term.
func (f *farParty) finish(fingerprint string) string {
	f.w.t.Helper()
	f.approves = fingerprint
	f.w.edit(func(s *v1alpha1.ClusterSpec) { s.Membership.Approve = fingerprint })
	f.w.stepUntil("far has its next keys", func() bool { return f.next != nil })
	return f.w.untilTerm(1, slices.Concat(f.present, f.next)...)
}

func (w *world) hasRelay() bool {
	return get[appsv1.StatefulSet](w, demo.Helper(specs.RoleRelay)) != nil
}

func TestARegionApprovesOnlyTheNamedProposal(t *testing.T) {
	w, far := newRegion(t, v1alpha1.Membership{Local: []string{"near"}})
	far.edit = &proposals.Edit{Add: []string{"new=new.example:30002@" + w.cluster().Status.NewcomerKey}}
	shown := w.awaitProposal()
	w.wantEqual([]any{shown.Proposer, shown.Changes[0], shown.Joining}, "[far new at new.example:30002 is new, and is run by this party [new]]")

	far.approves = shown.Fingerprint
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Membership.Approve = strings.Repeat("1", 64) })
	w.steps(4)
	w.wantEqual([]any{w.awaitProposal().Message, w.countFiles(1, terms.PlanSuffix)}, "[these have yet to approve: near, new 0]")
	w.wantMessage(w.until(v1alpha1.ConditionWarning, "ProposalWaits"), "no member that answers has a proposal with that fingerprint")

	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes, s.Members = 3, []v1alpha1.MemberOverride{{Name: "new"}} })
	pod := w.podUIDs()[0]
	w.wantEqual(far.finish(shown.Fingerprint), "near=demo-1-0 new=demo-2-0")
	w.until(v1alpha1.ConditionReady, "Ready")
	w.wantEqual([]any{w.podUIDs()[0], w.hasRelay(), w.cluster().Status.Proposals}, []any{pod, false, "[]"})
	plan, err := terms.ParsePlan([]byte(get[corev1.ConfigMap](w, demo.PresentPlan()).Data[specs.KeyPlan]))
	w.must(err)
	w.wantEqual(plan.Change().Members[1].Address, "near.example:30001")
	for name, file := range get[corev1.Secret](w, demo.Proposals()).Data {
		if bytes.Contains(file, []byte("identity:")) {
			t.Errorf("%s still has a member's keys", name)
		}
	}
}

func TestARegionReplacesItsDeadMemberAfterAnyWriteFails(t *testing.T) {
	for failing := 1; ; failing += 2 {
		w, far := newRegion(t, v1alpha1.Membership{Local: []string{"near"}})
		w.deadHosts[demo.Pod(1)] = true
		w.edit(func(s *v1alpha1.ClusterSpec) {
			s.Membership.Propose = &v1alpha1.Proposal{Term: 1, Replace: []string{"near=near.example:30002"}, Evict: []string{"near"}}
		})
		w.writes, w.failWrites = 0, func(n int) bool { return n == failing || n == failing+1 }
		far.approves = w.awaitProposal().Fingerprint
		w.edit(func(s *v1alpha1.ClusterSpec) { s.Membership.Approve = far.approves })
		w.stepUntil("the newcomer has the plan", func() bool {
			return get[corev1.Secret](w, demo.Keys(2)) != nil && w.countFiles(2, terms.PlanSuffix) > 0
		})
		w.stepUntil("far has its next keys", func() bool { return far.next != nil })
		var file []byte
		keys := slices.Concat(far.present, far.next)
		for _, index := range []int{1, 2} {
			for name, content := range get[corev1.Secret](w, demo.Keys(index)).Data {
				if own, err := config.ParseKeys(content); err == nil {
					keys = append(keys, own)
				} else if index == 2 && strings.HasSuffix(name, terms.PlanSuffix) {
					file = content
				}
			}
		}
		plan, err := terms.ParsePlan(file)
		w.must(err)
		file, err = plan.Signed(far.present[0]).Signed(far.next[0]).Marshal()
		w.must(err)
		if _, err := termstest.HandOver(file, keys); err != nil || !w.hasRelay() {
			t.Fatalf("after write %d failed, the parties have no common plan, or there is no relay: %v", failing, err)
		}
		if w.writes < failing {
			return
		}
	}
}

func TestANewRegionJoinsThroughARelay(t *testing.T) {
	w, far := newRegion(t, v1alpha1.Membership{Newcomer: true})
	w.stepUntil("the region has a key", func() bool { return w.cluster().Status.NewcomerKey != "" })
	far.edit = &proposals.Edit{Replace: []string{"near=new.example:30002@" + w.cluster().Status.NewcomerKey}}
	shown := w.awaitProposal()
	relay := get[corev1.Pod](w, demo.HelperPod(specs.RoleRelay, 0))
	w.wantEqual([]any{len(w.pods()), relay.Spec.Containers[0].Args[7:]}, "[1 [far.example:30000 near.example:30001]]")

	far.approves = shown.Fingerprint
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Membership.Approve = shown.Fingerprint })
	w.stepUntil("the newcomer runs", func() bool { return get[corev1.Pod](w, demo.Pod(2)) != nil })
	w.wantEqual(far.finish(shown.Fingerprint), "near=demo-2-0")
	w.until(v1alpha1.ConditionReady, "Ready")
	w.wantEqual([]any{w.hasRelay(), get[corev1.Secret](w, demo.Proposals()).Data[specs.KeyRelay]}, "[false []]")
}

func TestAProposalThatMakesNoSenseIsReported(t *testing.T) {
	w, _ := newRegion(t, v1alpha1.Membership{Local: []string{"near"}})
	w.edit(func(s *v1alpha1.ClusterSpec) {
		s.Membership.Propose = &v1alpha1.Proposal{Term: 1, Remove: []string{"nobody"}}
	})
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidProposal"), `"nobody" cannot leave`)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Membership.Propose = &v1alpha1.Proposal{Term: 1, Keep: true} })
	fingerprint := w.awaitProposal().Fingerprint
	w.steps(2)
	before := w.writes
	w.steps(3)
	w.wantEqual([]any{w.writes, w.awaitProposal().Fingerprint}, []any{before, fingerprint})

	w.beforeStep, w.carriers = nil, nil
	w.wantMessage(w.until(v1alpha1.ConditionWarning, "ProposalWaits"), "status 404")
}
