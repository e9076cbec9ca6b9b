package specs

import (
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// KeyCredentials holds the state that the other keys of the credentials Secret come from. No pod
// mounts it.
const KeyCredentials = "state.json"

// KeysSecret holds one member's keys, and the membership.
func KeysSecret(cluster *v1alpha1.DispersedLedgerCluster, index int, keysFile, membershipFile []byte) *corev1.Secret {
	return &corev1.Secret{
		ObjectMeta: SecretMeta(cluster, Names(cluster.Name).Keys(index)),
		Data:       map[string][]byte{config.KeysFile: keysFile, config.MembershipFile: membershipFile},
	}
}

// CredentialsSecret holds what the members need to serve clients.
func (l Ledger) CredentialsSecret(state credentials.State) (*corev1.Secret, error) {
	saved, err := state.Marshal()
	if err != nil {
		return nil, err
	}
	served, published := state.Served(), state.Published()
	return &corev1.Secret{
		ObjectMeta: SecretMeta(l.Cluster, l.Names.Credentials()),
		Data: map[string][]byte{
			KeyCredentials:          saved,
			corev1.TLSCertKey:       []byte(served.Certificate),
			corev1.TLSPrivateKeyKey: []byte(served.Key),
			keyTokens:               []byte(strings.Join(state.Tokens(), "\n") + "\n"),
			keyReadTokens:           []byte(strings.Join(state.ReadTokens(), "\n") + "\n"),
			keyBackupTokens:         []byte(strings.Join(state.BackupTokens(), "\n") + "\n"),
			keyBackupToken:          []byte(credentials.BackupToken(published.Token)),
			KeyCA:                   []byte(published.Authorities),
			keyToken:                []byte(published.Token),
		},
	}, nil
}

// ConnectionSecret holds what an application needs.
func (l Ledger) ConnectionSecret(access credentials.Access) *corev1.Secret {
	return &corev1.Secret{
		ObjectMeta: withOwn(Meta(l.Cluster, l.Names.Connection()), l.Cluster.Spec.SecretMetadata),
		Data: map[string][]byte{
			"server":     []byte(l.clientAddress(l.Cluster.Name)),
			"members":    []byte(l.memberAddresses()),
			KeyCA:        []byte(access.Authorities),
			keyToken:     []byte(access.Token),
			keyReadToken: []byte(credentials.ReadToken(access.Token)),
		},
	}
}

// ReadConnection is the name of the Secret for applications that only read.
func (n Names) ReadConnection() string { return n.Read() + "-connection" }

// ReadConnectionSecret has the keys of [Ledger.ConnectionSecret], with the read-only token, and leads to the
// observers if there are any.
func (l Ledger) ReadConnectionSecret(access credentials.Access) *corev1.Secret {
	service := l.Cluster.Name
	if l.Cluster.Spec.Observers > 0 {
		service = l.Names.Read()
	}
	secret := l.ConnectionSecret(access)
	secret.Name = l.Names.ReadConnection()
	secret.Data["server"], secret.Data[keyToken] = []byte(l.clientAddress(service)), []byte(credentials.ReadToken(access.Token))
	delete(secret.Data, keyReadToken)
	return secret
}

// ReadAccess returns the client's side of a credentials Secret.
func ReadAccess(secret *corev1.Secret) credentials.Access {
	return credentials.Access{Authorities: string(secret.Data[KeyCA]), Token: string(secret.Data[keyToken])}
}

// memberAddresses lists the local members that retrieve the ledger, as clients take them.
func (l Ledger) memberAddresses() string {
	var members []string
	for _, m := range l.Local {
		if !m.IsLowBandwidth() {
			members = append(members, l.clientAddress(l.Names.Host(m.Index)))
		}
	}
	return strings.Join(members, ",")
}

func (l Ledger) clientAddress(host string) string {
	return fmt.Sprintf("%s.%s.svc:%d", host, l.Cluster.Namespace, ClientPort)
}

// ServerHosts lists the names and addresses under which clients may reach a member.
func (l Ledger) ServerHosts() []string {
	return slices.Concat(l.InnerHosts(), l.Cluster.Spec.Client.Hosts)
}

// InnerHosts lists those that every cluster has.
func (l Ledger) InnerHosts() []string {
	hosts := []string{"localhost", "127.0.0.1", "::1"}
	namespace := "." + l.Cluster.Namespace
	for _, suffix := range []string{"", namespace, namespace + ".svc", namespace + ".svc.cluster.local"} {
		hosts = append(hosts, l.Cluster.Name+suffix, "*."+l.Names.Peers()+suffix)
		if l.Cluster.Spec.Observers > 0 {
			hosts = append(hosts, l.Names.Read()+suffix)
		}
	}
	return hosts
}
