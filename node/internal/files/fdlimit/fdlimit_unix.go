//go:build unix

// Package fdlimit tells how many files the process may have open.
package fdlimit

import (
	"math"
	"syscall"
)

// Get returns [math.MaxInt32] if no limit is known.
func Get() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}
