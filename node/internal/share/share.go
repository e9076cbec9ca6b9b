// Package share says how much of a node's room each client is owed.
//
// Room that nobody else wants goes to whoever asks, so one client may hold all of it, and what it holds cannot be
// taken back. A client below its even share is therefore let in beyond the limit. Those above theirs get nothing
// until all fits again, so the excess is brief, and clients that all want more end with the same.
package share

// A Tally is what each client holds of one kind of room. Its zero value is empty. It is not safe for concurrent use.
type Tally struct {
	total int64
	held  map[string]int64 // has no zeros
}

// Add changes what a client holds.
func (t *Tally) Add(client string, amount int64) {
	if t.held == nil {
		t.held = map[string]int64{}
	}
	t.total += amount
	if t.held[client] += amount; t.held[client] == 0 {
		delete(t.held, client)
	}
}

// Total is what all hold.
func (t *Tally) Total() int64 { return t.total }

// Of is what one client holds.
func (t *Tally) Of(client string) int64 { return t.held[client] }

// Owes reports whether a client may have an amount more, however full the room is. A pot is split evenly among those
// who hold any, and one who holds nothing is owed any amount. Nobody is owed what would take the total past a ceiling.
func (t *Tally) Owes(client string, amount, pot, ceiling int64) bool {
	held := t.held[client]
	withinShare := held == 0 || held+amount <= pot/int64(len(t.held))
	return withinShare && t.total+amount <= ceiling
}
