package engine

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const firstDiskPoll = 200 * time.Millisecond

// boot begins a role, which does nothing while the disk is blank and it is not yet known whether it is the first.
func (e *Engine) boot() error {
	ready, err := e.prepareDisk()
	if err != nil {
		return err
	}
	if ready {
		// The mark must be gone before the member speaks, or it could outlive the database.
		if err := e.store.Remove(config.FirstBootFile); err != nil {
			return err
		}
		e.show(new(view))
	}
	if ready || e.running.Load() == nil {
		return e.beginRole()
	}
	return nil
}

func (e *Engine) prepareDisk() (ready bool, err error) {
	tip, err := e.store.Get(record.TagTip.First())
	if tip != nil || err != nil {
		return err == nil, err
	}
	first, known, err := e.isFirstDisk()
	if !known || err != nil {
		return false, err
	}
	return e.giveTip(first)
}

// blankSeat is the seat that a blank disk will have.
func (e *Engine) blankSeat() record.Seat {
	if e.home.Keys.Identity == nil {
		return record.Seat{Standing: record.Newcomer}
	}
	return record.Seat{}
}

func (e *Engine) writeTip(tip *record.Tip) error {
	seat := e.blankSeat()
	if seat == (record.Seat{}) {
		return e.store.Write(tip.Write())
	}
	if err := e.store.Raise(store.FormatWithTerms); err != nil {
		return err
	}
	return e.store.Write(tip.Write(), seat.Write())
}

func (e *Engine) isFirstDisk() (first, known bool, err error) {
	path := e.home.Config.FirstDiskFile
	if path == "" {
		first, err = e.store.Has(config.FirstBootFile)
		return first, true, err
	}
	id, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, false, nil
	}
	id = bytes.TrimSpace(id)
	return string(id) == e.store.DiskID(), len(id) > 0, err
}

// giveTip gives a blank disk its tip. It reports false if a backup must be restored first, which [Engine.awaitBoot] does.
func (e *Engine) giveTip(first bool) (ready bool, err error) {
	tip, err := restoredTip(e.store, &e.first)
	if err != nil {
		return false, err
	}
	start := e.home.Membership.Start
	// A member that joins later copies the restored entries with all the others.
	hasHistory := start == nil || e.blankSeat().Standing == record.Newcomer || tip.Position == wire.Position(start.Restored)
	switch {
	case first && hasHistory:
		return true, e.writeTip(tip)
	case first && e.options.Backup != nil:
		e.mustRestore = true
		return false, nil
	case first:
		// It would otherwise take the restored epochs for open ones.
		e.log.Warn("the data directory lacks the restored entries: the member stays silent, and gets them from its peers")
	default:
		e.log.Warn("the data directory is empty and this is not the member's first boot: it stays silent until its peers have let it rejoin")
	}
	if e.gossip.Snapshot().History.Newest().Faults == 0 {
		e.log.Error("a cluster that tolerates no fault cannot go on without this member's data, and cannot let it rejoin")
	}
	var random [8]byte
	_, _ = rand.Read(random[:]) // never fails
	tip.Nonce = wire.Nonce(binary.BigEndian.Uint64(random[:]) | 1)
	return true, e.writeTip(tip)
}

func (e *Engine) awaitBoot() error {
	if e.view.Load().blank && !e.mustRestore {
		e.log.Info("the disk is blank: waiting to be told whether it is this member's first", "file", e.home.Config.FirstDiskFile)
	}
	for e.view.Load().blank {
		if !wait.For(e.life, firstDiskPoll) {
			return e.life.Err()
		}
		if e.mustRestore {
			e.log.Info("restoring the ledger from its backup", "entries", e.home.Membership.Start.Restored.Count)
			if err := restore(e.life, &e.home, []*store.Store{e.store}, &e.options); err != nil {
				return fmt.Errorf("restoring the ledger: %w", err)
			}
		}
		if err := e.boot(); err != nil {
			return err
		}
	}
	return nil
}
