// Package gossip drives a node's succession: it reads the home's plans and keys, exchanges dossiers with the other
// nodes, stores the history, and says what the node should be doing.
//
// Invariant: nothing leaves the steward, to the node or to a peer, that rests on a history which is not synced.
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
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
)

// lookInterval is how soon a steward notices a file, or that its member has no quorum.
const lookInterval = 500 * time.Millisecond

// Config describes the node that a steward serves.
type Config struct {
	Home *config.Home
	// Name is the member's, or "" for an observer.
	Name    string
	Store   *store.Store
	Network udp.Network
	Logger  *slog.Logger
	// Local tells how the node stands, and whether it has a quorum. It may leave out the handover unless that is wanted.
	Local func(newest *history.Term, wantsHandover bool) (_ change.Local, hasQuorum bool, _ error)
	// OnChange, if set, is given each outlook before anybody else sees it.
	OnChange func(*Snapshot)
}

// A Snapshot is what the succession says at one moment. It never changes.
type Snapshot struct {
	History history.History
	// Members are those of the newest term, at their present addresses.
	Members  history.Members
	Role     change.Role
	Standing ledger.Standing
	Change   *ledger.Change
	Plans    protocol.Plans
	// Voice is the key that the node shows to others, at Address. It is nil once a member has erased its keys.
	Voice   ed25519.PrivateKey
	Address string
	// Refused says why some file of the home is not in use, or what the home lacks.
	Refused error
	// Unerased names the files that still hold retired keys, and says why.
	Unerased error
	// Outdated is closed when there is a newer outlook.
	Outdated chan struct{}

	revision uint64
	contacts []string // or none, while the node has no reason to call
}

// A Steward is safe for concurrent use.
type Steward struct {
	cfg     Config
	outlook atomic.Pointer[Snapshot]
	nudged  chan struct{}

	mutex      sync.Mutex
	succession *change.Succession
	home       homeFiles
	quorumAt   time.Time // when the member last had one
	failure    error     // to store the history, after which the succession is ahead of the disk
}

// Open reads the stored history and the home's files.
func Open(cfg Config) (*Steward, error) {
	past, err := readHistory(cfg.Store, cfg.Home.Membership)
	if err != nil {
		return nil, fmt.Errorf("data directory %s: %s: %w", cfg.Home.Config.DataDir, history.HistoryFile, err)
	}
	s := &Steward{cfg: cfg, nudged: make(chan struct{}, 1), succession: change.New(cfg.Name, past), quorumAt: time.Now()}
	s.succession.SetFirstAddresses(cfg.Home.Membership.Members)
	return s, s.update(func() error {
		s.readHome()
		return nil
	})
}

func readHistory(from *store.Store, first config.Membership) (history.History, error) {
	data, found, err := from.ReadNote(history.HistoryFile)
	if !found || err != nil {
		return history.NewHistory(first), err
	}
	return new(history.Parser).Stored(data, first.ID())
}

// Snapshot returns the present one. It never waits.
func (s *Steward) Snapshot() *Snapshot { return s.outlook.Load() }

// KeysIn returns this member's keys among some members, if it holds them.
func (s *Steward) KeysIn(members history.Members) (config.Keys, bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.succession.KeysIn(members)
}

// AccessOf returns what a key may ask for, unless it is an observer's.
func (s *Steward) AccessOf(key ed25519.PublicKey) change.Access {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.succession.AccessOf(key)
}

// GiveUp is [change.Succession.GiveUp].
func (s *Steward) GiveUp() error {
	return s.update(func() error {
		s.succession.GiveUp()
		return nil
	})
}

// Nudge has the steward look at the node soon.
func (s *Steward) Nudge() {
	select {
	case s.nudged <- struct{}{}:
	default:
	}
}

// Look has the steward look at the node now.
func (s *Steward) Look() error { return s.update(s.observe) }

func (s *Steward) observe() error {
	history := s.succession.History()
	local, hasQuorum, err := s.cfg.Local(history.Newest(), len(history.Approved) > 0)
	if err != nil {
		return err
	}
	if hasQuorum {
		s.quorumAt = time.Now()
	}
	s.succession.Observe(local)
	return nil
}

// Run works until ctx ends, or the history cannot be stored.
func (s *Steward) Run(ctx context.Context) error {
	calls := newCalls(ctx, s)
	defer calls.stop()
	ticks := time.NewTicker(lookInterval)
	defer ticks.Stop()
	for {
		outlook := s.Snapshot()
		calls.keepTo(outlook.contacts)
		var err error
		select {
		case <-ctx.Done():
			return nil
		case <-outlook.Outdated:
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

// update changes the succession, stores what must be, and publishes the outlook.
func (s *Steward) update(change func() error) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	before := s.succession.History().Chain
	if s.failure == nil {
		s.failure = change()
	}
	if s.failure == nil && s.succession.History().Chain != before {
		s.readHome() // the keys of the new term may have come since the last look
	}
	if s.failure == nil && s.succession.Unsaved() {
		s.failure = s.save()
		s.Nudge() // a plan that was missing may be the one that has sealed the ledger
	}
	if s.failure == nil {
		s.publish()
	}
	return s.failure
}

func (s *Steward) save() error {
	data, err := s.succession.History().Marshal()
	if err != nil {
		return err
	}
	// From here on an older release must not open the directory: it would vote on in a term that may have ended.
	if err := s.cfg.Store.Upgrade(); err != nil {
		return err
	}
	return s.cfg.Store.WriteNote(history.HistoryFile, data)
}
