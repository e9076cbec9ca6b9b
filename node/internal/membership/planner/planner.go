// Package planner turns the members that are wanted into the plan for the next term, and its keys. It does no I/O.
// `dl members` calls it for the homes in a directory, and the operator by way of package terms.
package planner

import (
	"io"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// A Wish is the next term as somebody wants it. Replace and Evict are as for [history.Chain.Propose].
type Wish struct {
	Faults         int
	Members        []config.Member
	Replace, Evict []string
	// KeepKeys takes the members with the keys that they have. Otherwise only their names and addresses count.
	KeepKeys bool
	// Rules are the present ones if this is 0. Later ones need KeepKeys.
	Rules config.RulesVersion
}

// Next returns an unsigned plan that outranks the pending ones, and the new keys of its members in their order.
func Next(random io.Reader, terms *history.Chain, pending history.Rivals, w Wish) (plan *history.Plan, keys []config.Keys, err error) {
	next := config.Membership{Faults: w.Faults, Members: w.Members}
	if !w.KeepKeys {
		if next, keys, err = config.Generate(random, next); err != nil {
			return nil, nil, err
		}
	}
	if plan, err = terms.Propose(pending.Highest()+1, next.Faults, next.Members, w.Replace, w.Evict); err != nil {
		return nil, nil, err
	}
	plan, err = terms.WithRules(plan, w.Rules)
	return plan, keys, err
}
