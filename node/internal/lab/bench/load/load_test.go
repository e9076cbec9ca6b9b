package load

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// A model is a node that serves transactions one at a time, and delivers each a fixed delay later.
type model struct {
	service, delay time.Duration
	failAt         time.Duration
	forksAt        uint64

	ctx       context.Context
	delivered func(int)
	free      time.Time
	due       chan time.Time
	mu        sync.Mutex
	status    Status
}

func (m *model) Open(ctx context.Context, delivered func(int)) (Sequence, error) {
	m.ctx, m.delivered, m.due = ctx, delivered, make(chan time.Time, 1<<16)
	return m, nil
}

func (m *model) Write(payloads [][]byte) error {
	for range payloads {
		if m.free.Before(time.Now()) {
			m.free = time.Now()
		}
		m.free = m.free.Add(m.service)
		m.due <- m.free.Add(m.delay)
	}
	return nil
}

func (m *model) Wait() error {
	for began := time.Now(); m.failAt == 0 || time.Since(began) < m.failAt; {
		select {
		case <-m.ctx.Done():
			return m.ctx.Err()
		case due := <-m.due:
			wait.For(m.ctx, time.Until(due))
		}
		m.mu.Lock()
		m.status.Delivered++
		m.status.DeliveredBytes += 100
		m.mu.Unlock()
		m.delivered(1)
	}
	return errors.New("the disk is full")
}

func (m *model) Status(context.Context) (Status, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.status, nil
}

func (m *model) Digest(_ context.Context, count uint64) (string, error) {
	return fmt.Sprint(count, m.forksAt != 0 && count >= m.forksAt), nil
}

func measure(t *testing.T, rate Rate, inFlight int, nodes ...Target) (result *Result, err error) {
	bubble.Run(t, func(t *testing.T) {
		result, err = Run(t.Context(), nodes, Options{
			Rate: rate, TransactionBytes: 100, InFlightBytes: inFlight, WarmUp: 2500 * time.Millisecond, Duration: 10 * time.Second,
		})
	})
	return result, err
}

func near(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if math.Abs(got-want) > share*want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestPoissonLoadIsSharedAndTimed(t *testing.T) {
	result, err := measure(t, 100e3, 1e6, &model{delay: 200 * time.Millisecond}, &model{delay: time.Second, status: Status{DeliveredBytes: 1e9}})
	if err != nil {
		t.Fatal(err)
	}
	for i, latency := range []float64{0.201, 1.001} {
		near(t, "the goodput", result.Nodes[i].Goodput, 50e3, 0.04)
		near(t, "the median latency", result.Nodes[i].Latency.P50, latency, 0.003)
	}
	near(t, "the number timed", float64(result.Latency.Count), 2*10*result.TransactionsPerSecond, 0.002)
	near(t, "the 90th percentile of both", result.Latency.P90, 1.002, 0.003)
}

func TestPoissonLoadQueuesAsTheoryHasIt(t *testing.T) {
	// Evenly spaced arrivals would never wait for a server that is busy half of the time.
	result, err := measure(t, 2e3, 1e6, &model{service: 25 * time.Millisecond})
	if err != nil || result.Latency.P99 < 0.06 {
		t.Errorf("got %+v, %v", result.Latency, err)
	}
}

func TestOverloadShowsAsLatencyThoughLittleIsInFlight(t *testing.T) {
	result, err := measure(t, 200e3, 1000, &model{service: time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	near(t, "the goodput", result.Goodput, 100e3, 0.01)
	near(t, "the greatest latency", result.Latency.Max, 12.5/2, 0.03)
}

func TestSaturatingLoadKeepsItsWindowFull(t *testing.T) {
	result, err := measure(t, Saturate, 50e3, &model{service: time.Millisecond, delay: 100 * time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	near(t, "the goodput", result.Goodput, 100e3, 0.001)
	near(t, "the latency", result.Latency.P50, 0.5, 0.01)
}

func TestAFailureEndsTheRunWithItsCause(t *testing.T) {
	if _, err := measure(t, 1e3, 1e6, &model{}, &model{failAt: 3 * time.Second}); err == nil || !strings.Contains(err.Error(), "the disk is full") {
		t.Errorf("got %v", err)
	}
}

func TestANodeThatDeliversNothingHasNoLatency(t *testing.T) {
	if result, err := measure(t, 1e3, 1e6, &model{delay: time.Hour}); err != nil || result.Latency != nil || result.Goodput != 0 {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestEveryEntryOfEveryNodeIsCompared(t *testing.T) {
	nodes := []Target{
		&model{status: Status{Name: "a", Delivered: 5}},
		&model{status: Status{Name: "b", Delivered: 20}},
		&model{status: Status{Name: "c", Delivered: 9}, forksAt: 10},
	}
	if agreed, err := Agree(t.Context(), nodes); agreed != 5 || err != nil {
		t.Errorf("got %d, %v", agreed, err)
	}
	nodes[2] = &model{status: Status{Name: "c", Delivered: 9}, forksAt: 9}
	if _, err := Agree(t.Context(), nodes); err == nil || !strings.Contains(err.Error(), "c and b differ within their first 9") {
		t.Errorf("got %v", err)
	}
}
