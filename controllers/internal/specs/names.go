package specs

import (
	"fmt"
	"maps"
	"strconv"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// Kind is the kind of a cluster.
const Kind = "DispersedLedgerCluster"

// Labels on what the operator makes.
const (
	LabelManagedBy = "app.kubernetes.io/managed-by"
	LabelCluster   = "dispersedledger.io/cluster"
	LabelMember    = "dispersedledger.io/member"
	labelIndex     = "dispersedledger.io/index"
	// LabelServesClients is "true" on the pods that the client Service selects.
	LabelServesClients = "dispersedledger.io/serves-clients"
	// LabelVolume holds a claim's [VolumeState].
	LabelVolume = "dispersedledger.io/volume"
	// labelInstance is how Argo CD knows what it installed. It prunes whatever has this label and no owner.
	labelInstance = "app.kubernetes.io/instance"

	// Operator is the value of LabelManagedBy, the name on the operator's own pods, and its field manager.
	Operator = "dispersedledger-operator"
)

// Annotations on a member's pod.
const (
	// AnnotationRevision is a hash of the template that the pod was made from.
	AnnotationRevision = "dispersedledger.io/revision"
	// AnnotationFirstDisk reaches the node as a file. It is set on the running pod, and lets a blank disk
	// speak. The member's claims hold a copy.
	AnnotationFirstDisk = "dispersedledger.io/first-disk"
	// AnnotationFiles changes with the mounted files, since a changed pod makes the kubelet refresh them.
	AnnotationFiles = "dispersedledger.io/files"
	// AnnotationConfig holds the node's config file, so that a pod never runs another revision's.
	AnnotationConfig = "dispersedledger.io/config"
	// AnnotationRestartedAt is what `kubectl rollout restart` puts in a StatefulSet's template.
	AnnotationRestartedAt = "kubectl.kubernetes.io/restartedAt"
)

// The ports of a member's pod.
const (
	PeerPort   = 7400 // UDP
	ClientPort = 7400
	OpsPort    = 9101
	shaperPort = 9102
)

// The keys of the Secrets and ConfigMaps, besides those that package config names.
const (
	KeyFirstDisk        = "first-disk"
	KeyVolumeGeneration = "volume-generation"
	KeyProtocol         = "protocol"
	KeyRestoredFrom     = "restored-from"
	KeyNetwork          = "network.json"
	KeyCA               = "ca.crt"
	keyToken            = "token"
	keyTokens           = "tokens"
	keyReadToken        = "read-token"
	keyReadTokens       = "read-tokens"
	keyBackupToken      = "backup-token"
	keyBackupTokens     = "backup-tokens"
)

// Names gives the names of one cluster's objects. Members go by index, which keeps the names short.
type Names string

// Member is the name of a member's StatefulSet.
func (n Names) Member(index int) string { return fmt.Sprintf("%s-%d", n, index) }

// Pod is the name of a member's pod.
func (n Names) Pod(index int) string { return n.Member(index) + "-0" }

// Keys is the name of a member's Secret.
func (n Names) Keys(index int) string { return n.Member(index) + "-keys" }

// External is the name of the Service that exposes a member.
func (n Names) External(index int) string { return n.Member(index) + "-external" }

// Claim is the name of a member's volume claim.
func (n Names) Claim(index int, generation int32) string {
	return fmt.Sprintf("%s-data-%d", n.Member(index), generation)
}

// ParseClaim is the inverse of [Names.Claim].
func (n Names) ParseClaim(name string) (index int, generation int32, ok bool) {
	_, err := fmt.Sscanf(strings.TrimPrefix(name, string(n)), "-%d-data-%d", &index, &generation)
	return index, generation, err == nil && generation >= 0 && name == n.Claim(index, generation)
}

// Host is the DNS name of a member within its namespace, whatever the cluster's domain.
func (n Names) Host(index int) string { return n.Pod(index) + "." + n.Peers() }

// Peers is the name of the headless Service.
func (n Names) Peers() string { return string(n) + "-peers" }

// Deal is the name of the Secret that holds all keys until each member has its own.
func (n Names) Deal() string { return string(n) + "-deal" }

// Credentials is the name of the Secret with the server's side of the client credentials.
func (n Names) Credentials() string { return string(n) + "-credentials" }

// Connection is the name of the Secret for applications.
func (n Names) Connection() string { return string(n) + "-connection" }

// Network is the name of the ConfigMap with the network in force.
func (n Names) Network() string { return string(n) + "-shaping" }

// Selector matches all objects of a cluster.
func Selector(cluster *v1alpha1.DispersedLedgerCluster) map[string]string {
	return map[string]string{LabelManagedBy: Operator, LabelCluster: cluster.Name}
}

func memberSelector(cluster *v1alpha1.DispersedLedgerCluster, index int) map[string]string {
	return merged(Selector(cluster), map[string]string{labelIndex: strconv.Itoa(index)})
}

// Meta is the metadata of an object that goes away with its cluster.
func Meta(cluster *v1alpha1.DispersedLedgerCluster, name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{
		Namespace: cluster.Namespace,
		Name:      name,
		Labels: merged(Selector(cluster), map[string]string{
			"app.kubernetes.io/name": "dispersedledger",
			labelInstance:            cluster.Name,
		}),
		OwnerReferences: []metav1.OwnerReference{{
			APIVersion: v1alpha1.GroupVersion.String(),
			Kind:       Kind,
			Name:       cluster.Name,
			UID:        cluster.UID,
			Controller: new(true),
		}},
	}
}

func (m Member) labelled(meta metav1.ObjectMeta) metav1.ObjectMeta {
	meta.Labels[labelIndex], meta.Labels[LabelMember] = strconv.Itoa(m.Index), m.Name
	return meta
}

// merged returns a new map in which later maps win, or nil if all are empty.
func merged(all ...map[string]string) map[string]string {
	result := map[string]string{}
	for _, m := range all {
		maps.Copy(result, m)
	}
	if len(result) == 0 {
		return nil
	}
	return result
}
