package config

import (
	"fmt"
	"slices"
	"strings"
)

// A Protocol is DispersedLedger, or one of the baselines that it is measured against.
type Protocol string

// The protocols. All members of a cluster should run the same one. HoneyBadger delivers by other rules
// than the rest, so its members refuse the connections and the data directories of the others.
const (
	DispersedLedger Protocol = "DL"
	// Coupled proposes transactions only while it has delivered all that is ordered.
	Coupled Protocol = "DL-Coupled"
	// HoneyBadger votes for a block only once it has it, runs epochs in lockstep, and proposes dropped
	// blocks again.
	HoneyBadger Protocol = "HB"
	// HoneyBadgerLink is HoneyBadger with inter-node linking.
	HoneyBadgerLink Protocol = "HB-Link"
)

var protocols = []Protocol{DispersedLedger, Coupled, HoneyBadger, HoneyBadgerLink}

// UnmarshalText implements [encoding.TextUnmarshaler]. It ignores letter case.
func (p *Protocol) UnmarshalText(text []byte) error {
	i := slices.IndexFunc(protocols, func(known Protocol) bool { return strings.EqualFold(string(known), string(text)) })
	if i < 0 {
		return fmt.Errorf("%q is none of the protocols %v", text, protocols)
	}
	*p = protocols[i]
	return nil
}
