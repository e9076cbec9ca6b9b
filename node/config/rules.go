package config

import (
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A RulesVersion says what the blocks of a term hold. Those of version 2 are compressed, and the release 5d34fca runs
// only version 1. A ledger begins with the one in its membership, and a plan can raise it.
type RulesVersion = wire.RulesVersion

// This release runs the versions from the one to the other.
const (
	OldestRules RulesVersion = wire.Rules1
	NewestRules RulesVersion = wire.NewestRules
)

// CheckRules fails unless this release runs a version.
func CheckRules(version RulesVersion) error {
	switch {
	case version > NewestRules:
		return fmt.Errorf("rules: version %d is %w, which runs up to version %d", version, yamlfile.ErrNewer, NewestRules)
	case version < OldestRules:
		return fmt.Errorf("rules: must be from %d to %d, not %d", OldestRules, NewestRules, version)
	}
	return nil
}

// FirstRules returns the version that the ledger begins with.
func (m Membership) FirstRules() RulesVersion { return max(m.Rules, OldestRules) }
