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

// Read is [Excerpt.Read].
func (o Origin) Read(ctx context.Context, each func(ledger.Entry) error) error {
	b, err := o.open(ctx)
	if err != nil {
		return err
	}
	return Excerpt{b, o.Start}.Read(ctx, each)
}

// Expired is [Excerpt.Expired].
func (o Origin) Expired(ctx context.Context, age time.Duration) (uint64, error) {
	b, err := o.open(ctx)
	if err != nil {
		return 0, err
	}
	return Excerpt{b, o.Start}.Expired(ctx, age)
}

// An Excerpt is what a restored ledger takes of a backup, which may have grown at either end since that was chosen.
type Excerpt struct {
	Backup *Backup
	Start  config.Start
}

// Read is [Backup.Read] from the ledger's base on.
func (x Excerpt) Read(ctx context.Context, each func(ledger.Entry) error) error {
	return x.Backup.Read(ctx, func(entry ledger.Entry) error {
		if entry.Index < x.Start.Base.Count {
			return nil
		}
		return each(entry)
	})
}

// Expired is [Backup.Expired] for the entries that are restored.
func (x Excerpt) Expired(ctx context.Context, age time.Duration) (uint64, error) {
	b := *x.Backup
	b.Checkpoint.Count = min(b.Checkpoint.Count, x.Start.Restored.Count)
	return b.Expired(ctx, age)
}
