package config

import (
	"cmp"
	"crypto/ed25519"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

// mostReplicas bounds the connections that one key can make a member hold.
const mostReplicas = 64

// An Observer may follow the ledger, and so read all of it.
type Observer struct {
	Name     string
	Identity ed25519.PublicKey
	// Replicas is how many processes may use the identity at once. The default is 1.
	Replicas int
}

// Observers are those that a member admits. They are no part of the cluster's identity.
type Observers []Observer

type observersFile struct {
	Observers []observerFile `yaml:"observers"`
}

type observerFile struct {
	Name     string         `yaml:"name" required:"true"`
	Identity yamlfile.Hex32 `yaml:"identity" required:"true"`
	Replicas int            `yaml:"replicas,omitempty"`
}

// ParseObservers reads and checks the content of an observers file.
func ParseObservers(data []byte) (Observers, error) {
	var file observersFile
	if err := yamlfile.Unmarshal(data, &file); err != nil {
		return nil, err
	}
	var all Observers
	for _, o := range file.Observers {
		all = append(all, Observer{o.Name, o.Identity[:], cmp.Or(o.Replicas, 1)})
	}
	if err := all.validate(); err != nil {
		return nil, err
	}
	return all, nil
}

// Marshal checks the observers, and returns their file.
func (all Observers) Marshal() ([]byte, error) {
	if err := all.validate(); err != nil {
		return nil, err
	}
	var file observersFile
	for _, o := range all {
		file.Observers = append(file.Observers, observerFile{o.Name, yamlfile.Hex32(o.Identity), o.Replicas})
	}
	return yamlfile.Marshal("Who may follow the ledger without being a member. A running member notices edits.", file, nil)
}

func (all Observers) validate() error {
	listed := map[string]bool{}
	for i, o := range all {
		switch {
		// A name is only a note for whoever keeps the file, so it may be any text that is safe to print.
		case strings.TrimSpace(o.Name) == "" || !utf8.ValidString(o.Name) || strings.ContainsFunc(o.Name, unicode.IsControl):
			return fmt.Errorf("observers[%d].name: want some text on one line, not %.80q", i, o.Name)
		case len(o.Identity) != ed25519.PublicKeySize:
			return fmt.Errorf("observers[%d].identity: want %d bytes, not %d", i, ed25519.PublicKeySize, len(o.Identity))
		case listed[string(o.Identity)]:
			return fmt.Errorf("observers[%d].identity: %s has the key of an earlier observer", i, o.Name)
		case o.Replicas < 0 || o.Replicas > mostReplicas:
			return fmt.Errorf("observers[%d].replicas: must be from 1 to %d, not %d", i, mostReplicas, o.Replicas)
		}
		listed[string(o.Identity)] = true
	}
	return nil
}

type observerKeysFile struct {
	Identity yamlfile.Hex32 `yaml:"identity" required:"true"`
}

// ParseObserverKeys reads the content of an observer's keys file.
func ParseObserverKeys(data []byte) (Keys, error) {
	var file observerKeysFile
	if err := yamlfile.Unmarshal(data, &file); err != nil {
		return Keys{}, fmt.Errorf("as an observer's keys: %w", err)
	}
	return Keys{Identity: ed25519.NewKeyFromSeed(file.Identity[:])}, nil
}

// MarshalObserver returns the keys file of an observer, which has no share of the coin.
func (k Keys) MarshalObserver() ([]byte, error) {
	if err := k.checkIdentity(); err != nil {
		return nil, err
	}
	return yamlfile.Marshal("One observer's secret key, with which the whole ledger can be read.", observerKeysFile{yamlfile.Hex32(k.Identity.Seed())}, nil)
}
