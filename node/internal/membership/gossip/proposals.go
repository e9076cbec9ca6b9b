package gossip

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

// A proposer may make a few proposals in a row, and then one in each interval. So a liar cannot keep the carrier busy with
// checking and syncing its own, while the other parties' questions time out.
const (
	proposalBurst    = 5
	proposalInterval = 5 * time.Second
)

// catchUpInterval is how often a member that an operator asks looks for proposals that it has missed.
const catchUpInterval = 30 * time.Second

// A carrier keeps the parties' proposals for a member. Nothing that the node does depends on them.
type carrier struct {
	mutex sync.Mutex
	board *proposal.Board
	// proposals are the board's, for handshakes, which must not wait for the disk.
	proposals atomic.Pointer[[]*proposal.Proposal]
	// relaying is held during a call of all members, so that whoever reaches the node cannot make it flood them.
	relaying  sync.Mutex
	relayedAt time.Time
}

// noteOf names the file with the thread of the member at some place. The next term's take the same files.
func noteOf(place int) string { return fmt.Sprintf("proposal-%d.bin", place) }

// presentBoard returns the board for the next term. The mutex must be held.
func (s *Service) presentBoard() *proposal.Board {
	c, past := &s.carrier, s.Snapshot().History
	if c.board != nil && c.board.History().Newest().ID == past.Newest().ID {
		return c.board
	}
	c.board = proposal.NewBoard(past)
	for place := range past.Newest().Members {
		text, found, err := s.cfg.Store.ReadNote(noteOf(place))
		var messages []proposal.Message
		if found && err == nil {
			messages, err = proposal.Decode(text)
		}
		if err == nil {
			_, err = c.board.Take(messages)
		}
		if err != nil {
			s.cfg.Logger.Warn("a stored proposal is passed over, until a party sends it again", "file", noteOf(place), "cause", err)
		}
	}
	limits := map[string]*rate.Limiter{}
	for _, m := range past.Newest().Members {
		limits[m.Name] = rate.NewLimiter(rate.Every(proposalInterval), proposalBurst)
	}
	c.board.Allows = func(proposer string) bool { return limits[proposer].Allow() }
	c.publish()
	return c.board
}

func (c *carrier) publish() {
	var all []*proposal.Proposal
	for _, t := range c.board.Threads() {
		all = append(all, t.Proposal)
	}
	c.proposals.Store(&all)
}

// isNewcomer reports whether a proposal for the next term names a key.
func (s *Service) isNewcomer(key ed25519.PublicKey) bool {
	all, term := s.carrier.proposals.Load(), s.Snapshot().History.Newest()
	return all != nil && slices.ContainsFunc(*all, func(p *proposal.Proposal) bool { return p.Outgoing == term.ID && p.Names(key) })
}

// answerParty stores a party's messages before it answers, since the party may then go away.
func (s *Service) answerParty(text []byte) ([]byte, error) {
	q, err := proposal.DecodeQuestion(text)
	if err != nil {
		return nil, err
	}
	if _, err := s.keep(q.Messages); err != nil {
		return nil, err
	}
	return s.answerFromBoard(q)
}

func (s *Service) answerFromBoard(q proposal.Question) ([]byte, error) {
	s.carrier.mutex.Lock()
	defer s.carrier.mutex.Unlock()
	return s.presentBoard().Answer(q)
}

// keep stores messages up to the first that is false, and returns those of them that the board has.
func (s *Service) keep(messages []proposal.Message) ([]proposal.Message, error) {
	c := &s.carrier
	c.mutex.Lock()
	defer c.mutex.Unlock()
	board := s.presentBoard()
	changed, refusal := board.Take(messages)
	for _, t := range board.Threads() {
		if !slices.Contains(changed, t.Proposer) {
			continue
		}
		place := board.History().Newest().Members.Named(t.Proposer)
		if err := s.cfg.Store.WriteNote(noteOf(int(place)), proposal.Encode(t.Messages)); err != nil {
			c.board = nil // which is ahead of the disk
			return nil, err
		}
	}
	c.publish()
	return board.Among(messages), refusal
}

// Relay answers a party that cannot call members itself, as an operator cannot. It returns what [proposal.SplitAnswers] reads.
//
// Anybody may ask, so the other members get only messages that this one has checked and kept.
func (s *Service) Relay(ctx context.Context, question []byte) ([]byte, error) {
	q, err := proposal.DecodeQuestion(question)
	if err != nil {
		return nil, err
	}
	if q.Messages, err = s.keep(q.Messages); err != nil {
		return nil, err
	}
	s.askOthers(ctx, q)
	answer, err := s.answerFromBoard(q)
	return proposal.JoinAnswers([][]byte{answer}), err
}

// askOthers passes a question on, and keeps what the members have. It may do nothing, since an operator asks again.
func (s *Service) askOthers(ctx context.Context, q proposal.Question) {
	c := &s.carrier
	if !c.relaying.TryLock() {
		return
	}
	defer c.relaying.Unlock()
	if len(q.Messages) == 0 && time.Since(c.relayedAt) < catchUpInterval {
		return
	}
	o := s.Snapshot()
	c.relayedAt, q.Term = time.Now(), o.History.Newest().Number
	call := Round{Network: s.cfg.Network, Key: o.IdentityKey, Patience: RelayPatience}
	for _, m := range o.Members {
		if m.Address != o.Address {
			call.Addresses = append(call.Addresses, m.Address)
		}
	}
	for _, answer := range Answers(call.Ask(ctx, q.Encode())) {
		if _, messages, err := proposal.DecodeAnswer(answer); err == nil {
			_, _ = s.keep(messages) // a liar's answer must not spoil the others'
		}
	}
}
