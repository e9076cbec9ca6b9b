// Package shaper has the kernel apply a described network to one member's peer traffic.
//
// The shaper alone reads the description. It puts in the kernel what the kernel can do, and writes the
// description again for the node with a note of what that was. The node's emulator does the rest, so
// each part has exactly one owner.
package shaper

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"reflect"
	"strings"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// auditInterval is how often the shaper checks that the kernel still has what it was given.
const auditInterval = 2 * time.Second

// Options configure a shaper.
type Options struct {
	NetworkFile  string
	HandoverFile string // written for the node
	Members      []config.Member
	// Moved, if not nil, returns the same members with the addresses that they have now, or nil.
	Moved func() []config.Member
	Self  int
	// Port is the one that this member listens on, if that is not the one in its address.
	Port uint16
	// Listener, if not nil, serves /readyz and /metrics. Run closes it.
	Listener net.Listener
	Logger   *slog.Logger
}

// A kernel is the traffic control of one network namespace.
type kernel interface {
	// install makes what is missing, and reports whether the kernel can apply links as well as rates.
	install() (links bool, err error)
	// intact reports false if something that install made is known to be gone.
	intact() bool
	// apply changes what differs from the last call, in place.
	apply(want *target) error
	statistics() (statistics, error)
	remove() error
}

type shaper struct {
	Options
	watcher *netplan.Watcher
	book    *addressBook

	snapshot *netplan.Snapshot
	limits   [2]netplan.Limit
	audited  time.Time
	written  *netplan.Document

	mu     sync.Mutex // for those who serve metrics
	kernel kernel     // nil once it has failed
	failed error      // how it failed
	links  bool
	target target
}

// Run shapes until ctx ends. Then it hands everything to the node's emulator, and leaves the kernel as
// it found it.
func Run(ctx context.Context, options Options) error {
	book, err := newAddressBook(options, net.DefaultResolver.LookupNetIP)
	if err != nil {
		return err
	}
	return run(ctx, options, book, newKernel(book.ports, options.Self))
}

