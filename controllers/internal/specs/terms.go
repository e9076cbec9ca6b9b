package specs

import (
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// The keys of the roster's Secret, and of the ConfigMap with a user's plan.
const (
	KeyRoster = "roster.json"
	KeyPlan   = "plan.yaml"
)

const (
	termsVolume = "terms"
	// keyPresentPlan tells a new observer where the members are.
	keyPresentPlan = "present" + terms.PlanSuffix
)

// Terms is the name of the Secret that holds the roster.
func (n Names) Terms() string { return string(n) + "-terms" }

// RosterSecret holds it. No pod mounts that, since a draft has all members' keys for a moment.
func RosterSecret(cluster *v1alpha1.DispersedLedgerCluster, r *roster.Roster) (*corev1.Secret, error) {
	data, err := r.Marshal()
	return &corev1.Secret{ObjectMeta: SecretMeta(cluster, Names(cluster.Name).Terms()), Data: map[string][]byte{KeyRoster: data}}, err
}

// GivenPlan returns the one that the spec names, or nil.
func GivenPlan(cluster *v1alpha1.DispersedLedgerCluster) *v1alpha1.Plan {
	if cluster.Spec.Membership == nil {
		return nil
	}
	return cluster.Spec.Membership.Plan
}

// Guests returns the ledger with other local members, which are in no term. They have no sidecar, since a network
// describes only members.
func (l Ledger) Guests(seats []roster.Seat) Ledger {
	l.Local, l.AreGuests = nil, true
	for _, seat := range seats {
		var address string
		for _, d := range l.roster.Drafts {
			for _, m := range d.Plan.Change().Members {
				if m.Name == seat.Name && slices.Contains(d.Seats, seat) {
					address = m.Address
				}
			}
		}
		l.Local = append(l.Local, l.member(seat, -1, address))
	}
	return l
}

// TermFiles returns what each member's Secret holds of the terms, besides keys.
func (l Ledger) TermFiles() (files map[string][]byte, err error) {
	files = map[string][]byte{}
	var plans []terms.Plan
	if l.roster.Plan != nil {
		plans = append(plans, l.roster.Plan.Moved(l.Members))
	}
	for _, d := range l.roster.Drafts {
		if d.Signed {
			plans = append(plans, d.Plan.Plan)
		}
	}
	for _, plan := range plans {
		name, _ := plan.FileNames()
		if files[name], err = plan.Marshal(); err != nil {
			return nil, err
		}
	}
	if l.shapersTerm() > 0 && l.hasShaper() {
		files[l.shapersMembership()], err = config.Membership{Faults: l.Faults, Limits: l.Membership.Limits, Members: l.Members}.Marshal()
	}
	return files, err
}

// shapersMembership is the key of the file from which a sidecar takes the members. It reads that once, so each term
// has another, and the rollout restarts the pods.
func (l Ledger) shapersMembership() string {
	if l.shapersTerm() == 0 {
		return config.MembershipFile
	}
	return fmt.Sprintf("members-%d.yaml", l.shapersTerm())
}

// shapersTerm passes over a switch of the rules, which changes nothing for a sidecar.
func (l Ledger) shapersTerm() int {
	term := l.roster.Term()
	for l.roster.History.Switched(term) {
		term--
	}
	return term
}

// addTerms mounts the member's whole Secret as its terms directory. It always does, so that a change restarts nobody.
func (l Ledger) addTerms(pod *corev1.PodSpec, m Member) {
	pod.Volumes = append(pod.Volumes, projected(termsVolume, secretFiles(l.Names.Keys(m.Index))))
	node := &pod.Containers[0]
	node.VolumeMounts = append(node.VolumeMounts, corev1.VolumeMount{Name: termsVolume, MountPath: homeDir + "/" + config.TermsDir, ReadOnly: true})
}

// knowsName reports whether a member of this name has run here, or is to.
func (l Ledger) knowsName(name string) bool {
	isIt := func(m config.Member) bool { return m.Name == name }
	for term := range l.roster.Term() {
		if members, _ := l.roster.History.Members(term); slices.ContainsFunc(members, isIt) {
			return true
		}
	}
	return l.isWanted(name)
}
