package specs

import (
	"cmp"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
)

// Claim is a member's volume. It is no template of the StatefulSet, which could not grow or be replaced.
func (l Ledger) Claim(m Member) *corev1.PersistentVolumeClaim {
	meta := m.labelled(DurableMeta(l.Cluster, l.Names.Claim(m.Index, m.VolumeGeneration)))
	size := cmp.Or(m.Storage.Size, resource.NewQuantity(10<<30, resource.BinarySI))
	return &corev1.PersistentVolumeClaim{
		ObjectMeta: meta,
		Spec: corev1.PersistentVolumeClaimSpec{
			AccessModes:      []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce},
			StorageClassName: m.Storage.StorageClassName,
			Resources:        corev1.VolumeResourceRequirements{Requests: corev1.ResourceList{corev1.ResourceStorage: *size}},
		},
	}
}
