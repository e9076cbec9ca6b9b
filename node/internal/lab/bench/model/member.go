package model

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/memdisk"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Member is one core. It is a [load.Target] for one sequence.
type Member struct {
	cluster *Cluster
	self    quorum.Member

	// The cluster's mutex guards the rest.
	core      *protocol.Core
	disk      memdisk.Disk
	stirred   bool // whether it has had an event since its last flush
	wake      time.Time
	received  [wire.Classes]uint64
	batches   []int // the entries of those that are not yet delivered
	delivered func(count int)
	scratch   []byte // for compressing
}

func (m *Member) name() string { return fmt.Sprintf("node-%d", m.self) }

func (m *Member) report(batches int) {
	for _, entries := range m.batches[:batches] {
		m.delivered(entries)
	}
	m.batches = m.batches[batches:]
}

func (m *Member) state() protocol.State {
	m.cluster.mutex.Lock()
	defer m.cluster.mutex.Unlock()
	return m.core.State()
}

// Counters returns what a real node's would be.
func (m *Member) Counters() engine.Counters {
	m.cluster.mutex.Lock()
	defer m.cluster.mutex.Unlock()
	s := m.core.State()
	return engine.Counters{EpochTime: s.EpochTime, TimedEpochs: s.TimedEpochs, Received: m.received, Volume: s.Volume}
}

// Status implements [load.Target].
func (m *Member) Status(context.Context) (load.Status, error) {
	tip := m.state().Tip
	return load.Status{
		Name: m.name(), Delivered: tip.Position.Count, DeliveredBytes: tip.Position.Bytes,
		Epoch: uint64(tip.Closed), DeliveredEpoch: uint64(tip.Delivered),
	}, nil
}

// Digest implements [load.Target], for the counts at which a block ends.
func (m *Member) Digest(_ context.Context, count uint64) (string, error) {
	if count == 0 {
		return "", nil
	}
	m.cluster.mutex.Lock()
	defer m.cluster.mutex.Unlock()
	block, err := record.Load(m.disk, record.Key(record.TagBlock, count), record.ReadBlock)
	if err != nil {
		return "", err
	}
	return hex.EncodeToString(block.After.Digest[:]), nil
}

// Open implements [load.Target].
func (m *Member) Open(ctx context.Context, delivered func(int)) (load.Sequence, error) {
	m.cluster.mutex.Lock()
	defer m.cluster.mutex.Unlock()
	m.delivered = delivered
	return sequence{m, ctx}, nil
}

type sequence struct {
	*Member
	ctx context.Context
}

func (s sequence) Write(payloads [][]byte) error {
	payload := make([]byte, 0, len(payloads)*(len(payloads[0])+binary.MaxVarintLen32))
	for _, tx := range payloads {
		payload = wire.AppendTransaction(payload, tx)
	}
	s.cluster.mutex.Lock()
	defer s.cluster.mutex.Unlock()
	s.core.Submit(wire.NewBatch(payload, len(payloads)).Compress(&s.scratch))
	s.stirred, s.batches = true, append(s.batches, len(payloads))
	return nil
}

func (s sequence) Wait() error {
	<-s.ctx.Done()
	return context.Cause(s.ctx)
}
