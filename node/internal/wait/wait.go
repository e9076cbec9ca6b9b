// Package wait has the ways in which a goroutine waits, and is woken or ended.
package wait

import (
	"context"
	"sync"
	"time"
)

// For sleeps, and reports false if ctx has ended.
func For(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
	return ctx.Err() == nil
}

// Every calls do at an interval, until ctx ends.
func Every(ctx context.Context, interval time.Duration, do func()) {
	for ticks := time.Tick(interval); ; do() {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

// Wake never blocks. The channel must have room for one signal, which then stands for all until it is taken.
func Wake(sleeper chan<- struct{}) {
	select {
	case sleeper <- struct{}{}:
	default:
	}
}

// Go starts a task. Stop ends its context, and waits for it to return.
func Go(ctx context.Context, task func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { task(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}
