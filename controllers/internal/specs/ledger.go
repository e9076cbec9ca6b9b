// Package specs builds the Kubernetes objects of a cluster. Its functions are pure.
package specs

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// A Ledger is a cluster's spec, joined with its membership.
type Ledger struct {
	Cluster *v1alpha1.DispersedLedgerCluster
	Names   Names
	// Membership is the first, as the local members are given it. They reach one another by cluster DNS.
	Membership config.Membership
	// Members and Faults are those of the present term, likewise.
	Members []config.Member
	Faults  int
	// Public are those members, at the addresses where other regions reach them.
	Public []config.Member
	Local  []Member
	// AreGuests is set if the local members are not of that term.
	AreGuests bool
	// DefaultImage is the operator's own.
	DefaultImage string
	// Platform holds what the operator knows of the Kubernetes cluster. It is set after [Resolve].
	Platform Platform

	roster *roster.Roster
}

// Platform holds the defaults that depend on where the operator runs.
type Platform struct {
	// AssignsUsers is whether admission gives each pod its user and groups, and refuses any others.
	AssignsUsers bool
	// LacksSleepHook is whether Kubernetes would refuse a pod that sleeps before it stops.
	LacksSleepHook bool
	// ImagePullSecrets are for members whose spec names none.
	ImagePullSecrets []string
}

// A Member is a member that runs here, with its overrides applied.
type Member struct {
	v1alpha1.MemberOverride
	// Index is in the names of its objects, and Place is where it stands among the present members.
	Index, Place int
	// Volume is the generation of the claim that its pod is to mount. VolumeGeneration is only a wish.
	Volume int32
	// PublicPort is the port of its address in the ledger's own membership.
	PublicPort int32
}

// Faults returns the f that a spec asks for.
func Faults(spec *v1alpha1.ClusterSpec) int32 {
	if spec.Faults != nil {
		return *spec.Faults
	}
	return (spec.Nodes - 1) / 3
}

// Rules returns the version that a spec asks for.
func Rules(spec *v1alpha1.ClusterSpec) config.RulesVersion {
	return cmp.Or(config.RulesVersion(spec.Rules), config.NewestRules)
}

// FirstRules returns the version that a new ledger begins with. A named image may be of any supported release, and
// says so only once it runs.
func FirstRules(spec *v1alpha1.ClusterSpec) config.RulesVersion {
	if spec.Rules == 0 && NamesAnImage(spec) {
		return config.OldestRules
	}
	return Rules(spec)
}

// Plan returns the membership, without keys, of a cluster whose keys the operator makes.
func Plan(cluster *v1alpha1.DispersedLedgerCluster) config.Membership {
	plan := config.Membership{Faults: int(Faults(&cluster.Spec)), Start: new(config.Start), Rules: Rules(&cluster.Spec)}
	if limits := cluster.Spec.Limits; limits != nil {
		setSize(&plan.Limits.MaxTransactionBytes, limits.MaxTransactionSize)
		setSize(&plan.Limits.MaxBatchBytes, limits.MaxBatchSize)
	}
	for i := range int(cluster.Spec.Nodes) {
		plan.Members = append(plan.Members, config.Member{Name: fmt.Sprint("node-", i), Address: Names(cluster.Name).PeerAddress(i)})
	}
	return plan
}

// Fingerprint is the ID of a ledger with this first membership, as the status gives it.
func Fingerprint(first config.Membership) string { return fmt.Sprintf("%x", first.ID()) }

// RunsHere reports whether the spec has a member of the first term run here.
func RunsHere(cluster *v1alpha1.DispersedLedgerCluster, name string) bool {
	given := cluster.Spec.Membership
	return given == nil || len(given.Local) == 0 || slices.Contains(given.Local, name)
}

// Resolve is [ResolveRoster] for a ledger that has never changed.
func Resolve(cluster *v1alpha1.DispersedLedgerCluster, first config.Membership, defaultImage string) Ledger {
	return ResolveRoster(cluster, first, roster.New(first, func(_ int, name string) bool { return RunsHere(cluster, name) }), defaultImage)
}

// ResolveRoster picks the local members of the present term, and applies their overrides.
func ResolveRoster(cluster *v1alpha1.DispersedLedgerCluster, first config.Membership, r *roster.Roster, defaultImage string) Ledger {
	l := Ledger{Cluster: cluster, Names: Names(cluster.Name), Membership: first, DefaultImage: defaultImage, roster: r}
	l.Membership.Members = slices.Clone(first.Members)
	if l.Members, l.Faults = r.Members(); r.Term() == 0 {
		l.Members = slices.Clone(first.Members) // whose addresses may have been edited
	}
	l.Public = slices.Clone(l.Members)
	for place, public := range l.Public {
		seat, local := r.Seats.Named(public.Name)
		if !local {
			continue
		}
		l.Local = append(l.Local, l.member(seat, place, public.Address))
		l.Members[place].Address = l.Names.PeerAddress(seat.Index)
		if seat.Index < len(first.Members) {
			l.Membership.Members[seat.Index].Address = l.Members[place].Address
		}
	}
	return l
}

