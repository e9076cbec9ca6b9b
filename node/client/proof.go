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
	return c.Knowing(0).Prove(ctx, index)
}

// ProveConsistency returns a proof that the ledger extends a checkpoint with count entries.
func (c *Client) ProveConsistency(ctx context.Context, count uint64) ([]byte, error) {
	return c.Knowing(0).ProveConsistency(ctx, count)
}

// Checkpoint returns one that f+1 members have signed. The node waits some seconds for one with at least minCount
// entries, and otherwise returns the newest that it can get.
func (c *Client) Checkpoint(ctx context.Context, minCount uint64) ([]byte, error) {
	return c.Knowing(0).Checkpoint(ctx, minCount)
}

// EarliestCheckpoint returns the signed checkpoint of the first epoch with at least minCount entries. A reader that
// is far behind can check its digest against that.
func (c *Client) EarliestCheckpoint(ctx context.Context, minCount uint64) ([]byte, error) {
	return c.Knowing(0).checkpoint(ctx, minCount, true)
}

// Proofs gets texts for a verifier that has the plan of some term. They leave out the changes of the membership up
// to that, and so do not grow with the ledger's age.
type Proofs struct {
	client *Client
	term   uint64
}

// Knowing returns the calls for whoever has the plan of a term.
func (c *Client) Knowing(term uint64) Proofs { return Proofs{c, term} }

// Prove is like [Client.Prove].
func (p Proofs) Prove(ctx context.Context, index uint64) ([]byte, error) {
	return p.once(ctx, func() (*ledgerv1.SignedText, error) {
		return p.client.reads.Prove(ctx, &ledgerv1.ProveRequest{Index: index, KnownTerm: p.term})
	})
}

// ProveConsistency is like [Client.ProveConsistency].
func (p Proofs) ProveConsistency(ctx context.Context, count uint64) ([]byte, error) {
	return p.once(ctx, func() (*ledgerv1.SignedText, error) {
		return p.client.reads.ProveConsistency(ctx, &ledgerv1.ProveConsistencyRequest{Count: count, KnownTerm: p.term})
	})
}

// Checkpoint is like [Client.Checkpoint].
func (p Proofs) Checkpoint(ctx context.Context, minCount uint64) ([]byte, error) {
	return p.checkpoint(ctx, minCount, false)
}

func (p Proofs) checkpoint(ctx context.Context, minCount uint64, earliest bool) ([]byte, error) {
	return p.once(ctx, func() (*ledgerv1.SignedText, error) {
		return p.client.reads.Checkpoint(ctx, &ledgerv1.CheckpointRequest{MinCount: minCount, Earliest: earliest, KnownTerm: p.term})
	})
}

// once makes a call as soon as the node has room for it, and returns the outcome of that.
func (p Proofs) once(ctx context.Context, call func() (*ledgerv1.SignedText, error)) ([]byte, error) {
	var text *ledgerv1.SignedText
	var outcome error
	try := func(*link, *ledgerv1.StatusResponse) (progress bool, crowded error) {
		if text, outcome = call(); connect.CodeOf(outcome) == connect.CodeResourceExhausted {
			crowded = outcome
		}
		return false, crowded
	}
	if _, crowded := try(nil, nil); crowded != nil {
		if err := p.client.reads.retry(ctx, try); err != nil {
			return nil, err
		}
	}
	return textOf(text, outcome)
}

// SignOrigins returns who proposed and submitted the entries from one index up to another, signed by f+1 members if
// so many will. It returns only the start of a long range. A node of an earlier release answers with
// [connect.CodeUnimplemented].
func (c *Client) SignOrigins(ctx context.Context, from, to uint64) ([]byte, error) {
	response, err := c.reads.SignOrigins(ctx, &ledgerv1.SignOriginsRequest{From: from, To: to})
	if err != nil {
		return nil, asPruned(err)
	}
	return response.GetOrigins(), nil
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
