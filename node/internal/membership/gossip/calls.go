package gossip

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// callInterval is how fresh reports are, while nothing else is new.
	callInterval = 500 * time.Millisecond
	// observerInterval takes its place at an observer. It learns of a plan long before that can be sealed.
	observerInterval = 2 * time.Second
	// callTimeout lets an update of the largest cluster cross a slow link. A node that has gone is noticed sooner.
	callTimeout = 20 * time.Second
	// The pause after a failure doubles between these.
	firstRedial, slowestRedial = 50 * time.Millisecond, time.Second
)

// calls are the goroutines that each keep in touch with one address.
type calls struct {
	service *Service
	life    context.Context
	tasks   sync.WaitGroup
	hangUps map[string]context.CancelFunc
}

// keepTo begins and ends calls, so that they are to these addresses.
func (c *calls) keepTo(addresses []string) {
	for address, hangUp := range c.hangUps {
		if !slices.Contains(addresses, address) {
			hangUp()
			delete(c.hangUps, address)
		}
	}
	for _, address := range addresses {
		if c.hangUps[address] == nil {
			ctx, hangUp := context.WithCancel(c.life)
			c.hangUps[address] = hangUp
			c.tasks.Go(func() { c.service.keepInTouch(ctx, address) })
		}
	}
}

func (c *calls) stop() {
	c.keepTo(nil)
	c.tasks.Wait()
}

func (s *Service) keepInTouch(ctx context.Context, address string) {
	for pause := firstRedial; ctx.Err() == nil; pause = min(2*pause, slowestRedial) {
		o := s.Snapshot()
		callee := transport.Callee{Index: slices.IndexFunc(o.Members, func(m config.Member) bool { return m.Address == address }), Address: address}
		if conn, err := transport.Call(ctx, s.cfg.Network, o.IdentityKey, callee); err == nil {
			c := &call{Service: s, conn: conn, address: address, theirTerm: o.Role.Newest - 1, owesUpdate: true}
			for c.exchange(ctx) == nil {
				pause = firstRedial
				c.awaitNews(ctx)
			}
			_ = conn.CloseWithError(0, "the call is over")
		}
		s.hear(address, nil)
		wait.For(ctx, pause)
	}
}

// hear leaves a failure to the next look, which ends the service.
func (s *Service) hear(address string, reports []change.Report) {
	_ = s.update(func() error {
		s.state.Hear(address, reports)
		return nil
	})
}

// A call is one connection to a contact, whose key does not matter: all that it says is signed.
type call struct {
	*Service
	conn    *quic.Conn
	address string

	theirTerm           int
	theirRevision, told uint64
	// owesUpdate is set if the contact has changed since it was last told, and so may have had no use for that then.
	owesUpdate bool
}

func (c *call) exchange(ctx context.Context) error {
	q, err := c.question()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	text, err := replication.Exchange(ctx, c.conn, q.encode())
	if err != nil {
		return err
	}
	a, err := decodeAnswer(text)
	if err != nil {
		return err
	}
	c.owesUpdate = a.revision != c.theirRevision && q.update == nil || a.term < q.term && a.term < c.theirTerm
	c.theirTerm, c.theirRevision = a.term, a.revision
	reports := a.proven(q.challenge)
	var refusal error
	err = c.update(func() error {
		if a.update != nil {
			refusal = c.state.Merge(a.update)
		}
		c.state.Hear(c.address, reports)
		return nil
	})
	return errors.Join(err, refusal)
}

func (c *call) question() (*question, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	q := &question{term: c.state.History().Newest().Number, revision: c.theirRevision}
	_, _ = rand.Read(q.challenge[:]) // never fails
	if revision := c.state.Revision(); c.owesUpdate || revision != c.told {
		q.update, c.told = c.state.TermsUpdate(c.theirTerm, transport.RulesOf(c.conn)), revision
	}
	return q, c.failure
}

// awaitNews returns when this node has something to tell, or it is time to ask again.
func (c *call) awaitNews(ctx context.Context) {
	interval := callInterval
	if c.cfg.Home.Config.Observer && c.Snapshot().Change == nil {
		interval = observerInterval
	}
	due := time.After(interval)
	for o := c.Snapshot(); o.revision <= c.told; o = c.Snapshot() {
		select {
		case <-o.Outdated:
		case <-due:
			return
		case <-c.conn.Context().Done():
			return
		case <-ctx.Done():
			return
		}
	}
}
