// Package effect holds what the protocol asks of the world: writes, messages, jobs and a time to be woken.
// The parts of the core put them in an [Outbox], and its driver carries them out.
package effect

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Effects is what the driver of a core must do.
type Effects struct {
	// Writes are applied as one atomic batch, before the core is called again.
	Writes []record.Write
	// Send leaves in order, once these writes and all earlier ones are synced.
	Send []Envelope
	// Receipts are reported to clients at that same point.
	Receipts []Receipt
	// Ordered are this member's batches that a cut has taken, and whose room is free.
	Ordered []record.Sequence
	// SendNow commits the member to nothing, and need not wait.
	SendNow []Envelope
	// Jobs are run after the writes are applied, in any order or at once, and then given back to the core.
	Jobs []Job
	// Faults are proofs that a peer is not correct.
	Faults []Fault
	// Wake, unless it is zero, is when to flush the core even if nothing has happened.
	Wake time.Time
}

// An Envelope is a message and the peers that it goes to.
type Envelope struct {
	To      quorum.Set
	Message wire.Message
}

// A Task is coding, hashing or reading, which would hold up votes if the core did it.
type Task interface {
	// Run touches nothing that the core does, so it may run on any goroutine.
	Run()
	// Finish hands the outcome to the part that started the task. It runs in a flush.
	Finish()
}

// A Job is a [Task] as the driver sees it. The driver runs it, and only the core may finish it.
type Job struct{ task Task }

// Run does the job's work, on any goroutine.
func (j Job) Run() { j.task.Run() }

// A Receipt says that one of this member's batches is in the ledger.
type Receipt struct {
	Sequence record.Sequence
	Index    uint64 // of its first entry
	// Skipped is set, and Index is not, if the member passed over the batch by way of a checkpoint.
	Skipped bool
}

// A Fault is something that no correct member does.
type Fault struct {
	Member  quorum.Member
	Offence Offence
}

// An Offence is a kind of [Fault].
type Offence string

// The offences.
const (
	Malformed    Offence = "malformed"    // a frame that does not parse, or an impossible message
	Equivocation Offence = "equivocation" // two different messages where one is allowed
	ForgedChunk  Offence = "forged_chunk" // a chunk or block that does not match its root
	ForgedShare  Offence = "forged_share" // a coin share with a false proof
	BadUploader  Offence = "bad_uploader" // a dispersed block that is not the encoding of a payload
	FalseResult  Offence = "false_result" // a result other than the one that f+1 members gave
)

// Offences lists them all.
func Offences() []Offence {
	return []Offence{Malformed, Equivocation, ForgedChunk, ForgedShare, BadUploader, FalseResult}
}
