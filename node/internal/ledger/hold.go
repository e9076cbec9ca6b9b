package ledger

import (
	"fmt"
	"regexp"
	"time"
)

// A Hold keeps a node from pruning the entries that a backup has yet to copy.
type Hold struct {
	Name  string
	Index uint64 // the first entry that the backup lacks
	// Lease, unless it is 0, is how long the hold lasts if it is not renewed. A restart of the node renews it.
	Lease time.Duration
}

// MaxHolds is the most that one node keeps.
const MaxHolds = 64

var holdName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$`)

// Validate refuses a name that could not be typed into a command as it is.
func (h Hold) Validate() error {
	if !holdName.MatchString(h.Name) {
		return fmt.Errorf("%w: its name must be 1 to 128 letters, digits, dots, dashes and underscores, and begin with a letter or digit", ErrBadHold)
	}
	return nil
}

// A Gap is a run of entries that a node never got, since its peers had pruned them, between entries that it keeps.
type Gap struct {
	From, To uint64 // the first index that is missing, and the first that is there again
}
