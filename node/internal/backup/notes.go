package backup

import (
	"errors"
	"fmt"
	"sort"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
)

var errOtherTimes = errors.New("its times are those of other entries")

// Notes are what a chapter says of its entries beside their payloads, once that has been checked.
type notes struct {
	stretches []stretch
	untimed   []Range
	// signed are in order. Entries outside them have no proposer and no client.
	signed  []*origins.Range
	records origins.Records
}

// isSignedLater reports whether a chapter's signers came after it, by a change or a restore. They may sign when they got a copy.
func (b *Backup) isSignedLater(c stored) bool {
	isRestored := b.Membership.Start != nil && c.end.Count < b.Membership.Start.Restored.Count
	return isRestored || b.place.trail.PrecedesItsTerm(c.end.Checkpoint)
}

// floorAfter returns the earliest time that an entry after a chapter may have: neither before the chapter's last, nor
// before its first signature.
func (b *Backup) floorAfter(c stored) time.Time {
	if last := c.lastTime(); b.isSignedLater(c) || last.After(c.signed.from) {
		return last
	}
	return c.signed.from
}

// notesOf takes the floor after the chapter before.
func (p place) notesOf(c stored, floor time.Time) (n notes, err error) {
	damaged := func(err error) error {
		return inFile(p.store, chapterName(c.first), fmt.Errorf("%w: %w", ErrDamaged, err))
	}
	if n.stretches, n.untimed, err = c.stretches(period{floor, c.signed.to}); err != nil {
		return notes{}, damaged(err)
	}
	next := c.first
	for _, data := range c.origins {
		r, err := origins.ParseRange(data)
		if err == nil {
			err = p.trail.Origins(data)
		}
		if err == nil && (r.From < next || r.To > c.end.Count || r.Term != c.end.Term) {
			err = errors.New("its origins are those of another chapter")
		}
		if err != nil {
			return notes{}, damaged(err)
		}
		n.signed, next = append(n.signed, r), r.To
		for _, record := range r.Records {
			record.Client = strings.ToValidUTF8(record.Client, "?") // as a node gives a liar's
			n.records = append(n.records, record)
		}
	}
	return n, nil
}

// entry describes one of the chapter's. A forged segment may have more, which is seen only at the chapter's end.
func (n notes) entry(index uint64, payload []byte) ledger.Entry {
	s := n.stretches[sort.Search(len(n.stretches)-1, func(i int) bool { return index < n.stretches[i].end })]
	entry := ledger.Entry{Index: index, Payload: payload, Epoch: s.epoch, Time: time.UnixMilli(s.millis)}
	if i, found := n.records.Find(index); found {
		entry.Proposer, entry.Client = n.records[i].Proposer, n.records[i].Client
	}
	return entry
}

// originsOf returns nil if those of an entry are not signed.
func (n notes) originsOf(index uint64) *origins.Range {
	for _, r := range n.signed {
		if r.From <= index && index < r.To {
			return r
		}
	}
	return nil
}

// anonymous returns the entries of a range whose origins are not signed.
func (n notes) anonymous(among Range) []Range {
	var signed []Range
	for _, r := range n.signed {
		signed = append(signed, Range{r.From, r.To})
	}
	return without([]Range{among}, signed)
}
