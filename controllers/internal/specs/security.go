package specs

import (
	"cmp"

	corev1 "k8s.io/api/core/v1"
)

// nonRootID is also the image's user and group.
const nonRootID = 65532

// podSecurity merges the user's security context with the default. Without an fsGroup, from here or
// from admission, a member could read neither its keys nor its volume.
func (l Ledger) podSecurity(m Member) *corev1.PodSecurityContext {
	defaults := &corev1.PodSecurityContext{
		RunAsNonRoot:        new(true),
		FSGroupChangePolicy: new(corev1.FSGroupChangeOnRootMismatch),
		SeccompProfile:      &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
	}
	if assigned := *cmp.Or(m.Pod.PlatformAssignsUser, &l.Platform.AssignsUsers); !assigned {
		defaults.RunAsUser, defaults.RunAsGroup, defaults.FSGroup = new(int64(nonRootID)), new(int64(nonRootID)), new(int64(nonRootID))
	}
	if own := m.Pod.SecurityContext; own != nil && own.RunAsUser != nil {
		defaults.RunAsNonRoot = new(*own.RunAsUser != 0)
		// Files that another user wrote become the group's only if the kubelet walks the whole volume.
		defaults.FSGroupChangePolicy = new(corev1.FSGroupChangeAlways)
	}
	return mergedSecurity(defaults, m.Pod.SecurityContext)
}

func mergedSecurity(base, own *corev1.PodSecurityContext) *corev1.PodSecurityContext {
	if base == nil || own == nil {
		return cmp.Or(own, base)
	}
	return new(filled(*base, *own))
}
