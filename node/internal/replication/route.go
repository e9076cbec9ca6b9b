package replication

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Route is the part of the ledger that a follower copies.
type Route struct {
	// terms has the settings of each that is known. The members of the last are the sources.
	terms []part.Config
	// last is the epoch at which it ends. Unless it is strict, a skip may lead beyond.
	last   wire.Epoch
	strict bool
}

// NewRoute returns that of a node's role, given the settings of the first term. A member whose disk has left a term is
// due the receipts for its blocks there.
func NewRoute(first part.Config, terms *history.Chain, role lifecycle.Role, seat record.Seat, name string) Route {
	route := Route{last: role.Last, strict: role.Retired}
	for _, term := range terms.Terms() {
		settings := change.Settings(first, terms, term.Number)
		if seat == (record.Seat{Standing: record.Left, Term: term.Number}) {
			settings.Self = term.Members.Named(name)
		}
		route.terms = append(route.terms, settings)
	}
	return route
}

func (r Route) newest() *part.Config { return &r.terms[len(r.terms)-1] }

// Open returns a replica that goes on from a disk's tip.
func (r Route) Open(disk record.Disk, tip *record.Tip, now time.Time) (*replica.Replica, error) {
	return replica.Open(r.terms[r.newest().TermOf(tip.Delivered+1)], disk, tip, now)
}
