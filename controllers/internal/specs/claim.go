package specs

import (
	"cmp"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// A VolumeState says what a claim is to its member.
type VolumeState string

// The states of a claim.
const (
	// VolumeUnmarked is a claim of an earlier release, or one that the user made.
	VolumeUnmarked VolumeState = ""
	// VolumeUnused has never been allowed to speak, so nothing is lost by leaving it.
	VolumeUnused VolumeState = "unused"
	// VolumeCurrent holds the member's data.
	VolumeCurrent VolumeState = "current"
	// VolumeReplaced has missed votes that the member has cast since. It must never run again.
	VolumeReplaced VolumeState = "replaced"
	// VolumeEvicted is of a member that has left, and may hold batches that the ledger lacks.
	VolumeEvicted VolumeState = "evicted"
)

// StateOf reads a claim's state.
func StateOf(claim *corev1.PersistentVolumeClaim) VolumeState {
	return VolumeState(claim.Labels[LabelVolume])
}

// AnnotationClassChosen is on a claim whose class came from the spec, and not from Kubernetes' default.
const AnnotationClassChosen = "dispersedledger.io/class-chosen"

// Claim is a member's volume. It is no template of the StatefulSet, which could not grow or be replaced.
func (l Ledger) Claim(m Member) *corev1.PersistentVolumeClaim {
	meta := m.labelled(durableMeta(l.Cluster, l.Names.Claim(m.Index, m.Volume), m.Storage.Metadata))
	meta.Labels[LabelVolume] = string(VolumeUnused)
	if m.Storage.StorageClassName != nil {
		metav1.SetMetaDataAnnotation(&meta, AnnotationClassChosen, "true")
	}
	return &corev1.PersistentVolumeClaim{
		ObjectMeta: meta,
		Spec: corev1.PersistentVolumeClaimSpec{
			AccessModes:      []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce},
			StorageClassName: m.Storage.StorageClassName,
			Resources:        corev1.VolumeResourceRequirements{Requests: corev1.ResourceList{corev1.ResourceStorage: *m.VolumeSize()}},
		},
	}
}

// VolumeSize is the size that the spec asks for.
func (m Member) VolumeSize() *resource.Quantity {
	return cmp.Or(m.Storage.Size, resource.NewQuantity(10<<30, resource.BinarySI))
}
