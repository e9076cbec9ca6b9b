package backup

import (
	"context"
	"slices"
	"time"
)

// Expired returns the index before which the entries were older than an age when the backup ended, so that a restore
// need not keep what the ledger no longer did. An entry is at least as old as the signatures of its chapter.
//
// One signer of each checkpoint is correct. So it goes by the last time in a chapter, and the first at the end, and
// a wrong clock can only make it keep more.
func (b *Backup) Expired(ctx context.Context, age time.Duration) (uint64, error) {
	type dated struct {
		end uint64
		at  time.Time
	}
	var chapters []dated
	var ended time.Time
	err := b.eachChapter(ctx, func(c stored) error {
		chapters, ended = append(chapters, dated{c.end.Count, c.signed.to}), c.signed.from
		return nil
	})
	for _, c := range slices.Backward(chapters) {
		if !c.at.After(ended.Add(-age)) {
			return c.end, err
		}
	}
	return 0, err
}
