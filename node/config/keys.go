package config

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
)

// Keys are one member's secrets.
type Keys struct {
	// Identity proves to peers which member this is.
	Identity ed25519.PrivateKey
	// Coin is its share of the common coin's key.
	Coin [32]byte
}

type keysFile struct {
	Identity yamlfile.Hex32 `yaml:"identity" required:"true"` // the Ed25519 seed
	Coin     yamlfile.Hex32 `yaml:"coin" required:"true"`
}

func (k Keys) checkIdentity() error {
	if len(k.Identity) != ed25519.PrivateKeySize {
		return errors.New("identity: not an Ed25519 private key")
	}
	return nil
}

// Generate makes the keys of a whole cluster from rand, which should be crypto/rand.Reader. The plan
// gives Faults, the Name and Address of each member, any Limits that differ from the defaults, and
// the Start, which is new(Start) for a new ledger with proofs. It gets [NewestRules], unless the plan
// names others. The keys come in the members' order.
func Generate(rand io.Reader, plan Membership) (Membership, []Keys, error) {
	if err := checkSize(len(plan.Members), plan.Faults); err != nil {
		return Membership{}, nil, err
	}
	secrets, verifiers, err := coin.Deal(rand, len(plan.Members), plan.Faults)
	if err != nil {
		return Membership{}, nil, err
	}
	m := Membership{Faults: plan.Faults, Members: slices.Clone(plan.Members), Rules: cmp.Or(plan.Rules, NewestRules)}
	m.Start = plan.Start.under(m.Rules)
	m.Limits.MaxTransactionBytes = cmp.Or(plan.Limits.MaxTransactionBytes, defaultTransactionBytes)
	m.Limits.MaxBatchBytes = cmp.Or(plan.Limits.MaxBatchBytes, m.Limits.MaxTransactionBytes)
	keys := make([]Keys, len(m.Members))
	for i := range m.Members {
		public, private, err := ed25519.GenerateKey(rand)
		if err != nil {
			return Membership{}, nil, fmt.Errorf("make an identity key: %w", err)
		}
		m.Members[i].Identity, m.Members[i].Coin = public, verifiers[i]
		keys[i] = Keys{Identity: private, Coin: secrets[i]}
	}
	return m, keys, m.Validate()
}

// ParseKeys reads the content of a keys file. [Membership.Index] checks whose they are.
func ParseKeys(data []byte) (Keys, error) {
	var file keysFile
	if err := yamlfile.Unmarshal(data, &file); err != nil {
		return Keys{}, err
	}
	return Keys{Identity: ed25519.NewKeyFromSeed(file.Identity[:]), Coin: file.Coin}, nil
}

// Marshal returns the keys file.
func (k Keys) Marshal() ([]byte, error) {
	if err := k.checkIdentity(); err != nil {
		return nil, err
	}
	return yamlfile.Marshal("One member's secret keys. Back them up, and share them with nobody.",
		keysFile{Identity: yamlfile.Hex32(k.Identity.Seed()), Coin: k.Coin}, nil)
}

// Index returns the place in m.Members of the member that owns the keys.
func (m Membership) Index(keys Keys) (int, error) {
	if err := keys.checkIdentity(); err != nil {
		return 0, err
	}
	i := slices.IndexFunc(m.Members, func(member Member) bool { return member.Identity.Equal(keys.Identity.Public()) })
	if i < 0 {
		return 0, errors.New("identity: no member has this key, so these are another cluster's keys")
	}
	if verifier, err := coin.Secret(keys.Coin).Verifier(); err != nil || verifier != m.Members[i].Coin {
		return 0, fmt.Errorf("coin: this is not the share of %s, so it is damaged or another cluster's", m.Members[i].Name)
	}
	return i, nil
}
