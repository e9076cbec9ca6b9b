package engine_test

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A liar has member 3's keys, and says what a test tells it to.
type liar struct {
	*transport.Transport
	acknowledged atomic.Int64 // its blocks, by member 0
}

func (*liar) Connected(quorum.Member)                {}
func (*liar) Disconnected(quorum.Member)             {}
func (*liar) Oversized(quorum.Member)                {}
func (*liar) Repairing(quorum.Member, time.Duration) {}

func (l *liar) Frame(from quorum.Member, class wire.Class, frame []byte) {
	messages, _ := wire.Decode(frame, class, 4)
	for _, m := range messages {
		if got, ok := m.(*wire.GotChunk); ok && from == 0 && got.Proposer == 3 {
			l.acknowledged.Add(1)
		}
	}
}

func (l *liar) tell(m wire.Message) {
	l.Queue(quorum.Only(0), m)
	l.Flush()
}

type logBuffer struct {
	sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) count(text string) int {
	b.Lock()
	defer b.Unlock()
	return strings.Count(b.text.String(), text)
}

func withLiar(c *cluster, test func(*liar)) {
	home := &c.members[3].home
	cfg := transport.Config{
		Self: 3, Key: home.Keys.Identity, Cluster: home.Membership.ID(), Listen: home.Membership.Members[3].Address,
		Network: c.network, MaxBlockBytes: 1 << 20, Logger: slog.New(slog.DiscardHandler),
	}
	for _, m := range home.Membership.Members {
		cfg.Members = append(cfg.Members, transport.Member{Name: m.Name, Key: m.Identity})
	}
	t, err := transport.Listen(cfg)
	c.must(err)
	l := &liar{Transport: t}
	ctx, cancel := context.WithCancel(c.t.Context())
	var running sync.WaitGroup
	running.Go(func() { _ = t.Run(ctx, l) })
	defer func() {
		cancel()
		running.Wait()
		c.must(t.Close())
	}()
	for _, m := range c.members[:3] {
		m.start()
	}
	time.Sleep(time.Second)
	l.tell(&wire.Status{Horizon: 32, V: make([]wire.Number, 4)})
	test(l)
}

func TestALiarIsNamedAndBounded(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		m, log := c.members[0], new(logBuffer)
		m.logger = slog.New(slog.NewTextHandler(log, nil))
		coder, err := avid.NewCoder(quorum.Sizes{N: 4, F: 1})
		c.must(err)
		encoding, _, err := coder.Encode(make([]byte, 1<<20))
		c.must(err)
		block := func(number wire.Number, holder quorum.Member) *wire.Propose {
			ref := wire.Ref{Slot: wire.Slot{Proposer: 3, Number: number}, Epoch: wire.Epoch(number), Length: 1 << 20, Root: encoding.Root()}
			ref.Entries, ref.Raw = 1, 1<<20
			return &wire.Propose{Header: &wire.Header{Ref: ref, V: make([]wire.Number, 4)}, Chunk: encoding.Piece(holder).Chunk()}
		}
		withLiar(c, func(l *liar) {
			// These blocks never complete, so the lane's first share stops them, which two would exceed.
			for number := range wire.Number(20) {
				l.tell(block(number+1, 0))
			}
			l.tell(block(21, 1))
			for i := range uint64(10_000) {
				vote := agreement.Message{Kind: agreement.BVal, Values: agreement.One, Round: agreement.Round(i + 1)}
				l.tell(&wire.Agree{Epoch: wire.Epoch(100 + i), Step: vote})
				l.tell(&wire.Ready{Slot: wire.Slot{Number: wire.Number(i)}})
			}
			for i := range byte(3) {
				l.tell(&wire.GotChunk{Slot: wire.Slot{Proposer: 1, Number: 30}, Hash: avid.Hash{i}})
			}
			time.Sleep(5 * time.Second)
			m.deliver("in spite of it")
			if stored, open := l.acknowledged.Load(), m.metric("dl_open_instances"); stored != 1 || open > 5*32 {
				t.Errorf("it has stored %d of the liar's blocks, and holds %v instances", stored, open)
			}
		})
		c.agree(1)
		for offence, want := range map[string]float64{"forged_chunk": 1, "equivocation": 2} {
			logged := log.count(fmt.Sprintf(`msg="a member misbehaves" member=node-3 offence=%s`, offence))
			if counted := m.metric("dl_misbehaviour_total", "node-3", offence); counted != want || logged != 1 {
				t.Errorf("%s is counted %v times, and logged %d times", offence, counted, logged)
			}
		}
	})
}
