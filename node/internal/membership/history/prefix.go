package history

import "slices"

// UpTo returns the chain as it was when one of its terms was the newest.
func (c *Chain) UpTo(term int) *Chain {
	return &Chain{Ledger: c.Ledger, terms: slices.Clip(c.terms[:term-c.Oldest().Number+1])}
}
