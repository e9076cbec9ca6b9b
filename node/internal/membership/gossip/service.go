// Package gossip keeps a node up with the terms: it reads the home's plans and keys, exchanges updates with the other
// nodes, stores the history, and says what the node should be doing. It also carries the parties' proposals.
//
// Invariant: nothing leaves the service, to the node or to a peer, that rests on a history which is not synced.
package gossip

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// lookInterval is how soon a service notices a file, or that its member has no quorum.
const lookInterval = 500 * time.Millisecond

// Config describes the node that a service serves.
type Config struct {
	Home *config.Home
	// Name is the member's, or "" for an observer.
	Name    string
	Store   *store.Store
	Network udp.Network
	Logger  *slog.Logger
	// Local tells how the node stands, and whether it has a quorum. It may leave out the handover unless that is wanted.
	Local func(newest *history.Term, wantsHandover bool) (_ change.Local, hasQuorum bool, _ error)
	// OnChange, if set, is given each snapshot before anybody else sees it.
	OnChange func(*Snapshot)
}

// A Snapshot is what a node knows of the terms, and should be doing, at one moment. It never changes.
type Snapshot struct {
	History history.History
	// Members are those of the newest term, at their present addresses.
	Members history.Members
	lifecycle.Step
	Change *ledger.Change
	Plans  protocol.Plans
	// IdentityKey is the key that the node shows to others, at Address. It is nil once a member has erased its keys.
	IdentityKey ed25519.PrivateKey
	Address     string
	// Refused says why some file of the home is not in use, or what the home lacks.
	Refused error
	// Unerased names the files that still hold retired keys, and says why.
	Unerased error
	// Outdated is closed when there is a newer snapshot.
	Outdated chan struct{}

	revision uint64
	contacts []string // or none, while the node has no reason to call
}

// A Service is safe for concurrent use.
type Service struct {
	cfg      Config
	snapshot atomic.Pointer[Snapshot]
	nudged   chan struct{}
	carrier  carrier

	mutex    sync.Mutex
	state    *change.State
	home     homeFiles
	quorumAt time.Time // when the member last had one
	failure  error     // to store the history, after which the state is ahead of the disk
}

// Open reads the stored history and the home's files.
func Open(cfg Config) (*Service, error) {
	past, err := readHistory(cfg.Store, cfg.Home.Membership)
	if err != nil {
		return nil, fmt.Errorf("data directory %s: %s: %w", cfg.Home.Config.DataDir, history.HistoryFile, err)
	}
	if format := formatFor(past); format > store.FormatWithTerms { // a ledger may begin with such rules, and store no history
		if err := cfg.Store.Raise(format); err != nil {
			return nil, err
		}
	}
	s := &Service{cfg: cfg, nudged: make(chan struct{}, 1), state: change.New(cfg.Name, past), quorumAt: time.Now()}
	s.state.SetFirstAddresses(cfg.Home.Membership.Members)
	err = s.update(func() error {
		s.readHome()
		return nil
	})
	if err == nil {
		s.presentBoard() // so that newcomers are admitted from the start
	}
	return s, err
}

func readHistory(from *store.Store, first config.Membership) (history.History, error) {
	data, found, err := from.ReadNote(history.HistoryFile)
	if !found || err != nil {
		return history.NewHistory(first), err
	}
	return new(history.Parser).Stored(data, first.ID())
}

// Snapshot returns the present one. It never waits.
func (s *Service) Snapshot() *Snapshot { return s.snapshot.Load() }

// KeysIn returns this member's keys among some members, if it holds them.
func (s *Service) KeysIn(members history.Members) (config.Keys, bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.state.KeysIn(members)
}

// AccessOf returns what a key may ask for, unless it is an observer's.
func (s *Service) AccessOf(key ed25519.PublicKey) change.Access {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	access := s.state.AccessOf(key)
	access.Terms = access.Terms || s.isNewcomer(key)
	return access
}

// GiveUp is [change.State.GiveUp].
func (s *Service) GiveUp() error {
	return s.update(func() error {
		s.state.GiveUp()
		return nil
	})
}

// Nudge has the service look at the node soon.
func (s *Service) Nudge() { wait.Wake(s.nudged) }

// Look has the service look at the node now.
func (s *Service) Look() error { return s.update(s.observe) }

func (s *Service) observe() error {
	history := s.state.History()
	local, hasQuorum, err := s.cfg.Local(history.Newest(), len(history.Approved) > 0)
	if err != nil {
		return err
	}
	if hasQuorum {
		s.quorumAt = time.Now()
	}
	s.state.Observe(local)
	return nil
}

// Run works until ctx ends, or the history cannot be stored.
func (s *Service) Run(ctx context.Context) error {
	calls := &calls{service: s, life: ctx, hangUps: map[string]context.CancelFunc{}}
	defer calls.stop()
	ticks := time.NewTicker(lookInterval)
	defer ticks.Stop()
	for {
		snapshot := s.Snapshot()
		calls.keepTo(snapshot.contacts)
		var err error
		select {
		case <-ctx.Done():
			return nil
		case <-snapshot.Outdated:
		case <-s.nudged:
			err = s.Look()
		case <-ticks.C:
			err = s.update(func() error {
				s.readHome()
				s.eraseSpentKeys()
				return s.observe()
			})
		}
		if err != nil {
			return err
		}
	}
}

// update changes the state, stores what must be, and publishes the snapshot.
func (s *Service) update(change func() error) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	before := s.state.History().Chain
	if s.failure == nil {
		s.failure = change()
	}
	if s.failure == nil && s.state.History().Chain != before {
		s.readHome() // the keys of the new term may have come since the last look
	}
	if s.failure == nil && s.state.Unsaved() {
		s.failure = s.save()
		s.Nudge() // a plan that was missing may be the one that has sealed the ledger
	}
	if s.failure == nil {
		s.publish()
	}
	return s.failure
}

func (s *Service) save() error {
	data, err := s.state.History().Marshal()
	if err != nil {
		return err
	}
	// From here on an older release must not open the directory: it would vote on in a term that may have ended, and this
	// member's reports are a promise that it can run the rules of its plans.
	if err := s.cfg.Store.Raise(formatFor(s.state.History())); err != nil {
		return err
	}
	return s.cfg.Store.WriteNote(history.HistoryFile, data)
}

// formatFor returns the format of a data directory that holds a history.
func formatFor(past history.History) store.Format {
	if past.LatestRules() > wire.Rules1 {
		return store.FormatWithRules2
	}
	return store.FormatWithTerms
}
