package proof

import "time"

// SignedBetween returns when the first and the last signer of a checkpoint that has passed delivered its epoch, in whole
// seconds. One of them is correct. Lines by other keys count for nothing.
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
	return timeOf(stamps[0]), timeOf(stamps[len(stamps)-1])
}
