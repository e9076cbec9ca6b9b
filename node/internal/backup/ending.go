package backup

import (
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
)

// An ending says where a chapter should end: with each minute of the ledger's time, so that a proof's time is that
// close to its entry's, and before it grows too large.
type ending struct {
	mostBytes uint64

	// These count from the chapter's start, or from where it was last due to end.
	entries, bytes, records uint64
	minute                  int64
	proposer, client        string
	// Asking for a checkpoint that cannot be had takes seconds, so twice as many ends are passed after each failure.
	failures, toPass int
}

// isDueBefore must be given each entry in turn.
func (e *ending) isDueBefore(entry *ledgerv1.Entry) bool {
	minute := millisOf(entry) / time.Minute.Milliseconds()
	isDue := e.entries > 0 && (minute > e.minute || e.bytes >= e.mostBytes || e.records >= origins.MostRecords)
	if isDue {
		e.entries, e.bytes, e.records = 0, 0, 0
	}
	if entry.GetProposer() != e.proposer || entry.GetClient() != e.client {
		e.records++
	}
	e.entries, e.bytes = e.entries+1, e.bytes+uint64(len(entry.GetPayload()))+1
	e.minute, e.proposer, e.client = minute, entry.GetProposer(), entry.GetClient()
	if isDue && e.toPass > 0 {
		e.toPass--
		return false
	}
	return isDue
}

func (e *ending) putOff() {
	e.failures, e.toPass = e.failures+1, 1<<e.failures-1
}
