package origins

import "crypto/sha256"

// A Digest stands for the origins of any number of entries, however they were cut into ranges. A restored ledger's
// membership names it, so this is a format: from zeros on, SHA-256 of the digest so far and the next of the joined records.
type Digest struct {
	sum  [sha256.Size]byte
	open Record
}

// Add takes the entry that follows the last.
func (d *Digest) Add(index uint64, proposer, client string) {
	if d.open.Count > 0 && d.open.Proposer == proposer && d.open.Client == client {
		d.open.Count++
		return
	}
	d.sum, d.open = d.Sum(), Record{index, 1, proposer, client}
}

// Sum is that of the entries so far.
func (d *Digest) Sum() [sha256.Size]byte {
	if d.open.Count == 0 {
		return d.sum
	}
	return sha256.Sum256(d.open.append(append(make([]byte, 0, 192), d.sum[:]...)))
}
