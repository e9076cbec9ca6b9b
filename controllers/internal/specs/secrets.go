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
func (l Ledger) CredentialsSecret(state credentials.State, clientsFile []byte) (*corev1.Secret, error) {
	saved, err := state.Marshal()
	if err != nil {
		return nil, err
	}
	served, published := state.Served(), state.Published()
	return &corev1.Secret{
		ObjectMeta: SecretMeta(l.Cluster, l.Names.Credentials()),
		Data: map[string][]byte{
			config.ClientsFile:      clientsFile,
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

// ReadConnectionSecret is for applications that only read.
func (l Ledger) ReadConnectionSecret(access credentials.Access) *corev1.Secret {
	access.Token = credentials.ReadToken(access.Token)
	return l.oneTokenSecret(l.Names.ReadConnection(), access, config.RoleRead)
}

// Client is the name of a named client's Secret.
func (n Names) Client(name string) string { return string(n) + "-client-" + name }

// ClientSecret holds what a named client needs.
func (l Ledger) ClientSecret(client v1alpha1.NamedClient, access credentials.Access) *corev1.Secret {
	return l.oneTokenSecret(l.Names.Client(client.Name), access, config.Role(client.Role))
}

// oneTokenSecret has the keys of [Ledger.ConnectionSecret] but for the second token. It leads a reader to the observers, if there are any.
func (l Ledger) oneTokenSecret(name string, access credentials.Access, role config.Role) *corev1.Secret {
	secret := l.ConnectionSecret(access)
	secret.Name = name
	delete(secret.Data, keyReadToken)
	if role == config.RoleRead && l.Cluster.Spec.Observers > 0 {
		secret.Data["server"] = []byte(l.clientAddress(l.Names.Read()))
	}
	return secret
}

// clientsFile is always mounted, so that the first client restarts nobody. It is optional, since an operator of an
// earlier release drops the key.
func (l Ledger) clientsFile() corev1.VolumeProjection {
	file := secretFiles(l.Names.Credentials(), config.ClientsFile)
	file.Secret.Optional = new(true)
	return file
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
