package specs

import (
	"errors"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/node/config"
)

// The observers of a cluster share one key, which gives no right but to read. They hold nothing that the members
// lack, so their key and their volumes go with the resource.

// ObserverKeys is the name of the observers' Secret.
func (n Names) ObserverKeys() string { return n.Helper(RoleObserver) + "-keys" }

// Observers is the name of the ConfigMap that lists them for the members, and the members for them.
func (n Names) Observers() string { return string(n) + "-observers" }

// Read is the name of the Service that leads to them.
func (n Names) Read() string { return string(n) + "-read" }

// ObserverKeysSecret holds their keys file.
func (l Ledger) ObserverKeysSecret(keysFile []byte) *corev1.Secret {
	return &corev1.Secret{
		ObjectMeta: withOwn(Meta(l.Cluster, l.Names.ObserverKeys()), l.Cluster.Spec.SecretMetadata),
		Data:       map[string][]byte{config.KeysFile: keysFile},
	}
}

// ObserversConfigMap is nil if there is nobody to admit.
func (l Ledger) ObserversConfigMap(admitted config.Observers) (*corev1.ConfigMap, error) {
	if len(admitted) == 0 {
		return nil, nil
	}
	list, listErr := admitted.Marshal()
	membership, err := l.Membership.Marshal()
	files := map[string]string{config.ObserversFile: string(list), config.MembershipFile: string(membership)}
	if plan := l.roster.Plan; plan != nil {
		file, planErr := plan.Moved(l.Members).Marshal()
		files[keyPresentPlan], err = string(file), errors.Join(err, planErr)
	}
	return &corev1.ConfigMap{ObjectMeta: Meta(l.Cluster, l.Names.Observers()), Data: files}, errors.Join(listErr, err)
}

// ReadService is nil if there are no observers.
func (l Ledger) ReadService() *corev1.Service {
	if l.Cluster.Spec.Observers == 0 {
		return nil
	}
	// A client that stays with one observer never sees the ledger grow shorter.
	service := l.ClientService(false)
	service.ObjectMeta, service.Spec.Selector = Meta(l.Cluster, l.Names.Read()), roleSelector(l.Cluster, RoleObserver)
	service.Spec.Type, service.Spec.LoadBalancerClass, service.Spec.LoadBalancerSourceRanges = corev1.ServiceTypeClusterIP, nil, nil
	return service
}

// ObserverSet is nil if there are none.
func (l Ledger) ObserverSet() (*appsv1.StatefulSet, error) {
	if l.Cluster.Spec.Observers == 0 {
		return nil, nil
	}
	m := l.helper()
	c, err := l.commonConfig()
	if err != nil {
		return nil, err
	}
	c.Observer = true
	configFile, err := c.Marshal()
	if err != nil {
		return nil, err
	}
	observer := node(m)
	observer.Lifecycle = l.lingering()
	observer.Ports = slices.DeleteFunc(observer.Ports, func(p corev1.ContainerPort) bool { return p.Protocol == corev1.ProtocolUDP })
	plan := l.observersFile(keyPresentPlan, true)
	plan.ConfigMap.Items[0].Path = config.TermsDir + "/" + keyPresentPlan
	set := l.helperSet(RoleObserver, l.Cluster.Spec.Observers, observer, projected("home",
		secretFiles(l.Names.ObserverKeys(), config.KeysFile),
		l.observersFile(config.MembershipFile, false),
		plan,
		secretFiles(l.Names.Credentials(), corev1.TLSCertKey, corev1.TLSPrivateKeyKey, keyTokens, keyReadTokens, KeyCA, keyToken),
		l.clientsFile(),
		corev1.VolumeProjection{DownwardAPI: &corev1.DownwardAPIProjection{Items: []corev1.DownwardAPIVolumeFile{annotationFile(AnnotationConfig, config.ConfigFile)}}},
	))
	metav1.SetMetaDataAnnotation(&set.Spec.Template.ObjectMeta, AnnotationConfig, string(configFile))
	set.Spec.VolumeClaimTemplates = []corev1.PersistentVolumeClaim{{ObjectMeta: withOwn(metav1.ObjectMeta{Name: dataVolume}, m.Storage.Metadata), Spec: l.Claim(m).Spec}}
	set.Spec.PersistentVolumeClaimRetentionPolicy = &appsv1.StatefulSetPersistentVolumeClaimRetentionPolicy{
		WhenDeleted: appsv1.DeletePersistentVolumeClaimRetentionPolicyType, WhenScaled: appsv1.DeletePersistentVolumeClaimRetentionPolicyType,
	}
	return set, nil
}

func (l Ledger) observersFile(name string, optional bool) corev1.VolumeProjection {
	return corev1.VolumeProjection{ConfigMap: &corev1.ConfigMapProjection{
		LocalObjectReference: corev1.LocalObjectReference{Name: l.Names.Observers()},
		Items:                []corev1.KeyToPath{{Key: name, Path: name}}, Optional: &optional,
	}}
}
