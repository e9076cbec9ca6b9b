// Package volumes works out which of a member's claims holds its data. Its functions are pure.
//
// A member that went back to an earlier volume would have forgotten votes that it has cast. So the
// answer is recorded three times, in the claims' labels, the member's Secret and the resource's status,
// and any one of them may be lost, or come back from an old backup.
package volumes

import (
	"cmp"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// None stands for no generation.
const None int32 = -1

// Evidence is all that is known of one member's volumes.
type Evidence struct {
	// Claims holds its claims by generation.
	Claims map[int32]*corev1.PersistentVolumeClaim
	// Recorded is the highest generation that its Secret or the status names.
	Recorded int32
	// Mounted is the generation that Pod mounts, or [None] if there is no pod.
	Mounted int32
	Pod     *corev1.Pod
	// NoFaults says that f is 0. No member can then rejoin, so only a first disk ever speaks.
	NoFaults bool
	// Answers says that the node in Pod answers, Started that its disk is no longer blank, and Rejoining
	// that it is in that phase.
	Answers, Started, Rejoining bool
}

// Current returns the generation that holds the member's data, or would if it had any.
func (e Evidence) Current() int32 {
	if earlier := e.beforeMuteDisk(); earlier != None {
		return earlier
	}
	marked := e.highest(specs.VolumeCurrent)
	// A later disk that has started may have spoken, whoever let it.
	if e.Started && e.Mounted > marked && e.state(e.Mounted) != specs.VolumeReplaced {
		return e.Mounted
	}
	if marked != None {
		// The record is ahead if a later claim is gone, or if an earlier release made the move.
		if e.Recorded > marked && e.Mounted != marked && e.state(e.Recorded) == specs.VolumeUnmarked {
			return e.Recorded
		}
		return marked
	}
	// An earlier release recorded a move before it happened, so only the pod tells whether it did.
	if e.Claims[e.Mounted] != nil && e.state(e.Mounted) == specs.VolumeUnmarked {
		return e.Mounted
	}
	return max(e.Recorded, e.highest(specs.VolumeUnmarked), e.highest(specs.VolumeReplaced)+1)
}

// beforeMuteDisk finds the way back for a member that was moved to a disk on which it can never speak.
func (e Evidence) beforeMuteDisk() int32 {
	if !e.NoFaults || !e.Rejoining {
		return None
	}
	for _, generation := range slices.Backward(slices.Sorted(maps.Keys(e.Claims))) {
		if generation < e.Mounted && !Disposable(e.Claims[generation]) && e.Claims[generation].DeletionTimestamp == nil {
			return generation
		}
	}
	return None
}

// States returns what each claim is to be marked as.
func (e Evidence) States(current int32) map[int32]specs.VolumeState {
	states := map[int32]specs.VolumeState{}
	wentBack := e.beforeMuteDisk() != None
	adopting := e.highest(specs.VolumeCurrent) == None
	for generation, claim := range e.Claims {
		state := specs.StateOf(claim)
		switch {
		case generation == current:
			if wentBack || e.Answers && e.Mounted == current {
				state = specs.VolumeCurrent
			}
		case generation < current:
			if !e.NoFaults {
				state = specs.VolumeReplaced
			}
		case wentBack:
			state = specs.VolumeUnused
		case state == specs.VolumeUnmarked && e.Mounted == current && (adopting || generation <= e.Recorded):
			// A member has one pod at a time, so a claim that is newer than the pod has never been mounted.
			state = specs.VolumeReplaced
			if e.Pod.CreationTimestamp.Before(&claim.CreationTimestamp) {
				state = specs.VolumeUnused
			}
		}
		states[generation] = state
	}
	return states
}

// Disposable is whether a member loses nothing by leaving a claim, which may be nil.
func Disposable(claim *corev1.PersistentVolumeClaim) bool {
	return claim == nil || specs.StateOf(claim) == specs.VolumeUnused || NeverBound(claim)
}

// NeverBound is whether a claim waits for a new, empty volume. One that names a volume or a source, or
// has been in use, is being restored.
func NeverBound(claim *corev1.PersistentVolumeClaim) bool {
	spec, state := claim.Spec, specs.StateOf(claim)
	return claim.Status.Phase == corev1.ClaimPending && (state == specs.VolumeUnused || state == specs.VolumeUnmarked) &&
		spec.VolumeName == "" && spec.Selector == nil && spec.DataSource == nil && spec.DataSourceRef == nil
}

// Doomed is whether a claim, which may be nil, holds data that lasts only as long as the pod that mounts it.
func Doomed(claim *corev1.PersistentVolumeClaim) bool {
	return !Disposable(claim) && (claim.DeletionTimestamp != nil || claim.Status.Phase == corev1.ClaimLost)
}

// Class returns a claim's storage class, or is empty if it names none.
func Class(claim *corev1.PersistentVolumeClaim) string {
	return *cmp.Or(claim.Spec.StorageClassName, new(""))
}

func (e Evidence) state(generation int32) specs.VolumeState {
	if claim := e.Claims[generation]; claim != nil {
		return specs.StateOf(claim)
	}
	return specs.VolumeUnmarked
}

func (e Evidence) highest(state specs.VolumeState) int32 {
	highest := None
	for generation, claim := range e.Claims {
		if specs.StateOf(claim) == state {
			highest = max(highest, generation)
		}
	}
	return highest
}
