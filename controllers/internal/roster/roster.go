// Package roster records which objects hold which members, as a ledger's membership changes. It does no I/O.
//
// A member keeps the index in its objects' names for good, and no index is given twice. So a removal shifts no
// volume to another member, and a member and its replacement can run side by side.
package roster

import (
	"maps"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// A Seat is one member that runs here.
type Seat struct {
	Index int    `json:"index"`
	Name  string `json:"name"`
	// Generation is the one that the spec had for the member when it was made.
	Generation int32 `json:"generation,omitempty"`
}

// Seats have distinct names.
type Seats []Seat

// Named returns the seat of a member.
func (s Seats) Named(name string) (Seat, bool) {
	if i := slices.IndexFunc(s, func(seat Seat) bool { return seat.Name == name }); i >= 0 {
		return s[i], true
	}
	return Seat{}, false
}

// A Leaver is in no term and no plan any more, and still has its objects.
type Leaver struct {
	Seat
	Since   time.Time `json:"since"`
	Evicted bool      `json:"evicted,omitempty"`
}

// A Draft is a plan that has neither won nor lost.
type Draft struct {
	Plan StoredPlan `json:"plan"`
	// Seats are the plan's members that run here.
	Seats          Seats     `json:"seats"`
	KeysGeneration int32     `json:"keysGeneration,omitempty"`
	Since          time.Time `json:"since"`
	// Undelivered holds files for the seats' Secrets, by index, until all of them have theirs.
	Undelivered map[int]map[string][]byte `json:"undelivered,omitempty"`
	// Signed is set after that. No node sees the plan before.
	Signed bool `json:"signed"`
}

// A Roster is all that the operator must remember of the terms.
type Roster struct {
	History terms.History `json:"-"`
	// Plan began the present term, and gives its addresses. It is nil in the first, and if it was never seen here.
	Plan *StoredPlan `json:"plan,omitempty"`
	// Seats are the present term's members that run here.
	Seats          Seats `json:"seats"`
	KeysGeneration int32 `json:"keysGeneration,omitempty"`
	// Drafts are ordered by age, so the last should win.
	Drafts    []*Draft `json:"drafts,omitempty"`
	Leavers   []Leaver `json:"leavers,omitempty"`
	NextIndex int      `json:"nextIndex"`
}

// New returns the roster of a ledger in its first term, in which a member's index is its place.
func New(first config.Membership, isLocal func(index int, name string) bool) *Roster {
	r := &Roster{History: terms.NewHistory(first), NextIndex: len(first.Members)}
	for i, m := range first.Members {
		if isLocal(i, m.Name) {
			r.Seats = append(r.Seats, Seat{Index: i, Name: m.Name})
		}
	}
	return r
}

// Clone returns a roster that can be changed without changing this one.
func (r *Roster) Clone() *Roster {
	clone := *r
	clone.Seats, clone.Leavers, clone.Drafts = slices.Clone(r.Seats), slices.Clone(r.Leavers), nil
	for _, d := range r.Drafts {
		own := *d
		own.Seats, own.Undelivered = slices.Clone(d.Seats), maps.Clone(d.Undelivered)
		clone.Drafts = append(clone.Drafts, &own)
	}
	return &clone
}

// Term returns the number of the present one.
func (r *Roster) Term() int { return r.History.Term() }

// HasProofs reports whether the ledger was made with the tree that proofs need, or has gained it by a change.
func (r *Roster) HasProofs() bool { return r.Term() > 0 || r.History.First().Start != nil }

// Members returns those of the present term, and its f.
func (r *Roster) Members() ([]config.Member, int) {
	if r.Plan != nil {
		change := r.Plan.Change()
		return change.Members, change.Faults
	}
	return r.History.Members(r.Term())
}

// LiveMembers returns those of the present term and of all drafts, whose keys are all still needed.
func (r *Roster) LiveMembers() [][]config.Member {
	present, _ := r.Members()
	all := [][]config.Member{present}
	for _, d := range r.Drafts {
		all = append(all, d.Plan.Change().Members)
	}
	return all
}

// Best returns the draft that should win, or nil.
func (r *Roster) Best() *Draft {
	if len(r.Drafts) == 0 {
		return nil
	}
	return r.Drafts[len(r.Drafts)-1]
}

// Plans returns those of the drafts.
func (r *Roster) Plans() (plans []terms.Plan) {
	for _, d := range r.Drafts {
		plans = append(plans, d.Plan.Plan)
	}
	return plans
}

// HasUnsigned reports whether a draft's keys are still being delivered.
func (r *Roster) HasUnsigned() bool {
	return slices.ContainsFunc(r.Drafts, func(d *Draft) bool { return !d.Signed })
}

// Joiners returns the seats that only drafts have.
func (r *Roster) Joiners() (joiners []Seat) {
	for _, d := range r.Drafts {
		for _, seat := range d.Seats {
			if !slices.Contains(r.Seats, seat) && !slices.Contains(joiners, seat) {
				joiners = append(joiners, seat)
			}
		}
	}
	return joiners
}

// Steady returns the seats of the present term that every draft keeps.
func (r *Roster) Steady() Seats {
	return slices.DeleteFunc(slices.Clone(r.Seats), func(seat Seat) bool {
		return slices.ContainsFunc(r.Drafts, func(d *Draft) bool { return !slices.Contains(d.Seats, seat) })
	})
}

// Staying returns the seats of the present term, and the joiners.
func (r *Roster) Staying() []Seat { return slices.Concat(r.Seats, r.Joiners()) }

// Indexes returns those of all seats, the leavers' too.
func (r *Roster) Indexes() (indexes []int) {
	for _, seat := range r.Staying() {
		indexes = append(indexes, seat.Index)
	}
	for _, leaver := range r.Leavers {
		indexes = append(indexes, leaver.Index)
	}
	return indexes
}

// SeatForNew returns the seat of a member that begins on an empty disk. An earlier draft's is taken again, since that
// draft may yet win.
func (r *Roster) SeatForNew(name string, generation int32) Seat {
	for _, seat := range r.Joiners() {
		if seat.Name == name && seat.Generation == generation {
			return seat
		}
	}
	r.NextIndex++
	return Seat{Index: r.NextIndex - 1, Name: name, Generation: generation}
}

// Advance takes a history that is at least as long, and settles the drafts that it decides.
func (r *Roster) Advance(history terms.History, now time.Time) {
	before := r.Staying()
	var evicted []Seat
	for term := r.Term(); term <= history.Term(); term++ {
		if term > r.Term() {
			r.Plan = nil
			evicted = append(evicted, slices.DeleteFunc(slices.Clone(r.Seats), func(seat Seat) bool { return !history.Evicted(term, seat.Name) })...)
			r.Seats = slices.DeleteFunc(r.Seats, func(seat Seat) bool { return history.Joined(term, seat.Name) == term })
		}
		for _, d := range r.Drafts {
			if d.Plan.Term() == term && d.Plan.Won(history) {
				r.adopt(d)
			}
		}
	}
	r.History = history
	r.Drafts = slices.DeleteFunc(r.Drafts, func(d *Draft) bool { return d.Plan.Term() <= history.Term() })
	r.noteLeavers(before, evicted, now)
}

// Drop forgets a draft, which must never have been signed.
func (r *Roster) Drop(d *Draft, now time.Time) {
	before := r.Staying()
	r.Drafts = slices.DeleteFunc(r.Drafts, func(other *Draft) bool { return other == d })
	r.noteLeavers(before, nil, now)
}

func (r *Roster) noteLeavers(before, evicted []Seat, now time.Time) {
	for _, seat := range before {
		if !slices.Contains(r.Staying(), seat) {
			r.Leavers = append(r.Leavers, Leaver{seat, now, slices.Contains(evicted, seat)})
		}
	}
}

func (r *Roster) adopt(d *Draft) {
	r.Plan, r.KeysGeneration = &d.Plan, d.KeysGeneration
	for _, seat := range d.Seats {
		if _, seated := r.Seats.Named(seat.Name); !seated {
			r.Seats = append(r.Seats, seat)
		}
	}
}
