package engine_test

import (
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"log/slog"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/proof"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A falseWitness answers each question for a head with one text, and each other with another. For nil it stays silent.
type falseWitness struct{ head, signature []byte }

func claiming(epoch uint64) []byte { return codec.Append(codec.Append(nil, epoch), 0) }

func (falseWitness) Admits(ed25519.PublicKey) bool { return true }

func (w falseWitness) Serve(ctx context.Context, _ ed25519.PublicKey, conn *quic.Conn) {
	defer func() { _ = conn.CloseWithError(0, "") }()
	for {
		stream, err := conn.AcceptStream(ctx)
		if err != nil {
			return
		}
		answer := w.signature
		if question, _ := io.ReadAll(stream); len(question) > 0 && question[0] == 1 {
			answer = w.head
		}
		if answer != nil {
			_, _ = stream.Write(answer)
			_ = stream.Close()
		}
	}
}

// standIn puts a false witness and a peer in the place of member 3.
func (m *member) standIn(w falseWitness, peer transport.Handler) {
	m.stop()
	first := &m.home.Membership
	// Its sockets are like a member's, since a caller drops packets that are larger than its own.
	links := emulator.New(switched{m.network, context.Background()}, m.plan, m.index, time.Now())
	cfg := transport.Config{
		Self: 3, Key: m.home.Keys.Identity, Cluster: first.ID(), Listen: first.Members[m.index].Address,
		Network: byPort{links}, MaxBlockBytes: 1 << 20, Logger: slog.New(slog.DiscardHandler), Followers: w,
	}
	for _, each := range first.Members {
		cfg.Members = append(cfg.Members, transport.Member{Name: each.Name, Key: each.Identity})
	}
	t, err := transport.Listen(cfg)
	m.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = t.Run(ctx, peer) })
	m.atEnd = append(m.atEnd, func() {
		cancel()
		running.Wait()
		m.must(t.Close())
		links.Close()
	})
}

// nearToOne has member 3 answer member 0 long before the others do.
func nearToOne(others wan.Duration) wan.Network {
	links := delayed(others)
	links.Links = []wan.Link{{Between: []wan.Selector{"0", "3"}, Impairment: wan.Impairment{Delay: "1ms"}}}
	return links
}

// checkpoint has a node give one, and checks it.
func (c *cluster) checkpoint(at ledger.Service, count uint64, earliest bool) proof.Checkpoint {
	c.t.Helper()
	text, err := at.Checkpoint(c.t.Context(), count, earliest)
	c.must(err)
	checkpoint, err := c.verifier().Checkpoint(text)
	c.must(err)
	return checkpoint
}

// within fails if something takes longer, in virtual time.
func (c *cluster) within(most time.Duration, do func()) {
	c.t.Helper()
	began := time.Now()
	if do(); time.Since(began) > most {
		c.t.Errorf("it takes %v", time.Since(began))
	}
}

func TestANearMemberThatRetrievesNothingPreventsNoProof(t *testing.T) {
	for _, others := range []wan.Duration{"120ms", "700ms"} {
		inCluster(t, 4, nearToOne(others), func(c *cluster) {
			c.members[3].home.Config.LowBandwidth = true
			c.startAll()
			m := c.members[0]
			c.prove(m, m.deliver("a"), "a")
			if got := c.checkpoint(m, m.deliver("b")+1, false); got.Count != 2 {
				t.Errorf("a backup gets %+v", got)
			}
		})
	}
}

// leaveOneBehind delivers "a" everywhere, and five more entries that node-1 does not retrieve.
func (c *cluster) leaveOneBehind() (ahead, behind *member) {
	c.startAll()
	ahead, behind = c.members[0], c.members[1]
	ahead.deliver("a")
	c.agree(1)
	behind.SetLowBandwidth(true)
	for range 5 {
		ahead.deliver(tenKB)
	}
	return ahead, behind
}

