// Package snapshot observes a ledger, once in each pass. The reconcilers read the snapshot, and never change it.
package snapshot

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/rollout"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// A Snapshot is a ledger at one moment: what is stored of it, and what its pods and nodes say.
type Snapshot struct {
	Records
	// Cluster has the status as it is stored.
	Cluster *v1alpha1.DispersedLedgerCluster
	Names   specs.Names
	Time    time.Time
	// Current are the members of the present term. Those that are Joining or Leaving run here too, and count for no
	// quorum, budget or rollout. All are empty while the membership is unknown.
	Current, Joining, Leaving Group
	// Moves says which current members may leave their volumes.
	Moves rollout.Moves
	// ReadyObservers must take new credentials before clients get them.
	ReadyObservers []*corev1.Pod
}

// A Group is some members that run here. Its two lists of them, as wanted and as seen, have the same order.
type Group struct {
	health.View
	Ledger specs.Ledger
	// Sets holds their StatefulSets by index.
	Sets map[int]*appsv1.StatefulSet
}

// Clone returns a group in which a reconciler may note what its writes have done to the members.
func (g Group) Clone() Group {
	g.Local = slices.Clone(g.Local)
	return g
}

// Take observes a ledger. It writes nothing.
func Take(ctx context.Context, k *kube.Client, records Records, ledger specs.Ledger) (*Snapshot, error) {
	s := &Snapshot{Records: records, Cluster: k.Cluster, Names: k.Names, Time: k.Now(), ReadyObservers: readyObservers(ctx, k)}
	s.Current = Group{View: health.View{Time: s.Time}, Ledger: ledger}
	if len(ledger.Members) == 0 {
		return s, nil
	}
	var leavers []roster.Seat
	for _, leaver := range s.Roster.Leavers {
		leavers = append(leavers, leaver.Seat)
	}
	var failures [3]error
	s.Current, failures[0] = observe(ctx, k, s, ledger)
	s.Joining, failures[1] = observe(ctx, k, s, ledger.Guests(s.Roster.Joiners()))
	s.Leaving, failures[2] = observe(ctx, k, s, ledger.Guests(leavers))
	if err := cmp.Or(failures[:]...); err != nil {
		return nil, err
	}
	s.Moves = s.plan(s.Current)
	s.plan(s.Joining)
	return s, nil
}

// Wish is the term that the spec asks for. It asks for proofs unbidden where the spec names an image, for
// which an earlier operator left them out.
func (s *Snapshot) Wish() roster.Wish {
	spec := &s.Cluster.Spec
	wish := s.Roster.WishOf(spec, specs.Plan(s.Cluster))
	wish.Proofs = *cmp.Or(spec.Proofs, new(specs.NamesAnImage(spec)))
	return wish
}

// IsPlannedOut is whether the plan that should win does without a present member.
func (s *Snapshot) IsPlannedOut(index int) bool {
	d := s.Roster.Best()
	return d != nil && !slices.ContainsFunc(d.Seats, func(seat roster.Seat) bool { return seat.Index == index })
}

// NewTermRuns is whether N−f members vote in the present term, so that nothing of an earlier one is needed.
func (s *Snapshot) NewTermRuns() bool {
	return len(s.Current.Up()) >= s.Current.Quorum() &&
		!slices.ContainsFunc(s.Current.Local, func(m health.Member) bool { return m.TakesPart() && m.Report.Term < s.Roster.Term() })
}

// storedMember returns what the status last said of a member. Until the resource has taken a ledger for
// its own, that may have been of another.
func (s *Snapshot) storedMember(index int) v1alpha1.MemberStatus {
	i := slices.IndexFunc(s.Cluster.Status.Members, func(m v1alpha1.MemberStatus) bool { return m.Pod == s.Names.Pod(index) })
	if i < 0 || s.Cluster.Status.Fingerprint == "" {
		return v1alpha1.MemberStatus{}
	}
	return s.Cluster.Status.Members[i]
}

// FirstDisk reads the record of a member's first disk from any of its copies, since its Secret, which may be nil,
// may come back from a backup that is older than the record.
func (s *Snapshot) FirstDisk(index int, secret *corev1.Secret) string {
	var inSecret, onClaim string
	if secret != nil {
		inSecret = string(secret.Data[specs.KeyFirstDisk])
	}
	for _, claim := range s.Claims[index] {
		onClaim = max(onClaim, claim.Annotations[specs.AnnotationFirstDisk])
	}
	return cmp.Or(inSecret, s.storedMember(index).FirstDisk, onClaim)
}

// Records are the objects that outlive a ledger's resource.
type Records struct {
	// Fingerprint is the one that the status is to have. It is empty until the resource has taken a ledger for its own.
	Fingerprint string
	// Roster is nil until the first membership is known, and RosterSecret until a roster has been stored.
	Roster       *roster.Roster
	RosterSecret *corev1.Secret
	// These hold the members' objects by index, and claims then by generation.
	Keys   map[int]*corev1.Secret
	Claims map[int]map[int32]*corev1.PersistentVolumeClaim
}

// KeysIn returns the keys that one of some members has in a Secret, which may be nil.
func KeysIn(secret *corev1.Secret, members []config.Member, name string) (config.Keys, bool) {
	if secret == nil {
		return config.Keys{}, false
	}
	for _, file := range slices.Sorted(maps.Keys(secret.Data)) {
		if !IsKeysFile(file) {
			continue
		}
		if keys, found := KeysOf(members, name, secret.Data[file]); found {
			return keys, true
		}
	}
	return config.Keys{}, false
}

// IsKeysFile goes by a name in a member's Secret.
func IsKeysFile(name string) bool {
	return name == config.KeysFile || strings.HasSuffix(name, terms.KeysSuffix)
}

// KeysOf reads a file, and reports whether it has the keys of one of some members.
func KeysOf(members []config.Member, name string, file []byte) (config.Keys, bool) {
	keys, err := config.ParseKeys(file)
	if err != nil {
		return keys, false
	}
	place, err := config.Membership{Members: members}.Index(keys)
	return keys, err == nil && members[place].Name == name
}
