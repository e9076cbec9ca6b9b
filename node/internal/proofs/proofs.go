// Package proofs signs a node's checkpoints, gathers the other members' signatures on them, and proves entries
// against them. Package proof checks what it makes.
//
// Signatures are gathered only when a client asks, and kept in memory. For a recent checkpoint, the node asks for the newest
// epoch that f+1 members claim to have delivered. Liars could claim too much, so after a second it also asks for the next f claims
// below. An entry is proven against the first checkpoint that holds it, for which all members are asked, and the f+1 earliest
// times are kept. Requests for an old checkpoint take turns among themselves, four at a time at each member, so they hold up no proof.
package proofs

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/reader"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

// A Node is the member or observer whose ledger is proven.
type Node interface {
	// Extent is the newest that clients may see. The disk may hold more, or have pruned more.
	Extent() reader.Extent
	// Signers are those of the newest term, beyond which the extent never reaches.
	Signers() *Signers
	// Forked returns an error if the node must sign nothing.
	Forked() error
}

// Signers are the members of the newest term of a chain, as one node reaches them.
type Signers struct {
	// Config is that term's. Its Self is this node's place there, if it has the keys for one.
	*part.Config
	Terms *history.Chain
	// Key is this node's, or nil once it has erased its keys.
	Key   ed25519.PrivateKey
	Peers *replication.Members

	signed atomic.Pointer[statement] // the newest checkpoint that they have signed
	// earliest has the checkpoints of some epochs, and batches the origins of some batches, by their first index.
	earliest memo[wire.Epoch, *statement]
	batches  memo[uint64, *origins.Range]
	misses   [quorum.MaxMembers]misses
}

var errNoMember = errors.New("this node is no member")

func (s *Signers) isMember() bool { return s.Self != part.Nobody && s.Key != nil }

// A Service is a [ledger.Prover]. It is safe for concurrent use.
type Service struct {
	node    Node
	disk    record.Reader
	entries *reader.Ledger
	name    string
	first   *part.Config
	notary  notary
	// Origins are worked out for one long range at a time, and for one batch, since each holds blocks in memory.
	longRange, oneBatch *semaphore.Weighted
}

// New returns that of a node with a name, given the settings of the first term.
func New(node Node, disk record.Reader, entries *reader.Ledger, name string, first *part.Config) *Service {
	return &Service{
		node: node, disk: disk, entries: entries, name: name, first: first,
		longRange: semaphore.NewWeighted(1), oneBatch: semaphore.NewWeighted(1),
	}
}

// Cosign returns this member's signature on the checkpoint after an epoch.
func (p *Service) Cosign(e wire.Epoch) ([]byte, error) {
	signers := p.node.Signers()
	if !signers.isMember() {
		return nil, errNoMember
	}
	s, err := p.statementAfter(signers, e)
	if err != nil {
		return nil, fmt.Errorf("epoch %d: %w", e, err)
	}
	return s.cosign(signers.Key), nil
}