func TestNoFalseWitnessPreventsAProof(t *testing.T) {
	for name, witness := range map[string]falseWitness{
		"is silent":                   {},
		"claims nothing":              {head: claiming(0)},
		"claims all and is silent":    {head: claiming(math.MaxUint64)},
		"claims all and signs amiss":  {head: claiming(math.MaxUint64), signature: make([]byte, 72)},
		"answers all with the letter": {head: []byte("x"), signature: []byte("x")},
	} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 4, nearToOne("120ms"), func(c *cluster) {
				m, behind := c.leaveOneBehind()
				has := behind.Status().Delivered
				c.members[2].stop()
				c.members[3].standIn(witness, new(liar))
				c.within(3*time.Second, func() { c.prove(m, 0, "a") })
				if got := c.checkpoint(m, 1, true); got.Count != 1 {
					t.Errorf("the earliest checkpoint is %+v", got)
				}
				if got := c.checkpoint(m, 6, false); has == 6 || got.Count != has {
					t.Errorf("two members have %d entries, and the newest checkpoint is %+v", has, got)
				}
			})
		})
	}
}

// crowd has many readers make a call again and again, until the test ends.
func (c *cluster) crowd(readers int, call func(ctx context.Context, reader uint64)) (disperse func()) {
	var running sync.WaitGroup
	ctx, cancel := context.WithCancel(c.t.Context())
	for i := range uint64(readers) {
		running.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
				call(ctx, i)
			}
		})
	}
	time.Sleep(time.Second)
	return func() {
		cancel()
		running.Wait()
	}
}

func TestNoReaderDelaysAnothersProof(t *testing.T) {
	const readers = 150 // and as many epochs, since a node remembers what it has had signed
	for name, call := range map[string]func(context.Context, *member, uint64){
		"old checkpoints": func(ctx context.Context, m *member, reader uint64) { _, _ = m.Checkpoint(ctx, reader, true) },
		"many proofs":     func(ctx context.Context, m *member, _ uint64) { _, _ = m.Prove(ctx, m.Status().Delivered-1) },
		"calls that it gives up": func(ctx context.Context, m *member, reader uint64) {
			ctx, cancel := context.WithTimeout(ctx, time.Millisecond)
			defer cancel()
			_, _ = m.Checkpoint(ctx, m.Status().Delivered, reader%2 == 0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 4, delayed("20ms"), func(c *cluster) {
				c.startAll()
				m := c.members[0]
				for _, text := range numbered(0, readers) {
					m.deliver(text)
				}
				c.members[3].stop()
				defer c.crowd(readers, func(ctx context.Context, reader uint64) { call(ctx, m, reader) })()
				index := m.deliver("new")
				c.within(time.Second, func() { c.prove(m, index, "new") })
				if got := c.checkpoint(m, 2, true); got.Count != 2 {
					t.Errorf("the earliest checkpoint is %+v", got)
				}
			})
		})
	}
}

func TestAReaderThatWantsWhatNoPeerHasDelaysNoOther(t *testing.T) {
	inCluster(t, 4, delayed("20ms"), func(c *cluster) {
		m, _ := c.leaveOneBehind()
		c.members[2].stop()
		c.members[3].stop()
		defer c.crowd(20, func(ctx context.Context, reader uint64) {
			if _, err := m.Checkpoint(ctx, 6, true); !errors.Is(err, ledger.ErrUnsigned) {
				t.Errorf("what one member has gives %v", err)
			}
			_, _ = m.Prove(ctx, 5-reader%2)
		})()
		c.within(2*time.Second, func() { c.prove(m, 0, "a") })
		c.within(2*time.Second, func() { c.checkpoint(m, 1, true) })
	})
}

func TestWhatATermHasTrulySignedStillCountsAfterIt(t *testing.T) {
	for _, hasTree := range []bool{true, false} {
		inChangingCluster(t, 4, 4, delayed("10ms"), func(o *owner) {
			for _, m := range o.members {
				if !hasTree {
					m.home.Membership.Start = nil
				}
			}
			o.startPresent()
			m := o.members[0]
			var texts [][]byte
			for term := range 3 {
				if term > 0 {
					o.change(firstIndexes(4))
				}
				for range 2 {
					text, err := m.Checkpoint(o.t.Context(), m.deliver("a", "b", "c")+3, false)
					o.must(err)
					texts = append(texts, text)
				}
			}
			verifier := o.verifier()
			for i := range texts {
				if _, err := verifier.Checkpoint(texts[len(texts)-1-i]); err != nil {
					t.Errorf("with a tree %v, checkpoint %d from the end: %v", hasTree, i, err)
				}
			}
		})
	}
}
