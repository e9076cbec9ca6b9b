package proofs

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

const (
	// originBytes is how much of its blocks a node reads for one range. A member signs twice as much, since two
	// disks may hold restored entries in different blocks.
	originBytes = 32 << 20
	// originPatience is how long a proof waits for signatures on its origin, before it goes without.
	originPatience = 3 * time.Second
)

// rangeOf returns the origins of some entries, or of as many as so many bytes of blocks hold, for some members to sign.
func (p *Service) rangeOf(signers *Signers, from, to uint64, maxBytes int) (*origins.Range, error) {
	records, err := p.entries.Origins(from, to, maxBytes)
	if err != nil {
		return nil, err
	}
	term := signers.Terms.Newest().Number
	if newest := p.node.Signers().Terms.Newest().Number; newest != term {
		return nil, fmt.Errorf("%w: term %d has begun, and the entries may be its own", ledger.ErrUnsigned, newest)
	}
	return origins.NewRange(p.first.Cluster, uint64(term), records), nil
}

// SignOrigins returns this member's signature on the origins of a range of entries.
func (p *Service) SignOrigins(from, to uint64) ([]byte, error) {
	signers := p.node.Signers()
	if !signers.isMember() {
		return nil, errNoMember
	}
	r, err := p.rangeOf(signers, from, to, 2*originBytes)
	if err != nil {
		return nil, err
	}
	if r.To != to {
		return nil, fmt.Errorf("the entries from index %d to %d are too many, or not all here", from, to)
	}
	return r.Sign(signers.Key), nil
}

// Origins implements [ledger.Prover].
func (p *Service) Origins(ctx context.Context, from, to uint64) ([]byte, error) {
	if err := p.checkDelivered(to); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, gatherPatience)
	defer cancel()
	if p.longRange.Acquire(ctx, 1) != nil {
		return nil, fmt.Errorf("%w: it is working on the origins of other ranges", ledger.ErrBusy)
	}
	defer p.longRange.Release(1)
	signers := p.node.Signers()
	r, err := p.rangeOf(signers, from, to, originBytes)
	if err != nil {
		return nil, err
	}
	if err := p.gatherOrigins(ctx, signers, r, nil); err != nil {
		return nil, err
	}
	return r.Marshal(), nil
}

// originOf returns that of the batch with an entry, as the members of a term have signed it, or nil. A proof holds
// without it, so no failure here is the proof's.
func (p *Service) originOf(ctx context.Context, index, term uint64) *origins.Range {
	ctx, cancel := context.WithTimeout(ctx, originPatience)
	defer cancel()
	if p.oneBatch.Acquire(ctx, 1) != nil {
		return nil
	}
	batch, err := p.entries.BatchOrigin(index)
	p.oneBatch.Release(1)
	signers := p.node.Signers()
	if err != nil || uint64(signers.Terms.Newest().Number) != term {
		return nil
	}
	r, _ := signers.batches.get(ctx, batch.First, func() (*origins.Range, bool, error) {
		r := origins.NewRange(p.first.Cluster, term, origins.Records{batch})
		err := p.gatherOrigins(ctx, signers, r, &p.notary.proofs)
		if len(r.Signatures) == 0 { // another caller may have more time
			err = cmp.Or(err, ctx.Err())
		}
		return r, len(r.Signatures) > 0, err
	})
	return r
}

// gatherOrigins gives a range the signatures of f+1 members, or none if so many cannot be had.
func (p *Service) gatherOrigins(ctx context.Context, signers *Signers, r *origins.Range, turns *replication.Turns) error {
	epoch, err := p.awaitEpochWith(ctx, r.To)
	if err != nil || signers.Key == nil {
		return err
	}
	var signatures []origins.Signature
	add := func(m quorum.Member, signature []byte) {
		if r.Verify(signers.Terms.Newest().Members[m].Identity, signature) {
			signatures = append(signatures, origins.Signature{Member: m, Bytes: [64]byte(signature)})
		}
	}
	if signers.Self != part.Nobody {
		add(signers.Self, r.Sign(signers.Key))
	}
	if others, needed := signers.others(); needed > 0 {
		replies, end := signers.Peers.Poll(ctx, replication.Poll{Whom: others, Turns: turns, Epoch: epoch, From: r.From, To: r.To})
		defer end()
		for open := others.Len(); len(signatures) <= signers.F && len(signatures)+open > signers.F; open-- {
			reply := <-replies
			add(reply.From, reply.Bytes)
		}
	}
	if len(signatures) > signers.F {
		r.Signatures = signatures
	}
	return nil
}
