package engine

import (
	"context"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// RelayProposals takes a party's question about proposals, and returns the members' answers.
func (e *Engine) RelayProposals(ctx context.Context, question []byte) ([]byte, error) {
	if e.life.Err() != nil {
		return nil, ledger.ErrStopped
	}
	return e.gossip.Relay(ctx, question)
}
