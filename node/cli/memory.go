package cli

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// usualMemory leaves room for the program itself within the 512 MiB that docs/configuration.md asks for.
	usualMemory = 384 << 20
	// leastHeadroom over the live heap keeps the collector from running all the time. With more, a node
	// under the most that clients can do would outgrow that figure.
	leastHeadroom = 1.3
	// ampleHeadroom is for a heap that cannot fit anyway, as with raised limits. It is Go's usual.
	ampleHeadroom       = 2
	memoryCheckInterval = 100 * time.Millisecond
)

// restrainGarbage keeps the process's memory near what is in use, until ctx ends. Left alone, Go lets garbage
// double it. A fixed limit would do, were it not that a node with larger settings would spend its time collecting.
// It yields to a user who has tuned the collector.
func restrainGarbage(ctx context.Context) {
	if os.Getenv("GOMEMLIMIT") != "" || os.Getenv("GOGC") != "" {
		return
	}
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(usualMemory))
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}}
	wait.Every(ctx, memoryCheckInterval, func() {
		metrics.Read(samples)
		debug.SetMemoryLimit(memoryLimit(samples[0].Value.Uint64() + samples[1].Value.Uint64()))
	})
}

func memoryLimit(inUse uint64) int64 {
	if inUse > usualMemory {
		return int64(ampleHeadroom * inUse)
	}
	return max(usualMemory, int64(leastHeadroom*float64(inUse)))
}
