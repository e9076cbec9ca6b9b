package engine

import (
	"context"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/proofs"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/reader"
)

// These are the calls of a [ledger.Service] that members and observers answer alike.

// Await implements [ledger.Service].
func (e *node) Await(ctx context.Context, index uint64) error {
	return e.awaitTip(ctx, func(tip *record.Tip) bool { return tip.Position.Count > index })
}

// Read implements [ledger.Service].
func (e *node) Read(from uint64, maxEntries, maxBytes int) (ledger.Page, error) {
	return e.reader.Read(from, maxEntries, maxBytes)
}

// Find implements [ledger.Service].
func (e *node) Find(t time.Time) (ledger.Found, error) { return e.reader.Find(t) }

// Digest implements [ledger.Service].
func (e *node) Digest(count uint64) (ledger.Digest, error) { return e.reader.Digest(count) }

// Checkpoint implements [ledger.Service].
func (e *node) Checkpoint(ctx context.Context, count uint64, earliest bool) ([]byte, error) {
	return e.proofs.Checkpoint(ctx, count, earliest)
}

// Prove implements [ledger.Service].
func (e *node) Prove(ctx context.Context, index uint64) (ledger.Proof, error) {
	return e.proofs.Prove(ctx, index)
}

// ProveConsistency implements [ledger.Service].
func (e *node) ProveConsistency(ctx context.Context, count uint64) (ledger.Proof, error) {
	return e.proofs.ProveConsistency(ctx, count)
}

// Origins implements [ledger.Service].
func (e *node) Origins(ctx context.Context, from, to uint64) ([]byte, error) {
	return e.proofs.Origins(ctx, from, to)
}

// Tree implements [ledger.Service].
func (e *node) Tree() (base, leaves uint64, _ error) { return e.proofs.Tree() }

// Tile implements [ledger.Service].
func (e *node) Tile(t tlog.Tile) ([]byte, error) { return e.proofs.Tile(t) }

// Membership implements [ledger.Service].
func (e *node) Membership() ([]byte, error) { return e.home.Membership.Marshal() }

// History implements [ledger.Service].
func (e *node) History() ([]byte, error) { return e.gossip.Snapshot().History.Marshal() }

// published is the node as a [reader.Node] and a [proofs.Node].
type published struct{ node *node }

func (p published) Extent() reader.Extent    { return p.node.view.Load().extent() }
func (p published) Terms() *history.Chain    { return p.node.running.Load().terms }
func (p published) Signers() *proofs.Signers { return &p.node.running.Load().signers }
func (p published) Forked() error            { return p.node.forked() }

// followed is the node as a [replication.Source].
type followed struct{ node *node }

func (f followed) Disk() record.Reader { return f.node.store.ForClients() }

func (f followed) Tip() record.Tip { return f.node.view.Load().Tip }

func (f followed) AwaitEpoch(ctx context.Context, e wire.Epoch) error {
	return f.node.awaitTip(ctx, func(tip *record.Tip) bool { return tip.Delivered >= e })
}

func (f followed) Cosign(e wire.Epoch) ([]byte, error) { return f.node.proofs.Cosign(e) }

func (f followed) SignOrigins(from, to uint64) ([]byte, error) {
	return f.node.proofs.SignOrigins(from, to)
}

func (f followed) Holds() []ledger.Hold { return f.node.holds.list() }

func (f followed) Settings() *part.Config { return &f.node.running.Load().Config }

func (f followed) AnswerTerms(question []byte, reads wire.RulesVersion) ([]byte, error) {
	return f.node.gossip.Answer(question, reads)
}
