package client

import (
	"context"
	"fmt"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

// The calls here return texts as the node gives them. Package proof checks those.

// Prove returns a proof that an entry is in the ledger, with the entry in it.
func (c *Client) Prove(ctx context.Context, index uint64) ([]byte, error) {
	return textOf(c.reads.Prove(ctx, &ledgerv1.ProveRequest{Index: index}))
}

// ProveConsistency returns a proof that the ledger extends a checkpoint with count entries.
func (c *Client) ProveConsistency(ctx context.Context, count uint64) ([]byte, error) {
	return textOf(c.reads.ProveConsistency(ctx, &ledgerv1.ProveConsistencyRequest{Count: count}))
}

// Checkpoint returns one that f+1 members have signed. The node waits some seconds for one with at least minCount
// entries, and otherwise returns the newest that it can get.
func (c *Client) Checkpoint(ctx context.Context, minCount uint64) ([]byte, error) {
	return textOf(c.reads.Checkpoint(ctx, &ledgerv1.CheckpointRequest{MinCount: minCount}))
}

// EarliestCheckpoint returns the signed checkpoint of the first epoch with at least minCount entries. A reader that
// is far behind can check its digest against that.
func (c *Client) EarliestCheckpoint(ctx context.Context, minCount uint64) ([]byte, error) {
	return textOf(c.reads.Checkpoint(ctx, &ledgerv1.CheckpointRequest{MinCount: minCount, Earliest: true}))
}

// Membership returns the ledger's first membership file. Trust it only if its ID is known from elsewhere.
func (c *Client) Membership(ctx context.Context) ([]byte, error) {
	return textOf(c.reads.Membership(ctx, &ledgerv1.MembershipRequest{}))
}

func textOf(response interface{ GetText() string }, err error) ([]byte, error) {
	switch {
	case connect.CodeOf(err) == connect.CodeUnimplemented:
		return nil, fmt.Errorf("the node's release has no checkpoints or proofs, so upgrade the members: %w", err)
	case err != nil:
		return nil, asPruned(err)
	}
	return []byte(response.GetText()), nil
}

// History returns every change of the membership that the node knows of. Package terms checks it.
func (c *Client) History(ctx context.Context) ([]byte, error) {
	response, err := c.reads.History(ctx, &ledgerv1.HistoryRequest{})
	if connect.CodeOf(err) == connect.CodeUnimplemented {
		return nil, fmt.Errorf("the node's release cannot change the membership, so upgrade the members: %w", err)
	}
	return response.GetHistory(), err
}