func (l Ledger) member(seat roster.Seat, place int, publicAddress string) Member {
	member := Member{Index: seat.Index, Place: place, PublicPort: portOf(publicAddress)}
	for _, override := range l.Cluster.Spec.Members {
		if override.Name == seat.Name {
			member.MemberOverride = override
		}
	}
	member.Name = seat.Name
	member.MemberSettings = overlay(l.Cluster.Spec.MemberSettings, member.MemberSettings)
	member.Image = cmp.Or(member.Image, l.DefaultImage)
	return member
}

// Validate checks what admission cannot, because it depends on the membership or on the node's rules.
func (l Ledger) Validate() error {
	all := l.MemberNames()
	for _, name := range cmp.Or(l.Cluster.Spec.Membership, new(v1alpha1.Membership)).Local {
		if !slices.Contains(all, name) && !l.knowsName(name) {
			return fmt.Errorf("spec.membership.local names %q, but the members are %s", name, strings.Join(all, ", "))
		}
	}
	for _, name := range l.Cluster.Spec.Evict {
		if !l.knowsName(name) {
			return fmt.Errorf("spec.evict names %q, but the members are %s", name, strings.Join(all, ", "))
		}
	}
	for _, override := range l.Cluster.Spec.Members {
		if !l.knowsName(override.Name) {
			return fmt.Errorf("spec.members names %q, which is no local member such as %q", override.Name, l.someName())
		}
		if override.Generation > 0 && l.Cluster.Spec.Membership != nil {
			return fmt.Errorf("spec.members[%s].generation needs keys that the operator makes: replace the member by spec.membership.propose", override.Name)
		}
		if override.Expose != nil && l.Cluster.Spec.Membership == nil {
			return fmt.Errorf("spec.members[%s].expose needs spec.membership", override.Name)
		}
	}
	retrieving := len(all)
	for _, member := range slices.Concat(l.Local, l.Guests(l.roster.Joiners()).Local) {
		if member.IsLowBandwidth() && member.Place >= 0 {
			retrieving--
		}
		if problems := validation.IsValidLabelValue(member.Name); len(problems) > 0 {
			return fmt.Errorf("the member name %q cannot be a label: %s", member.Name, problems[0])
		}
		if _, set := member.Pod.Annotations[AnnotationFirstDisk]; set {
			return fmt.Errorf("pod.annotations may not set %s, with which a member could contradict its past votes", AnnotationFirstDisk)
		}
		if err := validateMetadata(member.Storage.Metadata, field.NewPath("storage", "metadata")); err != nil {
			return err
		}
		if _, err := l.nodeConfig(member); err != nil {
			return err
		}
	}
	if retrieving <= l.Faults {
		return fmt.Errorf("lowBandwidth leaves %d members that retrieve the ledger, and it takes no transactions with fewer than %d",
			retrieving, l.Faults+1)
	}
	return nil
}

// MemberNames lists all members in order.
func (l Ledger) MemberNames() []string {
	names := make([]string, len(l.Members))
	for i, member := range l.Members {
		names[i] = member.Name
	}
	return names
}

func (l Ledger) someName() string {
	if len(l.Local) == 0 {
		return l.Members[0].Name
	}
	return l.Local[0].Name
}

// Regional is whether some members run elsewhere, or a plan has them do so.
func (l Ledger) Regional() bool {
	return len(l.roster.Seats) < len(l.Members) ||
		slices.ContainsFunc(l.roster.Drafts, func(d *roster.Draft) bool { return len(d.Seats) < len(d.Plan.Change().Members) })
}

// PeerAddress is where the local members reach one of them.
func (n Names) PeerAddress(index int) string {
	return net.JoinHostPort(n.Host(index), strconv.Itoa(PeerPort))
}

// portOf takes an address that package config has checked.
func portOf(address string) int32 {
	_, text, _ := net.SplitHostPort(address)
	port, _ := strconv.ParseUint(text, 10, 16)
	return int32(port)
}

func overlay(base, own v1alpha1.MemberSettings) v1alpha1.MemberSettings {
	own.Storage.Metadata = mergedMetadata(base.Storage.Metadata, own.Storage.Metadata)
	own.Pod.Labels = merged(base.Pod.Labels, own.Pod.Labels)
	own.Pod.Annotations = merged(base.Pod.Annotations, own.Pod.Annotations)
	own.Pod.NodeSelector = merged(base.Pod.NodeSelector, own.Pod.NodeSelector)
	own.Pod.SecurityContext = mergedSecurity(base.Pod.SecurityContext, own.Pod.SecurityContext)
	own.Storage, own.Pod = filled(base.Storage, own.Storage), filled(base.Pod, own.Pod)
	return filled(base, own)
}

// filled takes each field of a struct from own if it is set there, and otherwise from base.
func filled[T any](base, own T) T {
	for field, value := range reflect.ValueOf(&own).Elem().Fields() {
		if value.IsZero() || value.Kind() == reflect.Slice && value.Len() == 0 {
			value.Set(reflect.ValueOf(base).FieldByIndex(field.Index))
		}
	}
	return own
}

func orSlice[T any](first, second []T) []T {
	if len(first) > 0 {
		return first
	}
	return second
}

// Hash returns a short hash of a value's JSON.
func Hash(value any) (string, error) {
	data, err := json.Marshal(value)
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:8]), err
}
