// Package specs builds the Kubernetes objects of a cluster. Its functions are pure.
package specs

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// A Ledger is a cluster's spec, joined with its membership.
type Ledger struct {
	Cluster *v1alpha1.DispersedLedgerCluster
	Names   Names
	// Membership is what the local members are given. They reach one another by cluster DNS.
	Membership config.Membership
	Local      []Member
	// DefaultImage is the operator's own.
	DefaultImage string
	// Platform holds what the operator knows of the Kubernetes cluster. It is set after [Resolve].
	Platform Platform
}

// Platform holds the defaults that depend on where the operator runs.
type Platform struct {
	// AssignsUsers is whether admission gives each pod its user and groups, and refuses any others.
	AssignsUsers bool
	// ImagePullSecrets are for members whose spec names none.
	ImagePullSecrets []string
}

// A Member is a member that runs here, with its overrides applied.
type Member struct {
	v1alpha1.MemberOverride
	Index int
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

// Plan returns the membership, without keys, of a cluster whose keys the operator makes.
func Plan(cluster *v1alpha1.DispersedLedgerCluster) config.Membership {
	plan := config.Membership{Faults: int(Faults(&cluster.Spec))}
	if limits := cluster.Spec.Limits; limits != nil {
		setSize(&plan.Limits.MaxTransactionBytes, limits.MaxTransactionSize)
		setSize(&plan.Limits.MaxBatchBytes, limits.MaxBatchSize)
	}
	if *cmp.Or(cluster.Spec.Proofs, new(!namesAnImage(&cluster.Spec))) {
		plan.Start = new(config.Start)
	}
	for i := range int(cluster.Spec.Nodes) {
		plan.Members = append(plan.Members, config.Member{Name: fmt.Sprint("node-", i), Address: Names(cluster.Name).peerAddress(i)})
	}
	return plan
}

// Resolve picks the local members of a membership, and applies their overrides.
func Resolve(cluster *v1alpha1.DispersedLedgerCluster, membership config.Membership, defaultImage string) Ledger {
	l := Ledger{Cluster: cluster, Names: Names(cluster.Name), Membership: membership, DefaultImage: defaultImage}
	l.Membership.Members = slices.Clone(membership.Members)
	for i, public := range membership.Members {
		if local := l.localNames(); len(local) > 0 && !slices.Contains(local, public.Name) {
			continue
		}
		member := Member{Index: i, PublicPort: portOf(public.Address)}
		for _, override := range cluster.Spec.Members {
			if override.Name == public.Name {
				member.MemberOverride = override
			}
		}
		member.Name = public.Name
		member.MemberSettings = overlay(cluster.Spec.MemberSettings, member.MemberSettings)
		member.Image = cmp.Or(member.Image, defaultImage)
		l.Local = append(l.Local, member)
		l.Membership.Members[i].Address = l.Names.peerAddress(i)
	}
	return l
}

// Validate checks what admission cannot, because it depends on the membership or on the node's rules.
func (l Ledger) Validate() error {
	all := l.MemberNames()
	for _, name := range l.localNames() {
		if !slices.Contains(all, name) {
			return fmt.Errorf("spec.membership.local names %q, but the members are %s", name, strings.Join(all, ", "))
		}
	}
	for _, override := range l.Cluster.Spec.Members {
		if !slices.ContainsFunc(l.Local, func(m Member) bool { return m.Name == override.Name }) {
			return fmt.Errorf("spec.members names %q, which is no local member such as %q", override.Name, l.Local[0].Name)
		}
		if override.Expose != nil && l.Cluster.Spec.Membership == nil {
			return fmt.Errorf("spec.members[%s].expose needs spec.membership", override.Name)
		}
	}
	retrieving := len(all)
	for _, member := range l.Local {
		if member.IsLowBandwidth() {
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
	if retrieving <= l.Membership.Faults {
		return fmt.Errorf("lowBandwidth leaves %d members that retrieve the ledger, and it takes no transactions with fewer than %d",
			retrieving, l.Membership.Faults+1)
	}
	return nil
}

// MemberNames lists all members in order.
func (l Ledger) MemberNames() []string {
	names := make([]string, len(l.Membership.Members))
	for i, member := range l.Membership.Members {
		names[i] = member.Name
	}
	return names
}

// Regional is whether some members run elsewhere.
func (l Ledger) Regional() bool { return len(l.Local) < len(l.Membership.Members) }

func (l Ledger) localNames() []string {
	if l.Cluster.Spec.Membership == nil {
		return nil
	}
	return l.Cluster.Spec.Membership.Local
}

func (n Names) peerAddress(index int) string {
	return net.JoinHostPort(n.Host(index), strconv.Itoa(PeerPort))
}

// portOf takes an address that package config has checked.
func portOf(address string) int32 {
	_, text, _ := net.SplitHostPort(address)
	port, _ := strconv.ParseUint(text, 10, 16)
	return int32(port)
}

func overlay(base, own v1alpha1.MemberSettings) v1alpha1.MemberSettings {
	return v1alpha1.MemberSettings{
		Image:        cmp.Or(own.Image, base.Image),
		Resources:    cmp.Or(own.Resources, base.Resources),
		LowBandwidth: cmp.Or(own.LowBandwidth, base.LowBandwidth),
		Expose:       cmp.Or(own.Expose, base.Expose),
		Storage: v1alpha1.Storage{
			Size:             cmp.Or(own.Storage.Size, base.Storage.Size),
			StorageClassName: cmp.Or(own.Storage.StorageClassName, base.Storage.StorageClassName),
			Metadata:         mergedMetadata(base.Storage.Metadata, own.Storage.Metadata),
		},
		Pod: v1alpha1.PodSettings{
			Labels:                    merged(base.Pod.Labels, own.Pod.Labels),
			Annotations:               merged(base.Pod.Annotations, own.Pod.Annotations),
			NodeSelector:              merged(base.Pod.NodeSelector, own.Pod.NodeSelector),
			Tolerations:               orSlice(own.Pod.Tolerations, base.Pod.Tolerations),
			Affinity:                  cmp.Or(own.Pod.Affinity, base.Pod.Affinity),
			TopologySpreadConstraints: orSlice(own.Pod.TopologySpreadConstraints, base.Pod.TopologySpreadConstraints),
			PriorityClassName:         cmp.Or(own.Pod.PriorityClassName, base.Pod.PriorityClassName),
			ImagePullPolicy:           cmp.Or(own.Pod.ImagePullPolicy, base.Pod.ImagePullPolicy),
			ImagePullSecrets:          orSlice(own.Pod.ImagePullSecrets, base.Pod.ImagePullSecrets),
			SecurityContext:           mergedSecurity(base.Pod.SecurityContext, own.Pod.SecurityContext),
			ServiceAccountName:        cmp.Or(own.Pod.ServiceAccountName, base.Pod.ServiceAccountName),
			PlatformAssignsUser:       cmp.Or(own.Pod.PlatformAssignsUser, base.Pod.PlatformAssignsUser),
		},
	}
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
