package health

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
)

// A BackupReport is what `dl backup` says of its work, or of its check.
type BackupReport struct {
	Ledger       string
	First, Count int64
	Gaps         int
	UpToDate     time.Time
	Error        string
	Checked      *CheckedBackup
}

// A CheckedBackup is what the membership of a restored ledger needs.
type CheckedBackup struct {
	Start                              config.Start
	MaxTransactionBytes, MaxBatchBytes int64
}

// Judge returns whether a backup is as it should be, and why.
func (r *BackupReport) Judge() (sound bool, _ Finding) {
	switch {
	case r.Error != "":
		return false, Found("BackupFailing", "%s", clip(r.Error))
	case r.UpToDate.IsZero():
		return false, Found("BackupStarting", "the backup has not caught up yet")
	case r.Gaps > 0:
		return false, Found("BackupHasGap", "the ledger was pruned before it was copied, so a restore would begin at index %d. "+
			"Keep more with spec.retention, and clear this with a new spec.backup.to", r.First)
	}
	return true, Found("Following", "the backup follows the ledger")
}
