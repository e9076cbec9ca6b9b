package specs

import (
	"cmp"
	"fmt"
	"strconv"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/node/config"
)

const (
	homeDir    = "/etc/dl/home"
	dataDir    = "/var/lib/dl"
	dataVolume = "data"
)

// NodeContainer is the name of the container that runs the node.
const NodeContainer = "node"

// StatefulSet runs one member. Its template carries AnnotationRevision. The built-in rollout knows
// nothing of f, so only the operator replaces the pod.
func (l Ledger) StatefulSet(m Member) (*appsv1.StatefulSet, error) {
	configFile, err := l.nodeConfig(m)
	if err != nil {
		return nil, err
	}
	meta := m.labelled(Meta(l.Cluster, l.Names.Member(m.Index)))
	template := corev1.PodTemplateSpec{
		ObjectMeta: metav1.ObjectMeta{
			Labels:      merged(withoutReserved(m.Pod.Labels), meta.Labels, map[string]string{LabelServesClients: strconv.FormatBool(!m.IsLowBandwidth())}),
			Annotations: merged(m.Pod.Annotations, map[string]string{AnnotationConfig: string(configFile)}),
		},
		Spec: l.podSpec(m),
	}
	if template.Annotations[AnnotationRevision], err = Hash(template); err != nil {
		return nil, err
	}
	return l.StatefulSetWith(m, template), nil
}

// StatefulSetWith runs a member from a given template.
func (l Ledger) StatefulSetWith(m Member, template corev1.PodTemplateSpec) *appsv1.StatefulSet {
	return &appsv1.StatefulSet{
		ObjectMeta: m.labelled(Meta(l.Cluster, l.Names.Member(m.Index))),
		Spec: appsv1.StatefulSetSpec{
			Replicas:            new(int32(1)),
			ServiceName:         l.Names.Peers(),
			Selector:            &metav1.LabelSelector{MatchLabels: memberSelector(l.Cluster, m.Index)},
			PodManagementPolicy: appsv1.ParallelPodManagement,
			UpdateStrategy:      appsv1.StatefulSetUpdateStrategy{Type: appsv1.OnDeleteStatefulSetStrategyType},
			Template:            template,
		},
	}
}

// Revision returns the hash of a StatefulSet's template.
func Revision(set *appsv1.StatefulSet) string {
	return set.Spec.Template.Annotations[AnnotationRevision]
}

func (l Ledger) podSpec(m Member) corev1.PodSpec {
	pod := l.placedPod(m)
	pod.Affinity = l.apartOnHosts(m.Pod.Affinity)
	pod.TopologySpreadConstraints = orSlice(m.Pod.TopologySpreadConstraints, l.spreadOverZones())
	pod.Containers = []corev1.Container{node(m)}
	pod.Volumes = []corev1.Volume{l.homeVolume(m), {Name: dataVolume, VolumeSource: corev1.VolumeSource{
		PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: l.Names.Claim(m.Index, m.Volume)},
	}}}
	if restore := l.Cluster.Spec.Restore; restore != nil {
		pod.Volumes = append(pod.Volumes, addS3(&pod.Containers[0], restore.S3Access)...)
	}
	l.addTerms(&pod, m)
	node := &pod.Containers[0]
	node.Lifecycle = l.lingering()
	// This is no setting in the config file, where a named image of 5d34fca would refuse it.
	node.Env = append(node.Env, corev1.EnvVar{Name: "DL_BACKUP_TOKEN_FILE", Value: homeDir + "/" + keyBackupTokens})
	l.addNetwork(&pod, m)
	return pod
}

// ReroutingSeconds is how long the proxies get to learn that a pod has left a Service.
const ReroutingSeconds = 5

