package roster

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// A Wish is the term that a spec asks for, where the operator holds all keys.
type Wish struct {
	// Members have no indexes.
	Members        []Seat
	Faults         int
	KeysGeneration int32
	Evict          []string
	// Proofs asks for a term if the ledger has none yet, since any change gives it them.
	Proofs bool
	// Rules are the latest that the spec allows. Switches asks for them now, and needs the present members to be as wished.
	Rules    config.RulesVersion
	Switches bool
}

// WishOf reads a spec. A generation that is below the present one asks for nothing.
func (r *Roster) WishOf(spec *v1alpha1.ClusterSpec, shape config.Membership) Wish {
	w := Wish{Faults: shape.Faults, Rules: shape.FirstRules(), KeysGeneration: max(spec.KeysGeneration, r.KeysGeneration)}
	for _, m := range shape.Members {
		present, _ := r.Seats.Named(m.Name)
		w.Members = append(w.Members, Seat{Name: m.Name, Generation: max(generationOf(spec, m.Name), present.Generation)})
	}
	for _, seat := range r.Seats {
		if slices.Contains(spec.Evict, seat.Name) && !w.Keeps(seat) {
			w.Evict = append(w.Evict, seat.Name)
		}
	}
	slices.Sort(w.Evict)
	return w
}

func generationOf(spec *v1alpha1.ClusterSpec, name string) int32 {
	for _, override := range spec.Members {
		if override.Name == name {
			return override.Generation
		}
	}
	return 0
}

// StartAt makes a spec's generations those of the first term, and reports whether it has any.
func (r *Roster) StartAt(spec *v1alpha1.ClusterSpec) (raised bool) {
	r.KeysGeneration, raised = spec.KeysGeneration, spec.KeysGeneration > 0
	for i, seat := range r.Seats {
		r.Seats[i].Generation = generationOf(spec, seat.Name)
		raised = raised || r.Seats[i].Generation > 0
	}
	return raised
}

// Heeds reports whether a wish has come true, or the best draft would make it.
func (r *Roster) Heeds(w Wish) bool {
	d := r.Best()
	if d == nil {
		return r.Has(w) && (r.HasProofs() || !w.Proofs)
	}
	change := d.Plan.Change()
	slices.Sort(change.Evict)
	return w.is(d.Seats, change.Faults, d.KeysGeneration) && slices.Equal(w.Evict, change.Evict) && change.Rules <= w.Rules
}

// Keeps reports whether a seat is among the wished members.
func (w Wish) Keeps(seat Seat) bool {
	return slices.Contains(w.Members, Seat{Name: seat.Name, Generation: seat.Generation})
}

// Has reports whether the present term's members are as wished.
func (r *Roster) Has(w Wish) bool {
	_, faults := r.Members()
	return w.is(r.Seats, faults, r.KeysGeneration)
}

func (w Wish) is(seats Seats, faults int, keysGeneration int32) bool {
	return w.Faults == faults && w.KeysGeneration == keysGeneration && len(w.Members) == len(seats) &&
		!slices.ContainsFunc(seats, func(seat Seat) bool { return !w.Keeps(seat) })
}

// Deal adds a draft for a wish, with new keys. If the present members are as wished, it keeps their keys, and cancels the others.
func (r *Roster) Deal(w Wish, address func(index int) string, random io.Reader, now time.Time) (*Draft, error) {
	d := &Draft{KeysGeneration: w.KeysGeneration, Since: now, Undelivered: map[int]map[string][]byte{}}
	next := terms.Wish{Faults: w.Faults, Evict: w.Evict, KeepKeys: r.Has(w)}
	for _, m := range w.Members {
		seat, present := r.Seats.Named(m.Name)
		if !present || seat.Generation != m.Generation {
			seat = r.SeatForNew(m.Name, m.Generation)
			if present {
				next.Replace = append(next.Replace, m.Name)
			}
		}
		d.Seats, next.Members = append(d.Seats, seat), append(next.Members, config.Member{Name: m.Name, Address: address(seat.Index)})
	}
	if next.KeepKeys {
		next.Members, _ = r.Members()
	}
	if w.Switches {
		next.Rules = w.Rules
	}
	plan, keys, err := r.History.Next(random, next, r.Plans()...)
	if err != nil {
		return nil, err
	}
	d.Plan = StoredPlan{plan}
	for i, own := range keys {
		if err := d.Give(d.Seats[i], own); err != nil {
			return nil, err
		}
	}
	r.Drafts = append(r.Drafts, d)
	return d, nil
}

// Give adds a member's keys for the plan to what must be delivered.
func (d *Draft) Give(seat Seat, keys config.Keys) error {
	file, err := keys.Marshal()
	if err != nil {
		return fmt.Errorf("the keys of %s: %w", seat.Name, err)
	}
	if d.Undelivered == nil {
		d.Undelivered = map[int]map[string][]byte{}
	}
	_, name := d.Plan.FileNames()
	d.Undelivered[seat.Index], d.Signed = map[string][]byte{name: file}, false
	return nil
}