func run(ctx context.Context, options Options, book *addressBook, k kernel) error {
	if options.Listener != nil {
		defer func() { _ = options.Listener.Close() }()
	}
	s := &shaper{Options: options, book: book, kernel: k}
	s.watcher = netplan.NewWatcher(options.NetworkFile, book.names)
	if snapshot, err := s.watcher.Poll(); err != nil {
		return err
	} else if snapshot.Document.Handover != nil {
		return fmt.Errorf("%s was written by a shaper: give the description itself", options.NetworkFile)
	}
	if sameFile(options.NetworkFile, options.HandoverFile) {
		return fmt.Errorf("the handover would overwrite the description, %s", options.NetworkFile)
	}

	defer wait.Go(ctx, book.run)()

	s.install()
	if err := s.step(); err != nil {
		return errors.Join(err, s.release(nil))
	}
	if options.Listener != nil {
		defer wait.Go(ctx, s.serve)()
	}
	for {
		// Wake on the plan's own grid, so that all members change their rates together.
		into := (time.Since(s.snapshot.Document.Start)%netplan.Window + netplan.Window) % netplan.Window
		if !wait.For(ctx, netplan.Window-into) {
			return s.stop()
		}
		// A node that cannot be told who shapes must not be left to guess, so this ends the process. The
		// kernel keeps the state that the node was last told of.
		if err := s.step(); err != nil {
			return err
		}
	}
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

// step brings the kernel and the handover up to date.
func (s *shaper) step() error {
	snapshot, readErr := s.watcher.Poll()
	if snapshot != s.snapshot {
		s.snapshot = snapshot
		s.limits[egress], s.limits[ingress] = snapshot.Plan.Limits(s.Self)
		s.book.setUrgent(!snapshot.Plan.Uniform(s.Self))
	}
	peers, addressErr := s.book.peers()
	want := plan(snapshot.Plan, s.Self, s.limits, time.Since(snapshot.Document.Start), &s.target)
	want.peers = peers
	s.program(&want)

	var failures []string
	if readErr != nil {
		failures = append(failures, "the last good description stays in force: "+readErr.Error())
	}
	if s.failed != nil {
		failures = append(failures, "the emulator stands in for the kernel: "+s.failed.Error())
	}
	if addressErr != nil && !snapshot.Plan.Uniform(s.Self) {
		failures = append(failures, addressErr.Error())
	}
	return s.handOver(peers, strings.Join(failures, "; "))
}

func (s *shaper) program(want *target) {
	if s.kernel != nil && time.Since(s.audited) >= auditInterval {
		s.audited = time.Now()
		if !s.kernel.intact() {
			s.Logger.Warn("the interfaces or their tc settings have changed: setting them up again")
			s.install()
		}
	}
	if s.kernel != nil && s.kernel.apply(want) != nil {
		s.install()
		if s.kernel != nil {
			s.giveUpOn(s.kernel.apply(want))
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.target = *want
}

func (s *shaper) install() {
	if peer, ok := s.book.onLoopback(); ok {
		s.giveUpOn(fmt.Errorf("%s is on loopback, which tc cannot shape for one member alone", peer))
		return
	}
	links, err := s.kernel.install()
	s.links, s.audited = links, time.Now()
	s.giveUpOn(err)
}

// giveUpOn leaves all the work to the emulator if err is not nil.
func (s *shaper) giveUpOn(err error) {
	if err == nil {
		return
	}
	if errors.Is(err, os.ErrPermission) {
		err = fmt.Errorf("%w (the shaper needs NET_ADMIN)", err)
	}
	if removeErr := s.release(err); removeErr != nil && !errors.Is(removeErr, os.ErrPermission) {
		s.failed = fmt.Errorf("%w, and what it has could not be removed: %w", err, removeErr)
	}
}

// release takes everything out of the kernel.
func (s *shaper) release(cause error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	k := s.kernel
	if k == nil {
		return nil
	}
	s.kernel, s.failed = nil, cause
	return k.remove()
}

// stop lets the emulator take over first. For a moment both shape, which is better than neither.
func (s *shaper) stop() error {
	document := *s.written
	document.Handover = &netplan.KernelShaping{
		Revision: s.snapshot.Revision, Peers: s.written.Handover.Peers,
		Failure: "the emulator stands in for the kernel: the shaper has stopped",
	}
	if err := s.write(&document); err != nil {
		return err
	}
	time.Sleep(netplan.PollInterval)
	return s.release(nil)
}

func (s *shaper) handOver(peers []netplan.Peer, failure string) error {
	document := *s.snapshot.Document
	document.Handover = &netplan.KernelShaping{
		Revision: s.snapshot.Revision, Rates: s.kernel != nil, Links: s.kernel != nil && s.links,
		Peers: peers, Failure: failure,
	}
	if reflect.DeepEqual(&document, s.written) {
		return nil
	}
	if failure != "" {
		s.Logger.Warn("shaping, with a failure", "method", document.Handover.Method(), "revision", s.snapshot.Revision, "failure", failure)
	} else {
		s.Logger.Info("shaping", "method", document.Handover.Method(), "revision", s.snapshot.Revision, "addresses", len(peers))
	}
	return s.write(&document)
}

// write replaces the handover in one step. It holds no secret, and the node runs as another user.
func (s *shaper) write(document *netplan.Document) error {
	data, err := document.Marshal()
	if err != nil {
		return err
	}
	temporary := s.HandoverFile + ".new"
	if err = os.WriteFile(temporary, data, 0o644); err == nil {
		err = os.Rename(temporary, s.HandoverFile)
	}
	if err != nil {
		return fmt.Errorf("writing the handover: %w", err)
	}
	s.written = document
	return nil
}
