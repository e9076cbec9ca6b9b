package ledger

import (
	"errors"
	"fmt"
)

// The kinds of refusal. A returned error wraps one of them and adds the numbers.
var (
	ErrInvalid      = errors.New("invalid batch")
	ErrTooLarge     = errors.New("too large")
	ErrFull         = errors.New("the mempool is full")
	ErrDiskFull     = errors.New("the disk is nearly full")
	ErrIndexLost    = errors.New("the batch is ordered, but this node cannot tell its index")
	ErrKeyReused    = errors.New("the idempotency key was used for other payloads")
	ErrNotDelivered = errors.New("not delivered yet")
	ErrDamaged      = errors.New("stored data is damaged")
	ErrForked       = errors.New("this member's ledger cannot be trusted, so it serves nothing")
	ErrBusy         = errors.New("the node cannot read its disk just now")
	ErrObserver     = errors.New("this node is an observer, which only serves reads: ask a member")
	ErrUnsigned     = errors.New("f+1 members have not signed")
	ErrNoTree       = errors.New("this ledger has no inclusion proofs, since its membership was made without them: " +
		"it has signed checkpoints and can be backed up, and any change of the membership gives the later entries proofs")
	ErrBeforeTree = errors.New("that part of the ledger has no inclusion proofs")
	ErrJoining    = errors.New("this node is not a member yet: ask one that is")
	ErrLeaving    = errors.New("this member is leaving the ledger, and takes no new batches: ask another")
	ErrStranded   = errors.New("this member has left, and the batch is not in the ledger: submit it to another")
	ErrBadHold    = errors.New("the hold is refused")
	ErrNoHold     = errors.New("this node has no hold of that name")
	ErrStopped    = errors.New("the node is stopping")
)

// PrunedError reports a read of entries that retention has removed.
type PrunedError struct {
	Index uint64 // what was asked for
	First uint64 // the oldest entry after it that is kept
}

func (e *PrunedError) Error() string {
	return fmt.Sprintf("index %d is no longer kept: the first kept index is %d", e.Index, e.First)
}
