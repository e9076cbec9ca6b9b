package client

import (
	"errors"
	"fmt"
	"slices"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

var (
	// ErrOtherSequence reports that a resumed [Writer] is not given what the earlier one was.
	ErrOtherSequence = errors.New("the transactions are not those of the earlier run")
	// ErrKeysExpired reports that a [Progress] is too old for its unconfirmed batches to be sent again.
	ErrKeysExpired = errors.New("the node may have forgotten what it was sent")
)

// Progress is how far a [Writer] has come. It can be stored, as JSON for example, so that another process can go on.
type Progress struct {
	// Done counts the transactions that are done, and Digest covers them.
	Done   uint64 `json:"done"`
	Digest []byte `json:"digest,omitempty"`
	// Unconfirmed are the batches after those, which To may have taken. No later one was sent.
	Unconfirmed []SentBatch `json:"unconfirmed,omitempty"`
	To          Destination `json:"to"`
	// Unordered is set if To has only accepted some that are done, so that what another member takes could overtake them.
	Unordered bool `json:"unordered,omitempty"`
}

// A SentBatch is what it takes to send a batch again, but for its payloads.
type SentBatch struct {
	Key   string    `json:"key"`
	Count int       `json:"count"`
	Time  time.Time `json:"time"`
}

// resume starts the pipeline where an earlier one stood.
func (p *pipeline) resume(from Progress) error {
	if slices.ContainsFunc(from.Unconfirmed, func(b SentBatch) bool { return b.Key == "" || b.Count <= 0 }) {
		return errors.New("the progress to resume from is damaged: a batch has no key, or no transactions")
	}
	p.done, p.digest, p.to, p.unordered = from.Done, from.Digest, from.To, from.Unordered
	p.owed, p.inDoubt = from.Unconfirmed, len(from.Unconfirmed)
	return nil
}

// nextOwed returns how many transactions the next batch must have, or 0 if no earlier pipeline has sent one in its place.
func (p *pipeline) nextOwed() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.owed) == 0 {
		return 0
	}
	return p.owed[0].Count
}

// progress takes the first count batches for unconfirmed. The caller holds the lock.
func (p *pipeline) progress(count int) Progress {
	batches := make([]SentBatch, 0, len(p.queue)+len(p.owed))
	for _, batch := range p.queue {
		batches = append(batches, SentBatch{Key: batch.key, Count: len(batch.payloads), Time: batch.since})
	}
	return Progress{Done: p.done, Digest: p.digest, Unconfirmed: append(batches, p.owed...)[:count], To: p.to, Unordered: p.unordered}
}

// saveAhead saves the whole queue before any more of it goes out, so that the batches which gather during one save share the next.
// It also saves that the queue is empty, since a progress with nothing unconfirmed is good at any member and at any time.
func (p *pipeline) saveAhead() error {
	p.mu.Lock()
	unsaved := p.sent == p.saved && p.saved < len(p.queue)
	if due := unsaved || p.savedAny && len(p.queue) == 0; !due || p.save == nil {
		p.mu.Unlock()
		return nil
	}
	progress := p.progress(max(p.inDoubt, len(p.queue)))
	p.saved, p.savedAny = len(p.queue), len(p.queue) > 0
	p.mu.Unlock()
	return p.save(progress)
}

// checkKeysKept fails if the node could take a batch of an earlier process for a new one. The caller holds the lock.
func (p *pipeline) checkKeysKept(node *ledgerv1.StatusResponse) error {
	if p.inDoubt == 0 || len(p.queue) == 0 || !p.queue[0].resumed {
		return nil
	}
	keep := keepDoubtful
	if seconds := node.GetKeySeconds(); seconds > 0 {
		keep = time.Duration(seconds) * time.Second
	}
	// The last tenth leaves the batch time to get there.
	if age := time.Since(p.queue[0].since); age > keep-keep/10 {
		return fmt.Errorf("%w: that was %s ago, and %s keeps idempotency keys for %s", ErrKeysExpired, age.Round(time.Second), node.GetName(), keep)
	}
	return nil
}
