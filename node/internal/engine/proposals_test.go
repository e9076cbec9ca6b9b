package engine_test

import (
	"crypto/ed25519"
	"fmt"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

func (m *member) board() *proposal.Board {
	return proposal.NewBoard(history.NewHistory(m.home.Membership))
}

// propose gives the member a proposal of its own, as its operator would.
func (m *member) propose(c *cluster, edit proposal.Edit) [32]byte {
	party := proposal.Party{Present: m.home.Membership.Members, Keys: []ed25519.PrivateKey{m.home.Keys.Identity}}
	thread, err := m.board().Propose(edit, party, time.Now())
	c.must(err)
	m.askOps(c, proposal.Question{Messages: thread.Messages})
	return thread.Fingerprint()
}

// askOps returns what an operator learns from the member.
func (m *member) askOps(c *cluster, q proposal.Question) *proposal.Board {
	joined, err := m.RelayProposals(c.t.Context(), q.Encode())
	c.must(err)
	answers, err := proposal.SplitAnswers(joined)
	c.must(err)
	board := m.board()
	for _, answer := range answers {
		c.must(board.Hear(answer))
	}
	return board
}

func TestAProposalThatNamesAnObserversKeyDoesNotShutItOut(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		o := c.newObserver()
		c.startAll()
		c.members[0].deliver("a")
		c.members[3].propose(c, proposal.Edit{Add: []string{fmt.Sprintf("new=new.example:7400@%x", o.home.Keys.Identity.Public())}})
		o.start()
		o.catchUp()
	})
}

func TestAnOperatorSeesAProposalThatItsMemberHasMissed(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		c.members[0].stop()
		fingerprint := c.members[3].propose(c, proposal.Edit{KeepKeys: true})
		c.members[0].start()
		for range 2 { // and it does not come and go
			if c.members[0].askOps(c, proposal.Question{}).Thread(fingerprint) == nil {
				t.Error("the proposal is not shown")
			}
		}
	})
}

func TestAMemberCallsNobodyForMessagesThatItHasNotKept(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		c.members[0].askOps(c, proposal.Question{})
		_, stranger, _ := ed25519.GenerateKey(nil)
		began := time.Now() // on the bubble's clock, by which only a call takes time
		c.members[0].askOps(c, proposal.Question{Messages: []proposal.Message{proposal.Sign(proposal.Deal, [32]byte{1}, "nobody", nil, stranger)}})
		if took := time.Since(began); took > 0 {
			t.Errorf("it has called the others, for %v", took)
		}
	})
}
