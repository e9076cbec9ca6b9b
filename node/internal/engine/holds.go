package engine

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
)

const (
	holdsFile    = "holds.json"
	holdsVersion = 1
)

// storedHolds is the content of the file.
type storedHolds struct {
	Version int             `json:"version"`
	Holds   map[string]hold `json:"holds"`
	Unknown bool            `json:"unknown,omitempty"`
}

type hold struct {
	Index uint64        `json:"index"`
	Lease time.Duration `json:"leaseNanoseconds,omitempty"`

	// Borrowed is set while the hold is known only from the other members, and moves with theirs.
	Borrowed bool `json:"borrowed,omitempty"`

	renewed time.Time
}

func (h hold) hasLapsed() bool { return h.Lease != 0 && time.Since(h.renewed) > h.Lease }

func (h hold) isStoredAs(other hold) bool {
	other.renewed = h.renewed
	return h == other
}

// holds are a node's promises to backups. They are in a file beside the database, since they come from clients at
// any time, and only the core or the follower may write that.
type holds struct {
	store *store.Store
	turn  chan struct{} // holds a token while the file is replaced
	// current is never changed in place. Pruning reads it, and must not wait for the disk.
	current atomic.Pointer[map[string]hold]
	// unknown is set while a member has no record of its holds, and has yet to ask the others. It prunes nothing then.
	unknown atomic.Bool
}

// open fails on a file that it cannot read, since pruning without it could delete what was promised.
func (h *holds) open(s *store.Store, borrows bool) error {
	h.store, h.turn = s, make(chan struct{}, 1)
	stored := storedHolds{Version: holdsVersion, Unknown: true}
	text, found, err := s.ReadNote(holdsFile)
	if err != nil {
		return err
	}
	if found {
		stored = storedHolds{}
		err = json.Unmarshal(text, &stored)
	}
	switch {
	case stored.Version > holdsVersion:
		return fmt.Errorf("%s has version %d, and this release reads %d: run the newer release", holdsFile, stored.Version, holdsVersion)
	case err != nil || stored.Version != holdsVersion:
		return fmt.Errorf("%w: %s in the data directory does not say what the backups still need: delete it, and a member takes "+
			"the holds that the others have, or else gets them with each backup's next round", ledger.ErrDamaged, holdsFile)
	}
	for name, held := range stored.Holds {
		held.renewed = time.Now()
		stored.Holds[name] = held
	}
	h.unknown.Store(stored.Unknown && borrows)
	h.current.Store(&stored.Holds)
	return nil
}

// list returns those that are in force.
func (h *holds) list() (list []ledger.Hold) {
	current := *h.current.Load()
	for _, name := range slices.Sorted(maps.Keys(current)) {
		if held := current[name]; !held.hasLapsed() {
			list = append(list, ledger.Hold{Name: name, Index: held.Index, Lease: held.Lease})
		}
	}
	return list
}

// oldest returns the first entry that any hold keeps.
func (h *holds) oldest() uint64 {
	if h.unknown.Load() {
		return 0
	}
	oldest := part.NothingHeld
	for _, held := range *h.current.Load() {
		if !held.hasLapsed() {
			oldest = min(oldest, held.Index)
		}
	}
	return oldest
}

// change stores an edited copy. Only then does pruning see it, so no crash brings back a hold on what is gone.
func (h *holds) change(ctx context.Context, isBorrowing bool, edit func(map[string]hold) error) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case h.turn <- struct{}{}:
	}
	defer func() { <-h.turn }()
	before, after := *h.current.Load(), map[string]hold{}
	maps.Copy(after, before)
	maps.DeleteFunc(after, func(_ string, held hold) bool { return held.hasLapsed() })
	if err := edit(after); err != nil {
		return err
	}
	// A backup of an idle ledger repeats its hold, which must not cost a write.
	unknown := h.unknown.Load() && !isBorrowing
	if unknown != h.unknown.Load() || !maps.EqualFunc(before, after, hold.isStoredAs) {
		text, _ := json.Marshal(storedHolds{holdsVersion, after, unknown}) // it holds only strings and numbers
		if err := h.store.WriteNote(holdsFile, text); err != nil {
			return fmt.Errorf("%w: %w", ledger.ErrBusy, err)
		}
	}
	h.current.Store(&after)
	h.unknown.Store(unknown)
	return nil
}

// Hold implements [ledger.Service].
func (e *node) Hold(ctx context.Context, asked ledger.Hold) error {
	if err := asked.Validate(); err != nil {
		return err
	}
	return e.holds.change(ctx, false, func(holds map[string]hold) error {
		holds[asked.Name] = hold{Index: asked.Index, Lease: asked.Lease, renewed: time.Now()}
		if len(holds) > ledger.MaxHolds {
			return fmt.Errorf("%w: the node has %d already, so release those of backups that no longer run", ledger.ErrBadHold, ledger.MaxHolds)
		}
		return nil
	})
}

// Release implements [ledger.Service].
func (e *node) Release(ctx context.Context, name string) error {
	return e.holds.change(ctx, false, func(holds map[string]hold) error {
		if _, held := holds[name]; !held {
			return ledger.ErrNoHold
		}
		delete(holds, name)
		return nil
	})
}
