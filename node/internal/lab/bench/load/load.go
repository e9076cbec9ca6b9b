// Package load offers transactions to the nodes of a cluster, and measures what each node delivers.
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A Rate is the payload bytes a second that are offered to a whole cluster, or [Saturate].
type Rate float64

// Saturate offers each node as much as it delivers.
const Saturate Rate = 0

// UnmarshalText reads "saturate", or a rate with its unit.
func (r *Rate) UnmarshalText(text []byte) error {
	if strings.EqualFold(string(text), "saturate") {
		*r = Saturate
		return nil
	}
	rate, err := netplan.ParseRate(wan.Rate(text))
	if err == nil && rate < 1 {
		err = fmt.Errorf("%q is no load", text)
	}
	if err != nil {
		return fmt.Errorf(`%w (or write "saturate")`, err)
	}
	*r = Rate(rate)
	return nil
}

func (r Rate) String() string {
	if r == Saturate {
		return "saturate"
	}
	return fmt.Sprintf("%.4gMB/s", float64(r)/1e6)
}

// Options describe one measurement.
type Options struct {
	Rate             Rate
	TransactionBytes int
	// Lines, if there are any, are the payloads in place of random ones. TransactionBytes is then their mean length.
	Lines [][]byte
	// InFlightBytes bounds what one node has been given and has not delivered. It keeps a saturating load
	// in step with the node. A Poisson load that reaches it waits, and the wait counts as latency.
	InFlightBytes int
	// BatchBytes, unless it is 0, is the size of every batch of a saturating load.
	BatchBytes int
	// Load runs through WarmUp and Duration, and only Duration is measured.
	WarmUp, Duration time.Duration
	Seed             uint64
	// Progress, if not nil, is told of each sample: the time so far, and the mean goodput since the last.
	Progress func(elapsed time.Duration, goodput float64)
}

// MostInFlight bounds [Options.InFlightBytes].
const MostInFlight = 1 << 30

// LargestBatch bounds a batch of [Options.Lines], and so each of them. It is a ledger's usual limit.
const LargestBatch = 1 << 20

// Defaults are the options that a user has not changed.
var Defaults = Options{TransactionBytes: 250, InFlightBytes: 4 << 20, WarmUp: 10 * time.Second, Duration: 30 * time.Second, Seed: 1}

// Validate names the option that is out of range.
func (o Options) Validate() error {
	switch {
	case o.TransactionBytes < 1 || o.TransactionBytes > 16<<20:
		return fmt.Errorf("the transaction size must be from 1 byte to 16MiB, not %d", o.TransactionBytes)
	case o.InFlightBytes < o.TransactionBytes || o.InFlightBytes > MostInFlight:
		return fmt.Errorf("the bytes in flight must be from one transaction to 1GiB, not %d", o.InFlightBytes)
	case o.WarmUp < 0 || o.WarmUp > 24*time.Hour:
		return fmt.Errorf("the warm-up must be from 0s to 24h, not %v", o.WarmUp)
	case o.Duration < 100*time.Millisecond || o.Duration > 24*time.Hour:
		return fmt.Errorf("the duration must be from 100ms to 24h, not %v", o.Duration)
	}
	return nil
}

// A Target is one node.
type Target interface {
	// Open begins a sequence of transactions, which ends with ctx. delivered is told, in order, that the
	// node has delivered the next count of them.
	Open(ctx context.Context, delivered func(count int)) (Sequence, error)
	Status(ctx context.Context) (Status, error)
	// Digest stands for the first count entries.
	Digest(ctx context.Context, count uint64) (string, error)
}

// A Sequence takes transactions in order.
type Sequence interface {
	// Write waits while the node pushes back. It keeps no reference to the payloads.
	Write(payloads [][]byte) error
	// Wait returns once the sequence has ended, with the cause.
	Wait() error
}

// Status is how far a node has come.
type Status struct {
	Name                      string
	Delivered, DeliveredBytes uint64
	Epoch, DeliveredEpoch     uint64
}

// maxSamples keeps the series of a long run to a size that can be plotted.
const maxSamples = 600

var errFinished = errors.New("the measurement is over")

// Run offers the load in equal shares to the targets, and returns what they made of it.
func Run(ctx context.Context, targets []Target, options Options) (*Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancelCause(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer stop(errFinished)

	sources := make([]*source, len(targets))
	for i, target := range targets {
		sources[i] = newSource(options, i, float64(options.Rate)/float64(len(targets)))
		sequence, err := target.Open(ctx, sources[i].delivered)
		if err != nil {
			return nil, err
		}
		sources[i].sequence = sequence
		running.Go(func() { stop(sequence.Wait()) })
	}
	start := time.Now()
	for _, s := range sources {
		s.begin(start)
		running.Go(func() { stop(s.run(ctx)) })
	}

	result := &Result{Offered: float64(options.Rate), Nodes: make([]Node, len(targets))}
	end := options.WarmUp + options.Duration
	interval := max(time.Second, (end / maxSamples).Round(time.Second))
	for at := time.Duration(0); ; {
		if !wait.For(ctx, time.Until(start.Add(at))) {
			return nil, context.Cause(ctx)
		}
		goodput, err := result.sample(ctx, targets, start)
		if err != nil {
			return nil, cmp.Or(context.Cause(ctx), err)
		}
		if options.Progress != nil {
			options.Progress(at, goodput)
		}
		switch {
		case at == end:
			result.summarize(sources)
			return result, nil
		case at < options.WarmUp:
			result.first++
			at = min(at+interval, options.WarmUp)
		default:
			at = min(at+interval, end)
		}
	}
}
