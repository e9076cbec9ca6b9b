package specs

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dispersedledger/dispersedledger/node/wan"
)

const (
	shaperContainer = "shaper"
	networkDir      = "/etc/dl/network"
	networkFile     = networkDir + "/" + KeyNetwork
	handoverDir     = "/run/dl-network"
	handoverFile    = handoverDir + "/" + KeyNetwork
	membershipDir   = "/etc/dl/membership"
)

// AnnotationStart says on the network's ConfigMap when its traces and timed partitions began.
const AnnotationStart = "dispersedledger.io/start"

// NetworkConfigMap holds the bundle that the members follow.
func (l Ledger) NetworkConfigMap(bundle []byte, start time.Time) *corev1.ConfigMap {
	meta := Meta(l.Cluster, l.Names.Network())
	meta.Annotations = map[string]string{AnnotationStart: start.UTC().Format(time.RFC3339)}
	return &corev1.ConfigMap{ObjectMeta: meta, Data: map[string]string{KeyNetwork: string(bundle)}}
}

func (l Ledger) hasShaper() bool {
	network := l.Cluster.Spec.Network
	return network != nil && !l.AreGuests && network.Method != wan.MethodEmulator
}

// HasShaper reports whether a pod has the sidecar, which cannot do without the network's ConfigMap.
func HasShaper(pod *corev1.Pod) bool {
	return slices.ContainsFunc(pod.Spec.InitContainers, func(c corev1.Container) bool { return c.Name == shaperContainer })
}

// addNetwork depends only on whether there is a sidecar, so that no other edit restarts anything.
func (l Ledger) addNetwork(pod *corev1.PodSpec, m Member) {
	pod.Volumes = append(pod.Volumes, corev1.Volume{Name: "network", VolumeSource: corev1.VolumeSource{
		ConfigMap: &corev1.ConfigMapVolumeSource{
			LocalObjectReference: corev1.LocalObjectReference{Name: l.Names.Network()},
			Optional:             new(!l.hasShaper()),
		},
	}})
	description := corev1.VolumeMount{Name: "network", MountPath: networkDir, ReadOnly: true}
	node := &pod.Containers[0]
	if !l.hasShaper() {
		node.VolumeMounts = append(node.VolumeMounts, description)
		return
	}

	// The node reads only what the sidecar hands over, so no part is shaped twice.
	node.VolumeMounts = append(node.VolumeMounts, corev1.VolumeMount{Name: "handover", MountPath: handoverDir, ReadOnly: true})
	pod.Volumes = append(pod.Volumes,
		corev1.Volume{Name: "handover", VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}},
		corev1.Volume{Name: "membership", VolumeSource: corev1.VolumeSource{Projected: &corev1.ProjectedVolumeSource{
			Sources: []corev1.VolumeProjection{secretFiles(l.Names.Keys(m.Index), l.shapersMembership())},
		}}},
	)
	shaper := container(m, shaperContainer, "shaper",
		"--network", networkFile, "--membership", membershipDir+"/"+l.shapersMembership(), "--name", m.Name,
		"--port", strconv.Itoa(PeerPort), "--handover", handoverFile, "--listen", anyAddress(shaperPort))
	shaper.RestartPolicy = new(corev1.ContainerRestartPolicyAlways)
	// Only root's processes are given the capabilities that a container adds.
	shaper.SecurityContext.RunAsUser, shaper.SecurityContext.RunAsNonRoot = new(int64(0)), new(false)
	shaper.SecurityContext.Capabilities.Add = []corev1.Capability{"NET_ADMIN"}
	shaper.Resources = *cmp.Or(l.Cluster.Spec.ShaperResources, &corev1.ResourceRequirements{
		// A quota refuses a container that lacks any of the four.
		Requests: corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("10m"), corev1.ResourceMemory: resource.MustParse("32Mi")},
		Limits:   corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("500m"), corev1.ResourceMemory: resource.MustParse("128Mi")},
	})
	shaper.Ports = []corev1.ContainerPort{{Name: "shaper-metrics", ContainerPort: shaperPort, Protocol: corev1.ProtocolTCP}}
	shaper.StartupProbe = httpProbe("/readyz", shaperPort, 1, 120)
	shaper.VolumeMounts = []corev1.VolumeMount{
		description,
		{Name: "membership", MountPath: membershipDir, ReadOnly: true},
		{Name: "handover", MountPath: handoverDir},
	}
	pod.InitContainers = []corev1.Container{shaper}
}
