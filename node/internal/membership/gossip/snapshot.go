package gossip

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// quorumPatience is how long a member goes without a quorum before it asks whether its term has
// ended. It lets a cluster start without such calls.
const quorumPatience = 3 * time.Second

// publish replaces the snapshot, if anything in it has changed.
func (s *Service) publish() {
	state, before := s.state, s.Snapshot()
	o := &Snapshot{
		History: state.History(), Step: state.Decide(), Change: state.Change(), Plans: state.Plans(),
		Unerased: s.home.unerased, revision: state.Revision(),
	}
	o.Members = state.Addressed(o.History.Newest())
	if s.cfg.Home.Config.Observer {
		o.IdentityKey = s.cfg.Home.Keys.Identity
	} else {
		o.IdentityKey, o.Address = state.IdentityKey()
	}
	o.Change = cmp.Or(state.Parting(o.Step), o.Change)
	o.Refused = cmp.Or(s.home.refused, s.lack(o))
	if before != nil && before.Role.Newest != o.Role.Newest {
		s.quorumAt = time.Time{} // the others may not know of the term yet
	}
	if o.IdentityKey != nil && (o.Restless || !o.Role.Retired && time.Since(s.quorumAt) > quorumPatience) {
		o.contacts = state.Contacts()
	}
	if before != nil {
		o.Outdated = before.Outdated
		if reflect.DeepEqual(o, before) {
			return
		}
		s.logNews(before, o)
		defer close(before.Outdated)
	}
	o.Outdated = make(chan struct{})
	if s.cfg.OnChange != nil {
		s.cfg.OnChange(o)
	}
	s.snapshot.Store(o)
}

// lack says what a member's home should have, and does not.
func (s *Service) lack(o *Snapshot) error {
	isSeated := o.IdentityKey != nil && slices.ContainsFunc(o.Members, func(m config.Member) bool { return m.Identity.Equal(o.IdentityKey.Public()) })
	switch {
	case s.cfg.Home.Config.Observer || isSeated || o.Role.Retired || o.Role.Action == lifecycle.Leave:
		return nil
	case o.Role.Action == lifecycle.Wait && o.Role.Last != lifecycle.NoEnd:
		return nil
	case o.Role.Last == lifecycle.NoEnd && o.Change != nil && o.IdentityKey != nil:
		return nil
	case o.Standing == ledger.StandingJoining:
		return fmt.Errorf("%s has no plan for term %d with its keys: if its plan has lost, stop it and delete its home", s.cfg.Name, o.Role.Newest+1)
	}
	return fmt.Errorf("%s lacks its keys for term %d, which belong in a file *%s", cmp.Or(s.cfg.Home.Config.TermsDir, config.TermsDir), o.Role.Newest, history.KeysSuffix)
}

func (s *Service) logNews(before, now *Snapshot) {
	log := s.cfg.Logger
	if term := now.History.Newest(); term.Number != before.History.Newest().Number {
		log.Info("a term has begun", "term", term.Number, "nodes", len(term.Members), "faults", term.Faults, "afterEpoch", term.Began())
	}
	if c := now.Change; c != nil && (before.Change == nil || before.Change.Stage != c.Stage || before.Change.Serial != c.Serial) {
		log.Info("a change of the membership is under way", "plan", c.Serial, "stage", c.Stage, "fingerprint", fmt.Sprintf("%.16s", c.Fingerprint))
	}
	if now.Standing != before.Standing && now.Standing == ledger.StandingRetired {
		log.Info("this member has retired: it may be stopped, and its home deleted once 'dl members stranded' lists nothing")
	}
}
