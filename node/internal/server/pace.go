package server

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// burstTime is how much of its rate a client that has been idle may use at once.
const burstTime = time.Second

// A pace holds a client to its rate. A client with no debt may take any amount, and then waits until that is paid
// off. The bucket of x/time/rate would never hold a batch that is larger than its burst.
type pace struct {
	mu     sync.Mutex
	rate   config.Rate // 0 for no bound
	debt   float64     // in bytes, and below zero for what is saved up
	paidAt time.Time
}

// A rateError refuses a batch of a client that is in debt.
type rateError struct {
	rate       config.Rate
	retryAfter time.Duration
}

func (e *rateError) Error() string {
	return fmt.Sprintf("the client is above its rate of %s: try again in %s, or use a stream", e.rate, e.retryAfter.Round(time.Millisecond))
}

func (p *pace) setRate(rate config.Rate) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.payOff()
	if p.rate == 0 {
		p.debt = -float64(rate) * burstTime.Seconds()
	}
	p.rate = rate
}

func (p *pace) payOff() {
	now := time.Now()
	p.debt = max(p.debt-float64(p.rate)*now.Sub(p.paidAt).Seconds(), -float64(p.rate)*burstTime.Seconds())
	p.paidAt = now
}

// try charges for some bytes, unless the client is in debt.
func (p *pace) try(bytes int) *rateError {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.rate == 0 {
		return nil
	}
	if p.payOff(); p.debt > 0 {
		return &rateError{p.rate, time.Duration(p.debt/float64(p.rate)*float64(time.Second)) + time.Millisecond}
	}
	p.debt += float64(bytes)
	return nil
}

// take is [pace.try], again and again if the call waits. It looks at least once a second, since the rate may be raised.
func (p *pace) take(ctx context.Context, bytes int, waits bool) error {
	for {
		refusal := p.try(bytes)
		switch {
		case refusal == nil:
			return nil
		case !waits:
			return refusal
		case !wait.For(ctx, min(refusal.retryAfter, time.Second)):
			return context.Cause(ctx)
		}
	}
}

// charge adds to the debt without asking, or gives back what was taken in vain.
func (p *pace) charge(bytes int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.debt += float64(bytes)
}
