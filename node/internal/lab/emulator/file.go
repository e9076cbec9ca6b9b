package emulator

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// Options are what [Open] needs.
type Options struct {
	File    string
	Members []string // their names, in the order of the membership
	Self    int
	Logger  *slog.Logger          // may be nil
	Metrics prometheus.Registerer // may be nil
}

// Open returns an emulator that follows a network file until it is closed. If the file later becomes
// unreadable or wrong, the last good content stays in force, and [Emulator.Status] has the cause.
func Open(inner udp.Network, options Options) (*Emulator, error) {
	watcher := netplan.NewWatcher(options.File, options.Members)
	snapshot, err := watcher.Poll()
	if err != nil {
		return nil, fmt.Errorf("network file: %w", err)
	}
	e := New(inner, snapshot.Plan, options.Self, snapshot.Document.Start)
	e.logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	e.follow(snapshot, nil)
	if options.Metrics != nil {
		if err := options.Metrics.Register(e); err != nil {
			return nil, err
		}
	}

	e.stop = wait.Go(context.Background(), func(ctx context.Context) {
		for wait.For(ctx, netplan.PollInterval) {
			e.follow(watcher.Poll())
		}
	})
	return e, nil
}

// Status returns the state of an emulator that follows a file.
func (e *Emulator) Status() ledger.Network {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.status
}

func (e *Emulator) tellOf(plan *netplan.Schedule) {
	for _, note := range plan.Notes() {
		e.logger.Info("a file of the network was read", "result", note)
	}
	for _, warning := range plan.Warnings() {
		e.logger.Warn("the network may not be as meant", "cause", warning)
	}
}

func (e *Emulator) follow(snapshot *netplan.Snapshot, err error) {
	handover, was := snapshot.Document.Handover, e.Status()
	if snapshot != e.applied {
		e.applied = snapshot
		e.update(snapshot.Plan, snapshot.Document.Start, handover)
		if snapshot.Revision != was.Revision {
			e.tellOf(snapshot.Plan)
		}
	}
	status := ledger.Network{Method: handover.Method(), Revision: snapshot.Revision}
	if err != nil {
		status.Failure = "the last good description stays in force: " + err.Error()
	} else if handover != nil {
		status.Failure = handover.Failure
	}
	e.mu.Lock()
	e.status = status
	e.mu.Unlock()

	switch {
	case status == was:
	case status.Failure != "":
		e.logger.Warn("network emulation has a failure", "method", status.Method, "revision", status.Revision, "failure", status.Failure)
	default:
		e.logger.Info("network emulation is in force", "method", status.Method, "revision", status.Revision)
	}
}
