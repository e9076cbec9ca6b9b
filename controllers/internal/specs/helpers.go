package specs

import (
	"cmp"
	"fmt"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// A Role is the job of pods that are no members. They lack LabelCluster, so nothing that counts members counts them.
type Role string

// The roles, each of which ends the name of a StatefulSet.
const (
	RoleObserver Role = "observer"
	RoleBackup   Role = "backup"
	// RoleRestore checks a backup before the keys of the restored ledger are made.
	RoleRestore Role = "restore"
)

// Labels on those pods. Their StatefulSets have LabelRole too.
const (
	LabelRole     = "dispersedledger.io/role"
	labelHelperOf = "dispersedledger.io/helper-of"
)

// Helper is the name of a role's StatefulSet.
func (n Names) Helper(role Role) string { return fmt.Sprintf("%s-%s", n, role) }

// HelperPod is the name of one of its pods.
func (n Names) HelperPod(role Role, ordinal int) string {
	return fmt.Sprintf("%s-%d", n.Helper(role), ordinal)
}

func helpersSelector(cluster *v1alpha1.DispersedLedgerCluster) map[string]string {
	return map[string]string{LabelManagedBy: Operator, labelHelperOf: cluster.Name}
}

func roleSelector(cluster *v1alpha1.DispersedLedgerCluster, role Role) map[string]string {
	return merged(helpersSelector(cluster), map[string]string{LabelRole: string(role)})
}

// helper returns the cluster's own settings as those of a member, which helpers go by.
func (l Ledger) helper() Member {
	m := Member{MemberOverride: v1alpha1.MemberOverride{MemberSettings: l.Cluster.Spec.MemberSettings}}
	m.Image, m.Expose, m.LowBandwidth = cmp.Or(m.Image, l.DefaultImage), nil, nil
	return m
}

// helperSet runs one container in each pod. The built-in rollout will do, since the ledger needs none of them.
func (l Ledger) helperSet(role Role, replicas int32, c corev1.Container, volumes ...corev1.Volume) *appsv1.StatefulSet {
	m, meta, selector := l.helper(), Meta(l.Cluster, l.Names.Helper(role)), roleSelector(l.Cluster, role)
	meta.Labels[LabelRole] = string(role)
	pod := l.placedPod(m)
	// The user's rules for spreading members would count members, and could leave a helper no host.
	pod.Containers, pod.Volumes = []corev1.Container{c}, volumes
	if m.Pod.Affinity != nil && m.Pod.Affinity.NodeAffinity != nil {
		pod.Affinity = &corev1.Affinity{NodeAffinity: m.Pod.Affinity.NodeAffinity}
	}
	return &appsv1.StatefulSet{
		ObjectMeta: meta,
		Spec: appsv1.StatefulSetSpec{
			Replicas:            &replicas,
			ServiceName:         meta.Name,
			Selector:            &metav1.LabelSelector{MatchLabels: selector},
			PodManagementPolicy: appsv1.ParallelPodManagement,
			UpdateStrategy:      appsv1.StatefulSetUpdateStrategy{Type: appsv1.RollingUpdateStatefulSetStrategyType},
			Template: corev1.PodTemplateSpec{
				ObjectMeta: metav1.ObjectMeta{Labels: merged(withoutReserved(m.Pod.Labels), selector), Annotations: merged(m.Pod.Annotations)},
				Spec:       pod,
			},
		},
	}
}

// Stamp gives a helper's template its revision, which also covers what its pods read only as they start.
func Stamp(set *appsv1.StatefulSet, readAtStart any) error {
	revision, err := Hash([]any{set.Spec.Template, readAtStart})
	metav1.SetMetaDataAnnotation(&set.Spec.Template.ObjectMeta, AnnotationRevision, revision)
	return err
}
