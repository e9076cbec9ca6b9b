package termstest

import (
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

// Members carry proposals, as those of one term do.
type Members struct{ board *proposal.Board }

// NewMembers returns those of the newest term of a history.
func NewMembers(historyFile []byte) (Members, error) {
	h, err := history.ParseHistory(historyFile)
	return Members{proposal.NewBoard(h)}, err
}

// Ask answers as a member's ops port does.
func (m Members) Ask(question []byte) ([]byte, error) {
	q, err := proposal.DecodeQuestion(question)
	if err != nil {
		return nil, err
	}
	if _, err := m.board.Take(q.Messages); err != nil {
		return nil, err
	}
	answer, err := m.board.Answer(q)
	return proposal.JoinAnswers([][]byte{answer}), err
}
