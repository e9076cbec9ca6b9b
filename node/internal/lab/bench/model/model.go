// Package model runs the protocol's cores alone over a model of the links, for clusters that are too
// large for real nodes in one process. Messages have their real sizes, and packets their headers. There
// is no QUIC, loss or disk, and each block is hashed and decoded once for all members.
package model

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/memdisk"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// tick is the step of time. It stands in for the gathering of votes too.
const tick = 4 * time.Millisecond

// A Cluster is the members that are up.
type Cluster struct {
	mutex   sync.Mutex
	members []*Member
	network *network
	scratch []byte
}

// New returns the first members of a plan, one for each config, connected to each other.
func New(plan *netplan.Schedule, configs []protocol.Config) (*Cluster, error) {
	if !plan.Steady() {
		return nil, errors.New("the model of the links has no loss, jitter or partitions: remove them, or run real nodes")
	}
	c := &Cluster{network: newNetwork(plan, len(configs))}
	memo := &memo{pieces: map[holding]*avid.Piece{}, payloads: map[avid.Hash][]byte{}, positions: map[extension]wire.Position{}}
	for _, cfg := range configs {
		m := &Member{cluster: c, self: cfg.Self, disk: memdisk.Disk{}, stirred: true}
		m.disk.Apply(protocol.FirstBoot())
		var err error
		if m.core, err = protocol.Open(memo.share(cfg), m.disk, time.Now()); err != nil {
			return nil, err
		}
		for _, peer := range configs {
			if peer.Self != cfg.Self {
				m.core.Connect(peer.Self, wire.Version)
				there, back := plan.Link(int(cfg.Self), int(peer.Self), 0), plan.Link(int(peer.Self), int(cfg.Self), 0)
				m.core.SetRoundTrip(peer.Self, there.Delay+back.Delay)
			}
		}
		c.members = append(c.members, m)
	}
	return c, nil
}

// Members returns them in order.
func (c *Cluster) Members() []*Member { return c.members }

// Run moves the cluster on until ctx ends, when it returns nil, or a member fails.
func (c *Cluster) Run(ctx context.Context) error {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case now := <-ticker.C:
			if err := c.step(now); err != nil {
				return err
			}
		}
	}
}

func (c *Cluster) step(now time.Time) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, m := range c.members {
		m.core.Advance(now)
	}
	c.network.advance(func(to int, f *frame) {
		m := c.members[to]
		m.stirred, m.received[f.class] = true, m.received[f.class]+uint64(f.bytes)
		for _, in := range f.inputs {
			m.core.Receive(in)
		}
	})
	for _, m := range c.members {
		for m.stirred || !m.wake.IsZero() && !now.Before(m.wake) {
			if err := c.flush(m); err != nil {
				return fmt.Errorf("%s: %w", m.name(), err)
			}
		}
	}
	return nil
}

func (c *Cluster) flush(m *Member) error {
	effects, err := m.core.Flush()
	if err != nil {
		return err
	}
	if len(effects.Faults) > 0 {
		return fmt.Errorf("it accuses a correct member: %v", effects.Faults)
	}
	m.disk.Apply(effects.Writes...)
	c.post(m.self, append(effects.SendNow, effects.Send...))
	for _, job := range effects.Jobs {
		job.Run()
		m.core.Finish(job)
	}
	m.stirred, m.wake = len(effects.Jobs) > 0, effects.Wake
	m.report(len(effects.Receipts))
	return nil
}

// post makes one frame of each run of votes for the same peers, and one of any other message.
func (c *Cluster) post(from quorum.Member, envelopes []effect.Envelope) {
	var f *frame
	for i, e := range envelopes {
		class := e.Message.Class()
		if f == nil {
			f = &frame{class: class, bytes: lengthBytes}
		}
		// Only a proposal is checked differently by each member, and it goes to one.
		for to := range e.To.All() {
			f.inputs = append(f.inputs, c.members[to].core.CheckMessage(from, e.Message))
			break
		}
		var bulk []byte
		c.scratch, bulk = wire.Encode(c.scratch[:0], e.Message)
		f.bytes += len(c.scratch) + len(bulk)
		if next := envelopes[i+1:]; class == wire.Control && len(next) > 0 && next[0].To == e.To && next[0].Message.Class() == class {
			continue
		}
		for to := range e.To.All() {
			c.network.send(int(from), int(to), f)
		}
		f = nil
	}
}
