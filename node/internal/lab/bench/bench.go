// Package bench runs whole clusters of real nodes in one process, over the link emulator, and measures them.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/report"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
)

// Options say how to run a scenario. In virtual time, the callbacks and the logger must not wait for
// anything outside the run.
type Options struct {
	// RealTime uses the real clock, loopback UDP and synced writes, in place of virtual time.
	RealTime bool
	Logger   *slog.Logger // of the nodes; may be nil
	// Progress is told of each sample of a run, and Finished of its end. Either may be nil.
	Progress func(run string, elapsed, total time.Duration, goodput float64)
	Finished func(report.Run)
	// Network, unless it is nil, is given the network's plan before the first run.
	Network func(*netplan.Schedule)
}

// Run measures a new cluster for each protocol and load. With an error it returns the runs that were finished, if any.
func Run(ctx context.Context, source *Source, options Options) (*report.Report, error) {
	plan, err := source.compile()
	if err != nil {
		return nil, err
	}
	if options.Network != nil {
		options.Network(plan)
	}
	const nodes = "real nodes in one process over the link emulator, "
	method := nodes + "in virtual time, which charges nothing for CPU or disk"
	switch {
	case source.Model && options.RealTime:
		return nil, errors.New("the model of the links runs only in virtual time")
	case source.Model:
		method = "the protocol's cores alone over a model of the links, with real message sizes, and no QUIC, loss, CPU or disk"
	case options.RealTime:
		method = nodes + "in real time, over loopback UDP, with synced writes"
	}
	faulty := fmt.Sprintf("%d down", source.Down)
	if source.Liars != "" {
		faulty += fmt.Sprintf(", %d lying (%s)", source.faults()-source.Down, source.Liars)
	}
	method = fmt.Sprintf("N=%d, f=%d, %s: %s", source.Nodes, source.faults(), faulty, method)
	r := report.New(source.Title, method, source.loadOptions())
	if source.Payloads != "" {
		r.Payloads = filepath.Base(source.Payloads)
	}

	all := func(ctx context.Context) error {
		for _, protocol := range source.Protocols {
			for _, rate := range source.Loads {
				run := report.Run{Protocol: string(protocol), Result: &load.Result{Offered: float64(rate)}}
				if err := measure(ctx, source, plan, &run, options); err != nil {
					return fmt.Errorf("%s: %w", run.Label(), err)
				}
				r.Runs = append(r.Runs, run)
				if options.Finished != nil {
					options.Finished(run)
				}
			}
		}
		return nil
	}
	if options.RealTime {
		return r, all(ctx)
	}
	return r, inVirtualTime(ctx, all)
}

// A subject is a cluster that can be measured.
type subject interface {
	start(ctx context.Context, fail func(error)) error
	targets() []load.Target
	counters() counters
	close() error
}

func measure(ctx context.Context, s *Source, plan *netplan.Schedule, run *report.Run, options Options) (err error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var c subject = &cluster{
		scenario: &s.Scenario, protocol: config.Protocol(run.Protocol), plan: plan,
		realTime: options.RealTime, logger: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
	}
	if s.Model {
		c = &modelled{scenario: &s.Scenario, protocol: config.Protocol(run.Protocol), plan: plan}
	}
	defer func() { err = errors.Join(err, c.close()) }()
	if err := c.start(ctx, fail); err != nil {
		return err
	}

	offer, label := s.loadOptions(), run.Label()
	offer.Rate = load.Rate(run.Offered)
	var before, after counters
	offer.Progress = func(elapsed time.Duration, goodput float64) {
		if elapsed == s.WarmUp {
			before = c.counters()
		}
		if elapsed == s.WarmUp+s.Duration {
			after = c.counters()
		}
		if options.Progress != nil {
			options.Progress(label, elapsed, s.WarmUp+s.Duration, goodput)
		}
	}
	result, err := load.Run(ctx, c.targets(), offer)
	if err != nil {
		return err
	}
	run.Result = result
	after.describe(run, before, s.Duration)
	if s.Liars != "" {
		timed := cmp.Or(result.Latency, new(load.Latency)).Count // which is each transaction that a correct member took and delivered
		run.CorrectGoodput = new(float64(timed) * float64(offer.TransactionBytes) / s.Duration.Seconds())
	}
	for i := range run.Nodes {
		if _, ingress := plan.Limits(i); ingress.Profile != nil {
			run.Nodes[i].Link = new(ingress.Profile.Between(s.WarmUp, s.WarmUp+s.Duration))
		}
	}
	run.Agreed, err = load.Agree(ctx, c.targets())
	return err
}