// lingering keeps a node serving while the proxies learn that its pod is going. Until they have, a new connection
// would be refused, or sent to an address that nobody has.
func (l Ledger) lingering() *corev1.Lifecycle {
	if l.Platform.LacksSleepHook {
		return nil
	}
	return &corev1.Lifecycle{PreStop: &corev1.LifecycleHandler{Sleep: &corev1.SleepAction{Seconds: ReroutingSeconds}}}
}

// placedPod has what the pods of members and helpers share.
func (l Ledger) placedPod(m Member) corev1.PodSpec {
	return corev1.PodSpec{
		AutomountServiceAccountToken: new(false),
		EnableServiceLinks:           new(false),
		SecurityContext:              l.podSecurity(m),
		ServiceAccountName:           m.Pod.ServiceAccountName,
		NodeSelector:                 m.Pod.NodeSelector,
		Tolerations:                  m.Pod.Tolerations,
		PriorityClassName:            m.Pod.PriorityClassName,
		ImagePullSecrets:             l.pullSecrets(m),
	}
}

// MountedClaim returns the name of the claim that holds a pod's data.
func MountedClaim(pod corev1.PodSpec) string {
	for _, volume := range pod.Volumes {
		if volume.Name == dataVolume && volume.PersistentVolumeClaim != nil {
			return volume.PersistentVolumeClaim.ClaimName
		}
	}
	return ""
}

func (l Ledger) pullSecrets(m Member) []corev1.LocalObjectReference {
	var defaults []corev1.LocalObjectReference
	for _, name := range l.Platform.ImagePullSecrets {
		defaults = append(defaults, corev1.LocalObjectReference{Name: name})
	}
	return orSlice(m.Pod.ImagePullSecrets, defaults)
}

// apartOnHosts is no second spread constraint, because the scheduler ignores all of a pod's on a host
// that has no zone.
func (l Ledger) apartOnHosts(own *corev1.Affinity) *corev1.Affinity {
	affinity := cmp.Or(own.DeepCopy(), &corev1.Affinity{})
	affinity.PodAntiAffinity = cmp.Or(affinity.PodAntiAffinity, &corev1.PodAntiAffinity{
		PreferredDuringSchedulingIgnoredDuringExecution: []corev1.WeightedPodAffinityTerm{{
			Weight: 100,
			PodAffinityTerm: corev1.PodAffinityTerm{
				TopologyKey:   corev1.LabelHostname,
				LabelSelector: &metav1.LabelSelector{MatchLabels: Selector(l.Cluster)},
			},
		}},
	})
	return affinity
}

func (l Ledger) spreadOverZones() []corev1.TopologySpreadConstraint {
	return []corev1.TopologySpreadConstraint{{
		MaxSkew:           1,
		TopologyKey:       corev1.LabelTopologyZone,
		WhenUnsatisfiable: corev1.ScheduleAnyway,
		LabelSelector:     &metav1.LabelSelector{MatchLabels: Selector(l.Cluster)},
	}}
}

func node(m Member) corev1.Container {
	c := container(m, NodeContainer, "node", "--home", homeDir)
	// These let `kubectl exec POD -- dl status` work as it is.
	c.Env = []corev1.EnvVar{
		{Name: "DL_SERVER", Value: fmt.Sprint("localhost:", ClientPort)},
		{Name: "DL_CA_FILE", Value: homeDir + "/" + KeyCA},
		{Name: "DL_TOKEN_FILE", Value: homeDir + "/" + keyToken},
	}
	if m.Resources != nil {
		c.Resources = *m.Resources
	}
	if limit := c.Resources.Limits.Memory().Value(); limit > 0 {
		c.Env = append(c.Env, corev1.EnvVar{Name: "GOMEMLIMIT", Value: strconv.FormatInt(limit/10*9, 10)})
	}
	peer := corev1.ContainerPort{Name: "peer", ContainerPort: PeerPort, Protocol: corev1.ProtocolUDP}
	if m.Expose != nil && m.Expose.Type == v1alpha1.ExposeHostPort {
		peer.HostPort = m.externalPort()
	}
	c.Ports = []corev1.ContainerPort{
		peer,
		{Name: "client", ContainerPort: ClientPort, Protocol: corev1.ProtocolTCP},
		{Name: "metrics", ContainerPort: OpsPort, Protocol: corev1.ProtocolTCP},
	}
	c.VolumeMounts = []corev1.VolumeMount{{Name: "home", MountPath: homeDir, ReadOnly: true}, {Name: dataVolume, MountPath: dataDir}}
	// /healthz ignores the peers, so a member that only waits for them is never killed.
	c.StartupProbe = httpProbe("/healthz", OpsPort, 1, 600)
	c.LivenessProbe = httpProbe("/healthz", OpsPort, 10, 6)
	c.ReadinessProbe = httpProbe("/readyz", OpsPort, 2, 3)
	return c
}

