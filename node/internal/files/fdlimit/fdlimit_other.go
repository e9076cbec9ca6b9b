//go:build !unix

package fdlimit

import "math"

// Get returns [math.MaxInt32], since these systems set no limit.
func Get() int { return math.MaxInt32 }
