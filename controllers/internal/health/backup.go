package health

import (
	"fmt"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
)

// A BackupReport is what `dl backup` says of its work, or of its check.
type BackupReport struct {
	Ledger, Hold string
	First, Count int64
	Gaps         int
	Missing      []Range
	UpToDate     time.Time
	Error        string
	Checked      *CheckedBackup
	NewestRules  config.RulesVersion
}

// A CheckedBackup is what the membership of a restored ledger needs.
type CheckedBackup struct {
	Start                              config.Start
	MaxTransactionBytes, MaxBatchBytes int64
}

// A Range is the indexes from From up to, and without, To.
type Range struct{ From, To int64 }

// Lacks names the entries that the backup does not have. It is empty if it is whole from index 0.
func (r *BackupReport) Lacks() string {
	var ranges []string
	for _, missing := range r.Missing {
		ranges = append(ranges, fmt.Sprintf("%d to %d", missing.From, missing.To-1))
	}
	switch {
	case len(ranges) > 0:
		return clip("entries " + strings.Join(ranges, ", "))
	case r.First > 0: // an older image names no ranges
		return fmt.Sprintf("entries before %d", r.First)
	}
	return ""
}

// backupAllowance is how much older than its interval a backup may be, for a slow round or a clock that is off.
const backupAllowance = 2 * time.Minute

// Judge returns whether a backup is as it should be, and why.
func (r *BackupReport) Judge(now time.Time, interval time.Duration) (sound bool, _ Finding) {
	var lacks string
	if r.Lacks() != "" {
		lacks = fmt.Sprintf(". It lacks %s, so a restore would begin at index %d", r.Lacks(), r.First)
	}
	switch {
	case r.Error != "":
		return false, Found("BackupFailing", "%s%s", r.Error, lacks)
	case r.UpToDate.IsZero():
		return false, Found("BackupStarting", "the backup has not caught up yet%s", lacks)
	case now.Sub(r.UpToDate) > interval+backupAllowance:
		return false, Found("BackupBehind", "the backup has not caught up with the ledger since %s%s", r.UpToDate.UTC().Format(time.RFC3339), lacks)
	case r.Gaps > 0:
		return false, Found("BackupHasGap", "the backup has a gap%s. A new spec.backup.to clears this", lacks)
	}
	return true, Found("Following", "the backup follows the ledger%s", lacks)
}
