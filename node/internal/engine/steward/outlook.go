package steward

import (
	"fmt"
	"reflect"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// quorumPatience is how long a member goes without a quorum before it asks whether its term has
// ended. It lets a cluster start without such calls.
const quorumPatience = 3 * time.Second

// publish replaces the outlook, if anything in it has changed.
func (s *Steward) publish() {
	succession, before := s.succession, s.Outlook()
	o := &Outlook{
		History: succession.History(), Role: succession.Role(), Change: succession.Change(), Plans: succession.Plans(),
		Refused: s.home.refused, revision: succession.Revision(),
	}
	o.Members = succession.Addressed(o.History.Newest())
	if s.cfg.Home.Config.Observer {
		o.Voice = s.cfg.Home.Keys.Identity
	} else {
		o.Standing = succession.Standing()
		o.Voice, o.Address = succession.Voice()
	}
	if before != nil && before.Role.Newest != o.Role.Newest {
		s.quorumAt = time.Time{} // the others may not know of the term yet
	}
	if o.Voice != nil && (succession.Restless() || !o.Role.Retired && time.Since(s.quorumAt) > quorumPatience) {
		o.contacts = succession.Contacts()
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
	s.outlook.Store(o)
}

func (s *Steward) logNews(before, now *Outlook) {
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
