package proof

import (
	"regexp"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// An Anchor is what a reader trusts: a ledger's first membership, or the plan of a later term. It must come from
// elsewhere than the proofs do.
type Anchor struct {
	history history.History // up to the term before the plan's
	plan    *history.Plan   // nil for a first membership
}

// AnchorOf trusts a ledger's first membership.
func AnchorOf(first config.Membership) Anchor { return Anchor{history: history.NewHistory(first)} }

// planField is in every plan's file, and in no membership's.
var planField = regexp.MustCompile(`(?m)(^|[{,])\s*["']?serial["']?\s*:`)

// ParseAnchor reads the file of a membership or of a plan.
func ParseAnchor(file []byte) (Anchor, error) {
	first, err := config.ParseMembership(file)
	switch {
	case err == nil:
		return AnchorOf(first), nil
	case planField.Match(file):
		return parsePlan(file)
	}
	return Anchor{}, err
}

func parsePlan(file []byte) (Anchor, error) {
	d, err := history.ParseDocument(file)
	return Anchor{d.History, d.Plan}, err
}

// Membership returns the ledger's first.
func (a Anchor) Membership() config.Membership { return a.history.First }

// Ledger returns the ID of the ledger's first membership.
func (a Anchor) Ledger() [32]byte { return a.history.Ledger }

// Term returns the number of the one that is trusted.
func (a Anchor) Term() uint64 {
	if a.plan == nil {
		return 0
	}
	return uint64(a.plan.Term)
}

// Verifier returns one that refuses what the terms before the anchor's have signed.
func (a Anchor) Verifier() *Verifier {
	if a.plan == nil {
		return &Verifier{newMemory(a.history.Chain, nil), slackOf(a.Membership())}
	}
	return &Verifier{newMemory(history.Trusting(a.plan), nil), slackOf(a.Membership())}
}

// Trail returns one that knows the terms before the anchor's.
func (a Anchor) Trail() *Trail {
	return &Trail{newMemory(a.history.Chain, a.plan), a.Term(), slackOf(a.Membership())}
}
