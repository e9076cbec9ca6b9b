package proof

import (
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
)

// A memory holds the terms that a reader has been shown. It forgets none, since each bounds what the keys of the
// term before can sign.
type memory struct {
	known atomic.Pointer[history.Chain]
	// pinned, unless it is nil, is the only plan that may begin its term.
	pinned *history.Plan

	learning sync.Mutex
	// sound has, for each term, the last link that passed. Nodes hold different signatures on one handover.
	sound map[int]*history.Link
}

func newMemory(trusted *history.Chain, pinned *history.Plan) *memory {
	m := &memory{pinned: pinned, sound: map[int]*history.Link{}}
	m.known.Store(trusted)
	return m
}

func (m *memory) checkLedger(ledger [32]byte) error {
	if own := m.known.Load().Ledger; ledger != own {
		return fmt.Errorf("%w: it is of %s, and the membership is that of %s", ErrOtherLedger, cosign.Origin(ledger), cosign.Origin(own))
	}
	return nil
}

// parse returns what a checkpoint of this ledger claims, and its note. The text may be a proof that ends with one.
func (m *memory) parse(text []byte) (c Checkpoint, signed []byte, err error) {
	signed = withoutPath(tidy(text))
	if c, err = parseCheckpoint(signed); err != nil {
		return c, nil, err
	}
	return c, signed, m.checkLedger(c.Ledger)
}

// A vouched checkpoint has the signatures of f+1 members, of which none has a later stamp than this. One of them is correct.
type vouched struct {
	Checkpoint
	stamp uint64
}

// verify returns a checkpoint if the members of its term have signed it within that term.
func (m *memory) verify(c Checkpoint, signed []byte, links []*history.Link) (vouched, error) {
	if err := m.learn(links); err != nil {
		return vouched{}, err
	}
	known := m.known.Load()
	if newest := known.Newest().Number; c.Term > uint64(newest) {
		return vouched{}, fmt.Errorf("%w: it is signed in term %d, and the changes of the membership end with term %d", ErrOtherTerm, c.Term, newest)
	}
	signers := signersOf(c.Ledger, known.Term(int(c.Term)))
	stamps, err := signers.check(signed)
	if err != nil {
		return vouched{}, err
	}
	if err := checkWithinTerm(known, c); err != nil {
		return vouched{}, err
	}
	return vouched{c, stamps[signers.needed-1]}, nil
}

// learn checks a link of a known term as it does a new one. So only signatures can show a fork, and a text that
// passes here also passes with a reader that has seen no other.
func (m *memory) learn(links []*history.Link) error {
	m.learning.Lock()
	defer m.learning.Unlock()
	for _, link := range links {
		known, number := m.known.Load(), link.Plan.Term
		if reflect.DeepEqual(link, m.sound[number]) {
			continue
		}
		if number <= known.Oldest().Number {
			return fmt.Errorf("%w: no change of the membership begins term %d", ErrOtherTerm, number)
		}
		longer, err := known.UpTo(min(number-1, known.Newest().Number)).Extend([]*history.Link{link})
		switch {
		case err != nil:
			return fmt.Errorf("%w: %w", ErrOtherTerm, err)
		case m.pinned != nil && m.pinned.Term == number && m.pinned.ID() != link.Plan.ID():
			return errOtherPlan(number)
		case number > known.Newest().Number:
			m.known.Store(longer)
		case known.Term(number).Link.Handover.Hash() != link.Handover.Hash():
			return fmt.Errorf("%w: the members of term %d have signed two handovers", ErrFork, number-1)
		}
		m.sound[number] = link
	}
	return nil
}

func errOtherPlan(term int) error {
	return fmt.Errorf("%w: it shows that another plan than the trusted one began term %d", ErrOtherTerm, term)
}

// checkWithinTerm refuses a checkpoint that contradicts the handover with which its term has ended. No correct
// member signs one, so its keys were taken after they had retired.
func checkWithinTerm(known *history.Chain, c Checkpoint) error {
	end := known.Ended(int(c.Term))
	if end == nil {
		return nil
	}
	isBeyond := c.Epoch > uint64(end.Epoch) || c.Count > end.Position.Count || c.Bytes > end.Position.Bytes
	isLast := c.Epoch == uint64(end.Epoch) || c.Count == end.Position.Count
	isAsHandedOver := c.Count == end.Position.Count && c.Digest == end.Position.Digest && c.Root == tree.Frontier{Hashes: end.Frontier}.Root()
	if isBeyond || isLast && !isAsHandedOver {
		return fmt.Errorf("%w: term %d ended with %d entries after epoch %d, and its retired keys have signed another ledger, of %d entries after epoch %d",
			ErrOtherTerm, c.Term, end.Position.Count, end.Epoch, c.Count, c.Epoch)
	}
	return nil
}
