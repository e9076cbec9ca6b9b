package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// A write returns once all its transactions are ordered and synced.
type write func(ctx context.Context, payloads [][]byte) error

// medianWait times one client that sends a transaction as soon as its last is answered.
func medianWait(ctx context.Context, write write) (time.Duration, error) {
	const unmeasured, measured = 200, 1000
	next := newSource(0)
	var waits []time.Duration
	for range unmeasured + measured {
		batch, began := next.batch(1), time.Now()
		if err := write(ctx, batch); err != nil {
			return 0, err
		}
		waits = append(waits, time.Since(began))
	}
	return slices.Sorted(slices.Values(waits[unmeasured:]))[measured/2], nil
}

// saturatedRate returns the transactions a second that so many clients get through, each with one batch under way.
func saturatedRate(ctx context.Context, clients, batch int, write write) (rate float64, err error) {
	var written atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for client := range clients {
		group.Go(func() error {
			for next := newSource(client); ; written.Add(int64(batch)) {
				if err := write(ctx, next.batch(batch)); err != nil {
					return err
				}
			}
		})
	}
	group.Go(func() error {
		if err := sleep(ctx, *warmUp); err != nil {
			return err
		}
		before, began := written.Load(), time.Now()
		if err := sleep(ctx, *duration); err != nil {
			return err
		}
		rate = float64(written.Load()-before) / time.Since(began).Seconds()
		return errMeasured
	})
	if err := group.Wait(); !errors.Is(err, errMeasured) {
		return 0, err
	}
	return rate, nil
}

// errMeasured ends the load.
var errMeasured = errors.New("measured")

// whileStarting repeats a call until it succeeds.
func whileStarting(ctx context.Context, call func(context.Context) error) error {
	const patience, eachTry, pause = time.Minute, 2 * time.Second, 200 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		try, cancel := context.WithTimeout(ctx, eachTry)
		err := call(try)
		cancel()
		if err == nil {
			return nil
		}
		if sleep(ctx, pause) != nil {
			return fmt.Errorf("the cluster has not started: %w", err)
		}
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
