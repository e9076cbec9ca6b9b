package client_test

import (
	"bytes"
	"context"
	"sync/atomic"
	"testing"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign/signers"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// A prover has one signed checkpoint, and no room for its first calls.
type prover struct {
	*servertest.Ledger
	signed   []byte
	refusals atomic.Int64
}

func (p *prover) Checkpoint(context.Context, uint64, bool) ([]byte, error) {
	if p.refusals.Add(-1) >= 0 {
		return nil, ledger.ErrFull
	}
	return p.signed, nil
}

func (p *prover) Prove(_ context.Context, index uint64) (ledger.Proof, error) {
	if index > 0 {
		return nil, ledger.ErrNotDelivered
	}
	return func() ([]byte, error) { return cosign.InclusionEnd(0, nil, p.signed), nil }, nil
}

func (p *prover) ProveConsistency(context.Context, uint64) (ledger.Proof, error) {
	return func() ([]byte, error) { return cosign.ConsistencyText(0, nil, p.signed), nil }, nil
}

func TestACrowdedNodeIsAskedAgainAndARefusalIsFinal(t *testing.T) {
	node := &prover{Ledger: servertest.NewLedger(), signed: []byte("signed")}
	node.refusals.Store(3)
	address, _ := servertest.Start(t, node)
	c := dial(t, address, client.Options{})
	if text, err := c.Checkpoint(t.Context(), 0); err != nil || string(text) != "signed" {
		t.Errorf("%q, %v", text, err)
	}
	if _, err := c.Prove(t.Context(), 1); connect.CodeOf(err) != connect.CodeNotFound {
		t.Error(err)
	}
}

func TestWhoeverHasThePlanGetsNoChangesUpToIt(t *testing.T) {
	members := signers.New(t, 1).Next(2, history.Handover{Epoch: 1}).Next(3, history.Handover{Epoch: 2})
	node := &prover{Ledger: servertest.NewLedger(), signed: cosign.WithLogLine(members.Sign(proof.Checkpoint{Ledger: members.History.Ledger, Term: 2}.Text(), 0, 1, 2))}
	node.Add("entry")
	address, _ := servertest.Start(t, node)
	c := dial(t, address, client.Options{})
	verifier, err := proof.NewVerifierOfPlan(members.Plan)
	check(t, err)
	for term := range uint64(3) {
		p := c.Knowing(term)
		for _, call := range []func(context.Context, uint64) ([]byte, error){p.Prove, p.ProveConsistency, p.Checkpoint} {
			text, err := call(t.Context(), 0)
			check(t, err)
			_, err = verifier.Checkpoint(text)
			check(t, err)
			want := members.SignWith(members.History.LinksAfter(int(term)), proof.Checkpoint{Ledger: members.History.Ledger, Term: 2}.Text(), 0, 1, 2)
			if !bytes.HasSuffix(text, cosign.WithLogLine(want)) {
				t.Errorf("knowing term %d, it gets\n%s", term, text)
			}
		}
	}
}