// container runs dl with no privilege.
func container(m Member, name string, args ...string) corev1.Container {
	return corev1.Container{
		Name:                     name,
		Image:                    m.Image,
		ImagePullPolicy:          m.Pod.ImagePullPolicy,
		Command:                  []string{"/dl"},
		Args:                     args,
		TerminationMessagePolicy: corev1.TerminationMessageFallbackToLogsOnError,
		SecurityContext: &corev1.SecurityContext{
			AllowPrivilegeEscalation: new(false),
			ReadOnlyRootFilesystem:   new(true),
			Capabilities:             &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
		},
	}
}

func httpProbe(path string, port, periodSeconds, failures int32) *corev1.Probe {
	return &corev1.Probe{
		ProbeHandler:     corev1.ProbeHandler{HTTPGet: &corev1.HTTPGetAction{Path: path, Port: intstr.FromInt32(port)}},
		PeriodSeconds:    periodSeconds,
		TimeoutSeconds:   5,
		FailureThreshold: failures,
	}
}

func (l Ledger) homeVolume(m Member) corev1.Volume {
	credentials := secretFiles(l.Names.Credentials(), corev1.TLSCertKey, corev1.TLSPrivateKeyKey, keyTokens, KeyCA, keyToken, keyReadTokens)
	annotations := corev1.VolumeProjection{DownwardAPI: &corev1.DownwardAPIProjection{Items: []corev1.DownwardAPIVolumeFile{
		annotationFile(AnnotationConfig, config.ConfigFile),
		annotationFile(AnnotationFirstDisk, KeyFirstDisk),
	}}}
	firstKeys := secretFiles(l.Names.Keys(m.Index), config.KeysFile)
	firstKeys.Secret.Optional = new(true) // they go with the first term
	return projected("home",
		firstKeys,
		secretFiles(l.Names.Keys(m.Index), config.MembershipFile),
		credentials,
		secretFiles(l.Names.Credentials(), keyBackupTokens),
		l.clientsFile(),
		annotations,
		l.observersFile(config.ObserversFile, true), // always, so that the first observer restarts nobody
	)
}

func projected(name string, sources ...corev1.VolumeProjection) corev1.Volume {
	return corev1.Volume{Name: name, VolumeSource: corev1.VolumeSource{Projected: &corev1.ProjectedVolumeSource{
		DefaultMode: new(int32(0o440)), Sources: sources,
	}}}
}

func secretFiles(name string, keys ...string) corev1.VolumeProjection {
	secret := &corev1.SecretProjection{LocalObjectReference: corev1.LocalObjectReference{Name: name}}
	for _, key := range keys {
		secret.Items = append(secret.Items, corev1.KeyToPath{Key: key, Path: key})
	}
	return corev1.VolumeProjection{Secret: secret}
}

func annotationFile(annotation, path string) corev1.DownwardAPIVolumeFile {
	return corev1.DownwardAPIVolumeFile{Path: path, FieldRef: &corev1.ObjectFieldSelector{
		APIVersion: "v1",
		FieldPath:  fmt.Sprintf("metadata.annotations['%s']", annotation),
	}}
}
