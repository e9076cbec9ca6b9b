package proposal

import (
	"crypto/ed25519"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

type keyFile struct {
	Key yamlfile.Hex32 `yaml:"key" required:"true"` // an Ed25519 seed
}

// MarshalKey returns the file of a key with which a party calls the members.
func MarshalKey(key ed25519.PrivateKey) ([]byte, error) {
	return yamlfile.Marshal("A party's key for proposals. Share it with nobody.", keyFile{yamlfile.Hex32(key.Seed())}, nil)
}

// ParseKey reads what [MarshalKey] wrote.
func ParseKey(text []byte) (ed25519.PrivateKey, error) {
	var file keyFile
	if err := yamlfile.Unmarshal(text, &file); err != nil {
		return nil, err
	}
	return ed25519.NewKeyFromSeed(file.Key[:]), nil
}
