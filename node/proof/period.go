package proof

import "time"

// SignedBetween returns two times between which all signers of a checkpoint that has passed say that they delivered its
// epoch. One of them is correct. Lines by other keys count for nothing.
func (t *Trail) SignedBetween(text []byte) (earliest, latest time.Time) {
	c, signed, err := t.terms.parse(text)
	known := t.terms.known.Load()
	if err != nil || c.Term > uint64(known.Newest().Number) {
		return earliest, latest
	}
	stamps, err := signersOf(c.Ledger, known.Term(int(c.Term))).check(signed)
	if err != nil {
		return earliest, latest
	}
	timeOf := func(stamp uint64) time.Time { return time.Unix(int64(min(stamp, lastStamp)), 0) }
	return timeOf(stamps[0]), timeOf(stamps[len(stamps)-1]).Add(t.slack)
}

// PrecedesItsTerm reports whether a checkpoint that has passed is of a time before its signers took over. They may then
// have got its entries long after those were first delivered.
func (t *Trail) PrecedesItsTerm(c Checkpoint) bool {
	return c.Term > 0 && c.Count < t.terms.known.Load().Ended(int(c.Term)-1).Position.Count
}
