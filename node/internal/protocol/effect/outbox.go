package effect

import (
	"bytes"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// An Outbox gathers the effects of one flush. It also holds the time, since asking whether a moment has
// come is the same as asking to be woken then.
type Outbox struct {
	now      time.Time
	effects  Effects
	returned []Job // have run, and are not yet finished
	err      error
}

// Now is the driver's steady time, as of the current run of events.
func (o *Outbox) Now() time.Time { return o.now }

// SetNow moves the time on.
func (o *Outbox) SetNow(now time.Time) { o.now = now }

// WakeAt asks for a flush at a time, unless that has passed. The request lasts for one flush, so
// whoever still waits must make it again in the next.
func (o *Outbox) WakeAt(t time.Time) {
	if o.now.Before(t) && (o.effects.Wake.IsZero() || t.Before(o.effects.Wake)) {
		o.effects.Wake = t
	}
}

// Due reports whether a time has come, and otherwise asks to be woken then.
func (o *Outbox) Due(t time.Time) bool {
	o.WakeAt(t)
	return !o.now.Before(t)
}

// Write adds to the flush's batch. Reads of the disk see it only in the next flush.
func (o *Outbox) Write(writes ...record.Write) {
	o.effects.Writes = append(o.effects.Writes, writes...)
}

// Erase deletes one key.
func (o *Outbox) Erase(key []byte) { o.Write(record.Write{Key: key}) }

// EraseRange deletes the keys in [from, to).
func (o *Outbox) EraseRange(from, to []byte) { o.Write(record.Write{Key: from, End: to}) }

// Written returns the value that this flush has last set a key to, or nil. It does not see deleted ranges.
func (o *Outbox) Written(key []byte) []byte {
	for _, w := range slices.Backward(o.effects.Writes) {
		if bytes.Equal(w.Key, key) {
			return append(slices.Clip(w.Value), w.Bulk...)
		}
	}
	return nil
}

// HasWrites reports whether this flush writes anything.
func (o *Outbox) HasWrites() bool { return len(o.effects.Writes) > 0 }

// Send is for a message that commits the member to something. It leaves once the flush is synced.
func (o *Outbox) Send(to quorum.Set, m wire.Message) {
	if !to.Empty() {
		o.effects.Send = append(o.effects.Send, Envelope{to, m})
	}
}

// SendNow is for a question or an answer that a crash could not make untrue.
func (o *Outbox) SendNow(to quorum.Member, m wire.Message) {
	o.effects.SendNow = append(o.effects.SendNow, Envelope{quorum.Only(to), m})
}

// ReportOrdered says that the batches of a block are no longer pending.
func (o *Outbox) ReportOrdered(batches *record.Receipt) {
	for i := range batches.Entries {
		o.effects.Ordered = append(o.effects.Ordered, batches.Sequence(i))
	}
}

// ReportDelivered issues the receipts for the batches of a block, whose first entry has an index.
func (o *Outbox) ReportDelivered(batches *record.Receipt, index uint64) {
	for i, entries := range batches.Entries {
		o.effects.Receipts = append(o.effects.Receipts, Receipt{Sequence: batches.Sequence(i), Index: index})
		index += uint64(entries)
	}
}

// ReportSkipped issues the receipts for a block in the part of the ledger that this member passed over.
func (o *Outbox) ReportSkipped(batches *record.Receipt) {
	for i := range batches.Entries {
		o.effects.Receipts = append(o.effects.Receipts, Receipt{Sequence: batches.Sequence(i), Skipped: true})
	}
}

// Start has the driver run a task.
func (o *Outbox) Start(task Task) { o.effects.Jobs = append(o.effects.Jobs, Job{task}) }

// Return takes back a job that has run.
func (o *Outbox) Return(job Job) { o.returned = append(o.returned, job) }

// FinishJobs finishes the returned jobs, in the order of their return.
func (o *Outbox) FinishJobs() {
	for _, job := range o.returned {
		job.task.Finish()
	}
	clear(o.returned)
	o.returned = o.returned[:0]
}

// RunJobs runs and finishes the jobs that have been started, for an owner that has no driver.
func (o *Outbox) RunJobs() {
	o.returned, o.effects.Jobs = o.effects.Jobs, nil
	for _, job := range o.returned {
		job.Run()
	}
	o.FinishJobs()
}

// Accuse reports a member that is proven not to be correct.
func (o *Outbox) Accuse(m quorum.Member, offence Offence) {
	o.effects.Faults = append(o.effects.Faults, Fault{m, offence})
}

// Count adds a member's hash to a tally, and returns how many stand behind that hash. A member that
// has given another before is accused, and not counted again.
func (o *Outbox) Count(tally *quorum.Tally[avid.Hash], from quorum.Member, hash avid.Hash) int {
	count, contradicts := tally.Add(from, hash)
	if contradicts {
		o.Accuse(from, Equivocation)
	}
	return count
}

// Fail ends the core with an error, unless that is nil. The first one is kept. The flush runs on, so that
// no part needs a way to back out of a half-made change, and all of its effects are thrown away.
func (o *Outbox) Fail(err error) {
	if o.err == nil {
		o.err = err
	}
}

// Err returns the error that has ended the core, if any has.
func (o *Outbox) Err() error { return o.err }

// Take returns the effects so far, and begins the next flush's.
func (o *Outbox) Take() Effects {
	effects := o.effects
	o.effects = Effects{}
	return effects
}
