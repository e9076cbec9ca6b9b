package emulator

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"sync/atomic"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// A Standby is a udp.Network that emulates only while its network file exists. Otherwise it hands out
// the inner network's own sockets, so that a cluster which is not shaped pays nothing for it.
type Standby struct {
	udp.Network // the inner one
	options     Options
	current     atomic.Pointer[Emulator]
	failure     atomic.Pointer[string] // of a file that has never been good
	changed     chan struct{}          // is woken when the sockets that are open must be replaced
	stop        func()
}

// OpenStandby returns a Standby that follows a network file until it is closed.
func OpenStandby(inner udp.Network, options Options, changed chan struct{}) (*Standby, error) {
	s := &Standby{Network: inner, options: options, changed: changed}
	if _, err := s.poll(); err != nil {
		return nil, err
	}
	s.stop = wait.Go(context.Background(), s.watch)
	return s, nil
}

func (s *Standby) watch(ctx context.Context) {
	var retired *Emulator
	for ctx.Err() == nil {
		wait.For(ctx, netplan.PollInterval)
		// It has outlived its file by one poll, so that its connections could take their leave.
		if retired != nil {
			retired.Close()
			retired = nil
		}
		if ctx.Err() != nil {
			return
		}
		before := s.current.Load()
		changed, err := s.poll()
		var failure *string
		if err != nil {
			failure = new(err.Error())
		}
		s.failure.Store(failure)
		if changed {
			retired = before
			wait.Wake(s.changed)
		}
	}
}

// poll starts or ends the emulation if the file has come or gone.
func (s *Standby) poll() (changed bool, err error) {
	_, err = os.Stat(s.options.File)
	switch exists, e := !errors.Is(err, fs.ErrNotExist), s.current.Load(); {
	case exists == (e != nil):
		return false, nil
	case exists:
		if e, err = Open(s.Network, s.options); err != nil {
			return false, err
		}
		s.current.Store(e)
	default:
		s.current.Store(nil)
		if s.options.Metrics != nil {
			s.options.Metrics.Unregister(e)
		}
		if s.options.Logger != nil {
			s.options.Logger.Info("network emulation has ended, since its file is gone", "file", s.options.File)
		}
	}
	return true, nil
}

func (s *Standby) network() udp.Network {
	if e := s.current.Load(); e != nil {
		return e
	}
	return s.Network
}

// Listen implements udp.Network.
func (s *Standby) Listen(address string) (net.PacketConn, error) { return s.network().Listen(address) }

// Dial implements udp.Network.
func (s *Standby) Dial(ctx context.Context, peer int, address string) (net.PacketConn, net.Addr, error) {
	return s.network().Dial(ctx, peer, address)
}

// Status is empty while there is no file.
func (s *Standby) Status() ledger.Network {
	if e := s.current.Load(); e != nil {
		return e.Status()
	}
	if failure := s.failure.Load(); failure != nil {
		return ledger.Network{Failure: *failure}
	}
	return ledger.Network{}
}

// Close stops the watching and the emulation.
func (s *Standby) Close() {
	s.stop()
	if e := s.current.Load(); e != nil {
		e.Close()
	}
}
