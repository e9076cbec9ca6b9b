// Package quantity reads the durations and times that people write.
package quantity

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

const (
	day = 24 * time.Hour
	// mostDays is a century, which leaves a [time.Duration] room for what follows the days.
	mostDays = 36500
)

// ParseDuration adds spaces, leading days and upper case to Go's syntax, and refuses what is negative.
func ParseDuration(text string) (time.Duration, error) {
	invalid := fmt.Errorf("%q is not a duration: write a number and a unit, such as 100ms, 30s, 5m, 24h or 7d", text)
	if strings.HasSuffix(strings.TrimSpace(text), "M") { // which could be months
		return 0, invalid
	}
	rest := strings.ToLower(strings.Join(strings.Fields(text), ""))
	var wholeDays time.Duration
	if number, afterDays, found := strings.Cut(rest, "d"); found {
		days, err := strconv.ParseFloat(number, 64)
		inRange := days >= 0 && days <= mostDays // which NaN is not
		if err != nil || !inRange {
			return 0, invalid
		}
		wholeDays = time.Duration(days * float64(day))
		rest = "0s" + afterDays // so that nothing need follow
	}
	remainder, err := time.ParseDuration(rest)
	if err != nil || remainder < 0 || wholeDays+remainder < 0 {
		return 0, invalid
	}
	return wholeDays + remainder, nil
}
