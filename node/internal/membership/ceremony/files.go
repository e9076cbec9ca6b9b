package ceremony

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hpke"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

// A file's name is its member's name and one of these.
const (
	secretSuffix = ".secret.yaml"
	cardSuffix   = ".member.yaml"
	dealSuffix   = ".deal.yaml"
)

// A secret is what a member keeps until the ceremony ends.
type secret struct {
	Identity   yamlfile.Hex32 `yaml:"identity" required:"true"`   // an Ed25519 seed
	Decryption yamlfile.Hex32 `yaml:"decryption" required:"true"` // an X25519 key, for this ceremony alone
}

// A card introduces a member.
type card struct {
	Name       string         `yaml:"name" required:"true"`
	Address    string         `yaml:"address" required:"true"`
	Identity   yamlfile.Hex32 `yaml:"identity" required:"true"`
	Encryption yamlfile.Hex32 `yaml:"encryption" required:"true"`
	Signature  hexBytes       `yaml:"signature" required:"true"`
}

// A deal is one member's contribution to the coin's key.
type deal struct {
	Terms       terms            `yaml:"terms" required:"true"`
	Commitments []yamlfile.Hex32 `yaml:"commitments" required:"true"`
	Pieces      []hexBytes       `yaml:"pieces" required:"true"` // encrypted, one for each member in order
	Signature   hexBytes         `yaml:"signature" required:"true"`
}

// terms are what all deals must agree on.
type terms struct {
	Cards  yamlfile.Hex32 `yaml:"members" required:"true"` // the hash of all cards
	Faults int            `yaml:"faults" required:"true"`
	Limits config.Limits  `yaml:"limits" required:"true"`
	// Proofs gives the ledger a tree. Only a stored deal of format 1 lacks it.
	Proofs bool `yaml:"proofs,omitempty"`
	// Rules are 0 for version 1, which a deal of format 2 has.
	Rules config.RulesVersion `yaml:"rules,omitempty"`
	// Continues is zero for a new ledger.
	Continues continued `yaml:"continues,omitempty"`
}

// Signatures cover values and not the text of a file, which may be saved again on its way.

func (c card) signed() []byte {
	return transcript("member", []byte(c.Name), []byte(c.Address), c.Identity[:], c.Encryption[:])
}

func (d deal) signed() []byte {
	parts := [][]byte{d.Terms.Cards[:], fmt.Appendf(nil, "%d %d %d %d",
		d.Terms.Faults, int64(d.Terms.Limits.MaxTransactionBytes), int64(d.Terms.Limits.MaxBatchBytes), len(d.Commitments))}
	if d.Terms.Proofs {
		parts[1] = append(parts[1], " proofs"...)
	}
	if d.Terms.Rules != 0 {
		parts[1] = fmt.Appendf(parts[1], " rules %d", d.Terms.Rules)
	}
	parts[1] = d.Terms.Continues.appendTo(parts[1])
	for _, commitment := range d.Commitments {
		parts = append(parts, commitment[:])
	}
	for _, piece := range d.Pieces {
		parts = append(parts, piece)
	}
	return transcript("deal", parts...)
}

func hashCards(cards []card) yamlfile.Hex32 {
	var parts [][]byte
	for _, c := range cards {
		parts = append(parts, c.signed())
	}
	return yamlfile.Hex32(transcript("members", parts...))
}

func transcript(kind string, parts ...[]byte) []byte {
	b := []byte("dispersedledger/ceremony/v1/" + kind + "\x00")
	for _, part := range parts {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(part))), part...)
	}
	sum := sha256.Sum256(b)
	return sum[:]
}

func (s secret) identity() ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(s.Identity[:])
}

func (s secret) card(name, address string) (card, error) {
	key, err := ecdh.X25519().NewPrivateKey(s.Decryption[:])
	if err != nil {
		return card{}, err
	}
	c := card{
		Name: name, Address: address,
		Identity:   yamlfile.Hex32(s.identity()[ed25519.SeedSize:]),
		Encryption: yamlfile.Hex32(key.PublicKey().Bytes()),
	}
	c.Signature = ed25519.Sign(s.identity(), c.signed())
	return c, nil
}

// pieceLabel binds a piece to its ceremony, author and reader, so that it is of no use elsewhere.
func pieceLabel(t terms, from, to card) []byte {
	return transcript("piece", t.Cards[:], []byte(from.Name), []byte(to.Name))
}

func (c card) encrypt(label, piece []byte) ([]byte, error) {
	key, err := hpke.DHKEM(ecdh.X25519()).NewPublicKey(c.Encryption[:])
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), label, piece)
}

func (s secret) decrypt(label, piece []byte) ([]byte, error) {
	key, err := hpke.DHKEM(ecdh.X25519()).NewPrivateKey(s.Decryption[:])
	if err != nil {
		return nil, err
	}
	return hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), label, piece)
}

type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) {
	return hex.AppendEncode(nil, h), nil
}

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	if *h, err = hex.AppendDecode(nil, text); err != nil {
		return errors.New("want pairs of hex digits")
	}
	return nil
}

// namesIn returns, sorted, the members that have a file with the suffix in dir.
func namesIn(dir, suffix string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var names []string
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), suffix); ok && !strings.HasPrefix(name, ".") {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names, err
}

// A deal has the oldest format that holds it, so parties on different releases can hold a ceremony for version 1 of the rules.
const dealWithProofs, dealWithRules = 2, 3

func newestVersion(suffix string) int {
	if suffix == dealSuffix {
		return dealWithRules
	}
	return yamlfile.Version
}

func read[T any](dir, name, suffix string) (T, error) {
	return textfile.Parse(filepath.Join(dir, name+suffix), func(text []byte) (value T, err error) {
		err = yamlfile.UnmarshalUpTo(newestVersion(suffix), text, &value)
		return value, err
	})
}

func write(dir, name, suffix string, value any) (path string, err error) {
	comment, mode := "A public file of a key ceremony. Send it to every party.", os.FileMode(0o644)
	if suffix == secretSuffix {
		comment, mode = "A secret of a key ceremony. Share it with nobody.", 0o600
	}
	version := newestVersion(suffix)
	if d, isDeal := value.(deal); isDeal && d.Terms.Rules == 0 {
		version = dealWithProofs
	}
	text, err := yamlfile.MarshalAs(version, comment, value, nil)
	if err != nil {
		return "", err
	}
	path = filepath.Join(dir, name+suffix)
	return path, textfile.Create(path, text, mode)
}
