package backup

import (
	"context"
	"log/slog"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// An Origin is the backup with which a restored ledger starts, for a member that fills its own disk. The membership
// names the entries' digest, so the backup's own membership needs no trust.
type Origin struct {
	Location string
	Start    config.Start
	Logger   *slog.Logger
}

func (o Origin) open(ctx context.Context) (*Backup, error) {
	store, err := objects.Options{OnTrouble: func(err error) {
		if err != nil {
			o.Logger.Warn("the backup cannot be read: trying again", "error", err)
		}
	}}.Open(o.Location)
	if err != nil {
		return nil, err
	}
	return Open(ctx, store, Choice{First: &o.Start.Base.Count})
}

// Entries is [Origin.Read] for the payloads alone.
func (o Origin) Entries(ctx context.Context, each func([]byte) error) error {
	return o.Read(ctx, func(entry ledger.Entry) error { return each(entry.Payload) })
}

// Read is [Backup.Read] from the ledger's base on. A writer may have filled in earlier ones since that was chosen.
func (o Origin) Read(ctx context.Context, each func(ledger.Entry) error) error {
	b, err := o.open(ctx)
	if err != nil {
		return err
	}
	return b.Read(ctx, func(entry ledger.Entry) error {
		if entry.Index < o.Start.Base.Count {
			return nil
		}
		return each(entry)
	})
}

// Expired is [Backup.Expired] for the entries that are restored. The backup may have grown beyond them.
func (o Origin) Expired(ctx context.Context, age time.Duration) (uint64, error) {
	b, err := o.open(ctx)
	if err != nil {
		return 0, err
	}
	b.Checkpoint.Count = min(b.Checkpoint.Count, o.Start.Restored.Count)
	return b.Expired(ctx, age)
}
