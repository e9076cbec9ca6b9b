package bench

import (
	"context"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// inVirtualTime runs f on a clock that moves only while all of its goroutines wait.
//
// Go offers that clock only to tests. synctest needs nothing of its T but a parent for the one that it
// makes, so an empty one serves. Go does not promise that, so this is the only place that relies on it,
// and virtual_test.go fails if a release of Go breaks it.
func inVirtualTime(outside context.Context, f func(context.Context) error) (err error) {
	bubble.Run(new(testing.T), func(*testing.T) {
		// To wait on the outer context's channel would stop the clock, so it is polled.
		ctx, cancel := context.WithCancelCause(context.Background())
		defer cancel(nil)
		go func() {
			for outside.Err() == nil {
				if !wait.For(ctx, 10*time.Millisecond) {
					return
				}
			}
			cancel(context.Cause(outside))
		}()
		err = f(ctx)
	})
	return err
}
