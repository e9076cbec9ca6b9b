package engine

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// ErrNotLeft says that a history does not show a member to have left, so its batches may yet be ordered.
var ErrNotLeft = errors.New("it is not known to have left")

// Stranded returns the batches that a member accepted before it left, and that are not in the ledger, in the order of
// their submission. Its node must not be running. It need never have heard of the change.
func Stranded(files vfs.FS, home *config.Home, terms *history.Chain) (batches [][][]byte, err error) {
	name := memberName(home)
	if _, err := files.Stat(files.PathJoin(home.Config.DataDir, "db")); err != nil {
		return nil, fmt.Errorf("%s has no data: %w", name, err)
	}
	disk, err := store.Open(files, home.Config.DataDir, storeIdentity(home, name), slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, disk.Close()) }()
	uncut, err := uncutBatches(disk, home, name, terms)
	for _, batch := range uncut {
		run, err := batch.Expand(nil)
		if err != nil {
			return nil, err
		}
		batches = append(batches, slices.Collect(wire.Transactions(run)))
	}
	return batches, err
}

func uncutBatches(disk record.Reader, home *config.Home, name string, terms *history.Chain) ([]record.Pending, error) {
	seat, err := record.LoadSeat(disk)
	if err != nil || seat.Standing == record.Newcomer {
		return nil, err
	}
	later := terms.Terms()[min(seat.Term+1, len(terms.Terms())):]
	if !slices.ContainsFunc(later, func(t *history.Term) bool { return !t.Link.Plan.Keeps(name) }) {
		return nil, fmt.Errorf("%s is a member of term %d, and %w", name, terms.Newest().Number, ErrNotLeft)
	}
	if seat.Standing == record.Left {
		return record.LoadPending(disk, limits(home).TransactionBytes)
	}
	_, uncut, err := change.Leave(disk, ledgerSettings(home), terms, seat.Term, name)
	return uncut, err
}
