package config

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

// MaxClients bounds the named clients of a node, and so the labels of its metrics.
const MaxClients = 1000

// A Role is what a named client may do. Each includes those before it.
type Role string

// The roles.
const (
	// RoleRead allows reads, proofs, status and metrics.
	RoleRead Role = "read"
	// RoleWrite adds submitting, and holds.
	RoleWrite Role = "write"
	// RoleAdmin adds changing how the node runs.
	RoleAdmin Role = "admin"
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (r *Role) UnmarshalText(text []byte) error {
	*r = Role(strings.ToLower(string(text)))
	return r.validate()
}

func (r Role) validate() error {
	if r != RoleRead && r != RoleWrite && r != RoleAdmin {
		return fmt.Errorf("%.32q is none of read, write and admin", string(r))
	}
	return nil
}

// A Rate is a number of bytes a second, written like 1MB/s. Zero is no bound.
type Rate Size

// inBits matches a unit such as Mb, which a [Size] would take for bytes.
var inBits = regexp.MustCompile(`[KMGT]i?b$`)

func (r Rate) String() string { return Size(r).String() + "/s" }

// MarshalText implements [encoding.TextMarshaler].
func (r Rate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler]. It refuses zero, which reads as "nothing" and would mean "no bound".
func (r *Rate) UnmarshalText(text []byte) error {
	size, isRate := strings.CutSuffix(string(text), "/s")
	if !isRate || inBits.MatchString(size) {
		return fmt.Errorf("%.32q is not a rate in bytes: write one like 500KB/s or 1MiB/s", text)
	}
	if err := (*Size)(r).UnmarshalText([]byte(size)); err != nil {
		return err
	}
	if *r == 0 {
		return fmt.Errorf("%.32q is not above zero: leave the rate out for no bound", text)
	}
	return nil
}

// A Credential is all that a node keeps of a token or a certificate: the SHA-256 of the token, or of the certificate's
// public key. So a certificate that is renewed with the same key stays valid.
type Credential = yamlfile.Hex32

// NewToken returns 256 random bits, in hex.
func NewToken() string {
	var token [32]byte
	_, _ = rand.Read(token[:]) // which never fails
	return hex.EncodeToString(token[:])
}

// TokenCredential returns that of a bearer token.
func TokenCredential(token string) Credential { return sha256.Sum256([]byte(token)) }

// CertificateCredential returns that of a client's certificate.
func CertificateCredential(c *x509.Certificate) Credential {
	return sha256.Sum256(c.RawSubjectPublicKeyInfo)
}

// A NamedClient is a client whose entries, idempotency keys, share of the mempool and metrics go by its name.
type NamedClient struct {
	Name string `yaml:"name" required:"true"`
	Role Role   `yaml:"role" required:"true"`
	// Rate bounds the payloads that it submits to one node or, if it can only read, what one node sends it.
	Rate Rate `yaml:"rate,omitempty"`
	// It is known by any of these.
	Tokens       []Credential `yaml:"tokens,omitempty"`
	Certificates []Credential `yaml:"certificates,omitempty"`
}

// Validate checks the name, the role and the rate.
func (c NamedClient) Validate() error {
	if err := c.Role.validate(); err != nil {
		return fmt.Errorf("role: %w", err)
	}
	if c.Rate < 0 {
		return errors.New("rate: must not be negative")
	}
	return checkName(c.Name)
}

// Clients are those that a node knows by name.
type Clients []NamedClient

type clientsFile struct {
	Clients Clients `yaml:"clients"`
}

// ParseClients reads and checks the content of a clients file.
func ParseClients(data []byte) (Clients, error) {
	var file clientsFile
	if err := yamlfile.Unmarshal(data, &file); err != nil {
		return nil, err
	}
	if err := file.Clients.validate(); err != nil {
		return nil, err
	}
	return file.Clients, nil
}

// Marshal checks the clients, and returns their file.
func (all Clients) Marshal() ([]byte, error) {
	if err := all.validate(); err != nil {
		return nil, err
	}
	return yamlfile.Marshal("Who may call this node, with the hashes of their credentials. 'dl clients' edits it, and a running node notices.",
		clientsFile{all}, nil)
}

func (all Clients) validate() error {
	if len(all) > MaxClients {
		return fmt.Errorf("clients: there are %d, above the limit of %d", len(all), MaxClients)
	}
	names, holders := map[string]string{}, map[Credential]string{}
	for i, c := range all {
		if err := c.Validate(); err != nil {
			return fmt.Errorf("clients[%d].%w", i, err)
		}
		if earlier, taken := names[strings.ToLower(c.Name)]; taken {
			return fmt.Errorf("clients[%d].name: there is a client %s already", i, earlier)
		}
		names[strings.ToLower(c.Name)] = c.Name
		for _, credential := range slices.Concat(c.Tokens, c.Certificates) {
			if holder, taken := holders[credential]; taken {
				return fmt.Errorf("clients[%d]: %s has a token or certificate that %s has already", i, c.Name, holder)
			}
			holders[credential] = c.Name
		}
	}
	return nil
}
