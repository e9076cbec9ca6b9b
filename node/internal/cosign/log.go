package cosign

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"slices"
)

// LogKey returns the key that stock tools take for the log's own. They want exactly one, named as the origin, and a
// ledger has no party that could keep it. So anybody can work out its private half, and it vouches for nothing.
func LogKey(ledger [32]byte) Key {
	key, _ := logKeys(Origin(ledger))
	return key
}

func logKeys(origin string) (Key, ed25519.PrivateKey) {
	seed := sha256.Sum256([]byte("dispersedledger/log/v1\x00" + origin))
	private := ed25519.NewKeyFromSeed(seed[:])
	public, _ := private.Public().(ed25519.PublicKey)
	return Key{Plain, origin, public}, private
}

// WithLogLine returns a signed checkpoint with the signature of [LogKey], which those of earlier releases lack.
func WithLogLine(checkpoint []byte) []byte {
	origin, _, _ := bytes.Cut(checkpoint, []byte("\n"))
	end := bytes.Index(checkpoint, []byte("\n\n")) + 1
	prefix := fmt.Appendf(nil, "\n— %s ", origin)
	if end == 0 || bytes.Contains(checkpoint, prefix) {
		return checkpoint
	}
	key, private := logKeys(string(origin))
	text := checkpoint[:end]
	return slices.Concat(text, prefix, []byte(key.Line(ed25519.Sign(private, text)).Base64), checkpoint[end:])
}
