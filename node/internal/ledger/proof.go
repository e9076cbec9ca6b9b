package ledger

import (
	"context"

	"golang.org/x/mod/sumdb/tlog"
)

// A Prover gives what anybody can check offline.
type Prover interface {
	// Checkpoint returns one that f+1 members have signed. It waits a while for one with at least count entries, and
	// otherwise returns the newest that it can get. With earliest, it is that of the first epoch with so many.
	Checkpoint(ctx context.Context, count uint64, earliest bool) ([]byte, error)
	// Prove waits for the signatures on a proof that an entry is in the ledger. Its text is only what follows the
	// entry, which may be too large to hold for each client.
	Prove(ctx context.Context, index uint64) (Proof, error)
	// ProveConsistency does the same for a proof that the ledger extends its first count entries.
	ProveConsistency(ctx context.Context, count uint64) (Proof, error)
	// Origins returns who proposed and submitted a range of entries, or the start of a long one, as package origins
	// writes that. It has the signatures of f+1 members, or none if so many cannot be had.
	Origins(ctx context.Context, from, to uint64) ([]byte, error)
	// Tree returns the index of the entry that is the first leaf, and the number of leaves.
	Tree() (base, leaves uint64, _ error)
	// Tile returns the hashes of one that lies within those leaves. It may read whole blocks.
	Tile(tlog.Tile) ([]byte, error)
}

// A Proof makes its text, which reads the disk. Each call gives the same, unless the entries have been pruned.
type Proof func() ([]byte, error)
