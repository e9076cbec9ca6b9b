// Package ledger states what a running node offers to its client API.
package ledger

import (
	"context"
	"crypto/sha256"
	"time"
)

// Service is one node's ledger. Its methods are safe for concurrent use.
type Service interface {
	// Submit puts a batch in line. A client's batches are delivered in the order in which Submit returned. When
	// the mempool is full it waits for room if wait is set, and otherwise returns [ErrFull]. It keeps
	// no reference to the payloads.
	Submit(ctx context.Context, batch Batch, wait bool) (Ticket, error)
	// Read returns delivered entries from an index on, without waiting. It stops at maxEntries, or
	// before the payloads exceed maxBytes, but returns at least one entry if there is any. The payloads
	// may be shared with other pages, so the caller must not change them.
	Read(from uint64, maxEntries, maxBytes int) (Page, error)
	// Find returns where a time begins in the ledger. Its reads are logarithmic in the number of entries.
	Find(t time.Time) (Found, error)
	// Await returns once the entry with this index is delivered.
	Await(ctx context.Context, index uint64) error
	// Digest returns the digest of the first count entries.
	Digest(count uint64) (Digest, error)
	Prover
	// Membership returns the first membership's file.
	Membership() ([]byte, error)
	// History returns the terms and the approved plans, as package history writes them.
	History() ([]byte, error)

	// Hold returns once this node is bound, across restarts, to prune no entry from an index on. It replaces the
	// hold of that name.
	Hold(ctx context.Context, hold Hold) error
	// Release ends the hold of a name, or returns [ErrNoHold].
	Release(ctx context.Context, name string) error

	// Status describes the node now.
	Status() Status
	// SetLowBandwidth stops or resumes retrieval, until the node restarts.
	SetLowBandwidth(on bool)
}

// MaxBatchEntries is the most transactions that one batch may hold.
const MaxBatchEntries = 16384

// MaxKeyBytes is the longest idempotency key.
const MaxKeyBytes = 128

// A Batch is one or more transactions, which are accepted together and get consecutive indexes.
type Batch struct {
	Payloads [][]byte
	// Key, if not empty, makes a second Submit of the same batch return the first one's outcome.
	Key string
	// Client, if not empty, names who gave it. A term of rules 1 does not keep that.
	Client string
	// Token tells apart the clients that have no name. Each client has keys of its own, and a share of the mempool.
	Token string
	// IsListed, if set, reports whether the node still takes another such token. A retry may have come with that one first.
	IsListed func(token string) bool
}

// A Ticket follows one batch. Giving up on a wait does not withdraw the batch.
type Ticket interface {
	// Accepted returns once the batch is synced to this node's disk.
	Accepted(ctx context.Context) error
	// Delivered returns the index of the batch's first transaction once it is in this node's ledger.
	Delivered(ctx context.Context) (uint64, error)
}

// An Entry is one delivered transaction.
type Entry struct {
	Index    uint64
	Payload  []byte
	Epoch    uint64 // the epoch that its block was proposed for
	Proposer string // the name of the member that it was submitted to, or "" if it came from a backup that does not say
	Client   string // that member's word for who submitted it, made valid UTF-8, or ""
	// Time is when this member delivered it, or when f+1 members had if the node has copied it. It is zero if not known.
	Time time.Time
	// ContinuesBatch is whether it is known to be of one batch with the entry before it.
	ContinuesBatch bool
}

// Found is where a time begins in a ledger.
type Found struct {
	// Index is that of the first kept entry whose time is not before it, or else the number of entries.
	Index uint64
	// Reached is whether that entry is there. If not, entries of an earlier time may still come.
	Reached bool
	// Missing, unless it is zero, is the entries just before Index that the node lacks. They too may be of that time or later.
	Missing Gap
}

// A Page is a run of consecutive entries.
type Page struct {
	Entries []Entry
	// Digest covers the ledger up to and including the last entry. It is unset in an empty page.
	Digest Digest
}

// A Digest stands for a prefix of the ledger. That of the empty ledger is all zeros.
type Digest [sha256.Size]byte

// A Chain computes running digests: each is SHA-256 of the one before it and the next payload.
type Chain struct {
	Digest Digest
	buf    []byte
}

// largestCopied is the payload up to which one call on a copy is faster than hashing in two parts.
const largestCopied = 4096

// Add extends the digest by one entry.
func (c *Chain) Add(payload []byte) {
	if len(payload) > largestCopied {
		c.buf = append(c.buf[:0], c.Digest[:]...)
		hash := sha256.New()
		hash.Write(c.buf)
		hash.Write(payload)
		c.Digest = Digest(hash.Sum(c.buf[:0]))
		return
	}
	c.buf = append(append(c.buf[:0], c.Digest[:]...), payload...)
	c.Digest = sha256.Sum256(c.buf)
}
