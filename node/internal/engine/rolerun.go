package engine

import (
	"context"
	"crypto/ed25519"
	"errors"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/gossip"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/proofs"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

// A roleRun is a stretch of a node's life with one role, one newest term and one key. The node's ledger never reaches
// beyond that term, so its readers go by the role too.
type roleRun struct {
	life context.Context
	end  context.CancelFunc

	role        lifecycle.Role
	terms       *history.Chain
	identityKey ed25519.PrivateKey
	// Config is the newest term's. Its Self is this node's place there, if it has the keys for one.
	part.Config
	members history.Members

	// peers are the members as a follower reaches them, for blocks and for signatures.
	peers   *replication.Members
	signers proofs.Signers

	// follower is set while the role copies the ledger.
	follower *replication.Driver
	// transport is nil at an observer, and at a member that has erased its keys.
	transport *transport.Transport
}

func (e *node) newRoleRun(o *gossip.Snapshot) *roleRun {
	s := &roleRun{role: o.Role, terms: o.History.Chain, identityKey: o.IdentityKey, members: o.Members}
	s.life, s.end = context.WithCancel(e.life)
	s.Config = change.Settings(e.first, s.terms, o.Role.Newest)
	if o.IdentityKey != nil && !e.home.Config.Observer && !o.Role.Retired {
		public, _ := o.IdentityKey.Public().(ed25519.PublicKey)
		s.Self = s.members.WithKey(public)
	}
	s.peers = replication.NewMembers(s.life, s.Sizes, func(ctx context.Context, m quorum.Member) (*quic.Conn, error) {
		if m == s.Self {
			return nil, errors.New("it is this node")
		}
		return transport.Call(ctx, e.network, s.identityKey, transport.Callee{Index: int(m), Address: e.addressOf(s, m), Key: s.members[m].Identity})
	})
	s.signers = proofs.Signers{Config: &s.Config, Terms: s.terms, Key: s.identityKey, Peers: s.peers}
	return s
}

// addressOf returns where a member of a role's term is now.
func (e *node) addressOf(s *roleRun, m quorum.Member) string {
	if s.role.Newest == 0 {
		return e.addresses.lookUp(m)
	}
	if o := e.gossip.Snapshot(); o.Role.Newest == s.role.Newest {
		return o.Members[m].Address
	}
	return s.members[m].Address
}

func (s *roleRun) name(m quorum.Member) string { return s.members[m].Name }

// suits reports whether a snapshot is still that of the role.
func (s *roleRun) suits(o *gossip.Snapshot) bool {
	return o.Role == s.role && o.IdentityKey.Equal(s.identityKey)
}

// endWhenOutdated runs until the role is over. It calls news, if that is set, for each snapshot until then.
func (e *node) endWhenOutdated(s *roleRun, news func()) {
	defer s.end()
	for o := e.gossip.Snapshot(); s.suits(o); o = e.gossip.Snapshot() {
		if news != nil {
			news()
		}
		select {
		case <-o.Outdated:
		case <-s.life.Done():
			return
		}
	}
}

func (s *roleRun) receiveBuffer() int {
	if s.transport == nil {
		return 0
	}
	return s.transport.ReceiveBuffer()
}

// link describes the connection to a member, if the role has sessions.
func (s *roleRun) link(m quorum.Member) transport.Link {
	if s.transport == nil || s.Self == part.Nobody || s.role.Action != lifecycle.Vote && s.role.Action != lifecycle.Wait {
		return transport.Link{}
	}
	return s.transport.Link(m)
}
