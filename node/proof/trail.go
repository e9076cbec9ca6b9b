package proof

import (
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// A Trail checks the checkpoints that a reader of a ledger's entries meets on its way, as in a backup. The running
// digest ties each to the last, so they may be of any term, and only the last must be of one that is trusted. Each
// need carry only the changes of the membership that the trail has not seen. It is safe for concurrent use.
type Trail struct {
	terms   *memory
	trusted uint64
	slack   time.Duration
}

// Checkpoint checks a signed checkpoint, and returns what it states.
func (t *Trail) Checkpoint(text []byte) (Checkpoint, error) {
	c, signed, err := t.terms.parse(text)
	if err != nil {
		return Checkpoint{}, err
	}
	links, err := linksIn(signed, c.Ledger)
	if err != nil {
		return Checkpoint{}, err
	}
	checked, err := t.terms.verify(c, signed, links)
	return checked.Checkpoint, err
}

// Learn takes the changes of the membership from the history that a node gives. They are checked, so any node will do.
func (t *Trail) Learn(past []byte) error {
	h, err := history.ParseHistory(past)
	if err != nil {
		return err
	}
	if err := t.terms.checkLedger(h.Ledger); err != nil {
		return err
	}
	return t.terms.learn(h.LinksAfter(0))
}

// Rules returns the version of the newest term that the trail has seen.
func (t *Trail) Rules() config.RulesVersion { return t.terms.known.Load().Newest().Rules }

// RulesOf returns the version of the term that has signed a checkpoint which has passed.
func (t *Trail) RulesOf(c Checkpoint) config.RulesVersion {
	return t.terms.known.Load().Term(int(c.Term)).Rules
}

// CheckEnded refuses a checkpoint that has passed before, if its term is now known to have ended short of it.
func (t *Trail) CheckEnded(c Checkpoint) error { return checkWithinTerm(t.terms.known.Load(), c) }

// CheckLast is [Trail.CheckEnded] for the checkpoint that vouches for all before it. That must not be of a term
// before the anchor's.
func (t *Trail) CheckLast(c Checkpoint) error {
	if c.Term < t.trusted {
		return fmt.Errorf("%w: it is signed in term %d, and the plan is that of term %d: get a newer checkpoint, or trust an earlier plan or the first membership",
			ErrOtherTerm, c.Term, t.trusted)
	}
	return t.CheckEnded(c)
}

// Restate returns a checkpoint that has passed, with just the changes of the membership that lead from a term to
// its own. They are those that the trail has checked, whichever the text came with.
func (t *Trail) Restate(text []byte, after uint64) []byte {
	c, signed, err := t.terms.parse(text)
	if err != nil {
		return text
	}
	return withLinks(signed, c.Ledger, between(t.terms.known.Load().LinksAfter(0), after, c.Term))
}
