// Package cosign makes and checks the signatures on checkpoints, in the formats of c2sp.org/signed-note and
// c2sp.org/tlog-cosignature. A member's identity key serves for both.
package cosign

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"time"

	"golang.org/x/mod/sumdb/note"
)

// A Kind of signature is the first byte of a verifier key.
type Kind byte

const (
	// Plain says who has issued a checkpoint. Stock tools ask for one, and it vouches for nothing here.
	Plain Kind = 1
	// Cosignature says that a member has the ledger of a checkpoint, and since when.
	Cosignature Kind = 4
)

const stampBytes = 8

// Origin returns the first line of a ledger's checkpoints.
func Origin(ledger [32]byte) string { return fmt.Sprintf("dispersedledger/%x", ledger) }

// A Key is a [note.Verifier] for one kind of signature by one node.
type Key struct {
	kind   Kind
	name   string
	public ed25519.PublicKey
}

// NewKey returns the key of a node of a ledger.
func NewKey(kind Kind, ledger [32]byte, node string, public ed25519.PublicKey) Key {
	return Key{kind, Origin(ledger) + "/" + node, public}
}

func (k Key) encoded() []byte { return append([]byte{byte(k.kind)}, k.public...) }

// Name implements [note.Verifier].
func (k Key) Name() string { return k.name }

// KeyHash implements [note.Verifier].
func (k Key) KeyHash() uint32 {
	sum := sha256.Sum256(append([]byte(k.name+"\n"), k.encoded()...))
	return binary.BigEndian.Uint32(sum[:])
}

// Verify implements [note.Verifier].
func (k Key) Verify(text, signature []byte) bool {
	if k.kind == Plain {
		return ed25519.Verify(k.public, text, signature)
	}
	return len(signature) > stampBytes && ed25519.Verify(k.public, stamped(text, binary.BigEndian.Uint64(signature)), signature[stampBytes:])
}

// String returns the key as other tools take it.
func (k Key) String() string {
	return fmt.Sprintf("%s+%08x+%s", k.name, k.KeyHash(), base64.StdEncoding.EncodeToString(k.encoded()))
}

// Line returns a signature by the key, as a note holds it.
func (k Key) Line(signature []byte) note.Signature {
	withHash := append(binary.BigEndian.AppendUint32(nil, k.KeyHash()), signature...)
	return note.Signature{Name: k.name, Hash: k.KeyHash(), Base64: base64.StdEncoding.EncodeToString(withHash)}
}

// Sign returns a cosignature of a checkpoint's text.
func Sign(private ed25519.PrivateKey, text []byte, at time.Time) []byte {
	seconds := uint64(max(at.Unix(), 1)) // the format forbids 0
	return append(binary.BigEndian.AppendUint64(nil, seconds), ed25519.Sign(private, stamped(text, seconds))...)
}

// Stamp returns the Unix time in a cosignature that has been verified. A liar's may be any number.
func Stamp(cosignature []byte) uint64 { return binary.BigEndian.Uint64(cosignature) }

func stamped(text []byte, seconds uint64) []byte {
	return fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", seconds, text)
}

// TermsName is that of the line in which a checkpoint carries the changes of the membership that lead to its signers.
// It has the form of a signature, so other tools pass over it as one by an unknown key. Its hash is its version.
func TermsName(ledger [32]byte) string { return Origin(ledger) + ":terms" }

// TermsLine returns that line.
func TermsLine(ledger [32]byte, version uint32, links []byte) note.Signature {
	withHash := append(binary.BigEndian.AppendUint32(nil, version), links...)
	return note.Signature{Name: TermsName(ledger), Hash: version, Base64: base64.StdEncoding.EncodeToString(withHash)}
}
