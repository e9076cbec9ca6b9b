package specs

import (
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// RoleRelay calls the members for the operator, while none runs here.
const RoleRelay Role = "relay"

// RelayContainer is the name of its container.
const RelayContainer = "relay"

// KeyRelay is the one file of the proposals' Secret that a pod mounts.
const KeyRelay = "relay.yaml"

const relayDir = "/etc/dl/relay"

// Proposals is the name of the Secret with this party's part in them.
func (n Names) Proposals() string { return string(n) + "-proposals" }

// PresentPlan is the name of the ConfigMap with the plan that began the present term.
func (n Names) PresentPlan() string { return string(n) + "-present-plan" }

// StartsWithoutMembers is whether a new resource has no part in the first term.
func StartsWithoutMembers(cluster *v1alpha1.DispersedLedgerCluster) bool {
	given := cluster.Spec.Membership
	return given != nil && (given.Plan != nil || given.Newcomer)
}

func (l Ledger) mayNeedRelay() bool {
	given := l.Cluster.Spec.Membership
	return given != nil && (given.Newcomer || given.Approve != "" || given.Propose != nil)
}

// isApprovedToJoin reports whether a member is to run here, by a proposal that has no plan yet.
func (l Ledger) isApprovedToJoin(name string) bool {
	given := l.Cluster.Spec.Membership
	return given != nil && given.Approve != "" && slices.ContainsFunc(l.Cluster.Status.Proposals, func(p v1alpha1.ProposalStatus) bool {
		return p.Fingerprint == given.Approve && slices.Contains(p.Joining, name)
	})
}

// RelaySet runs the relay.
func (l Ledger) RelaySet() *appsv1.StatefulSet {
	args := []string{"members", "relay", "--key", relayDir + "/" + KeyRelay, "--ops-listen", anyAddress(OpsPort), "--"}
	for _, m := range l.Members {
		args = append(args, m.Address)
	}
	c := container(l.helper(), RelayContainer, args...)
	c.LivenessProbe = httpProbe("/healthz", OpsPort, 10, 6)
	c.VolumeMounts = []corev1.VolumeMount{{Name: "relay", MountPath: relayDir, ReadOnly: true}}
	c.Resources = corev1.ResourceRequirements{ // which a quota demands
		Requests: corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("10m"), corev1.ResourceMemory: resource.MustParse("32Mi")},
		Limits:   corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("500m"), corev1.ResourceMemory: resource.MustParse("512Mi")},
	}
	return l.helperSet(RoleRelay, 1, c, projected("relay", secretFiles(l.Names.Proposals(), KeyRelay)))
}

// PresentPlanConfigMap publishes a plan that no user has as a file. It is nil unless the spec approves proposals.
func (l Ledger) PresentPlanConfigMap() (*corev1.ConfigMap, error) {
	if given := l.Cluster.Spec.Membership; given == nil || given.Approve == "" || l.roster.Plan == nil {
		return nil, nil
	}
	file, err := l.roster.Plan.Marshal()
	return &corev1.ConfigMap{ObjectMeta: Meta(l.Cluster, l.Names.PresentPlan()), Data: map[string]string{KeyPlan: string(file)}}, err
}
