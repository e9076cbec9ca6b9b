package replication

import (
	"context"
	"crypto/ed25519"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// An answerer is a member that gives each question to a function.
type answerer func(context.Context, *quic.Conn, *quic.Stream)

func (answerer) Admits(ed25519.PublicKey) bool { return true }

func (a answerer) Serve(ctx context.Context, _ ed25519.PublicKey, conn *quic.Conn) {
	for {
		stream, err := conn.AcceptStream(ctx)
		if err != nil {
			return
		}
		go a(conn.Context(), conn, stream)
	}
}

// onlySource returns the members of a ledger with one member.
func onlySource(t *testing.T, member answerer) *Members {
	t.Helper()
	const address = "127.0.0.1:7000"
	network, key := emulator.NewMemory(), ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	listener, err := transport.Listen(transport.Config{
		Key: key, Members: make([]transport.Member, 1), Listen: address, Network: network, Followers: member, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { _ = listener.Run(t.Context(), nil) })
	t.Cleanup(func() {
		running.Wait()
		_ = listener.Close()
		time.Sleep(time.Minute) // QUIC's timers run out
	})
	return NewMembers(t.Context(), quorum.Sizes{N: 1}, func(ctx context.Context, _ quorum.Member) (*quic.Conn, error) {
		return transport.Call(ctx, network, key, transport.Callee{Address: address})
	})
}

// fetchWhole asks as the follower does: again if no member has given it.
func fetchWhole(t *testing.T, s *Members) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	for ctx.Err() == nil {
		answer, err := s.call(ctx, &Call{Question: question{kind: askBlocks}.encode(), kind: askBlocks, limit: 10})
		if err == nil && string(answer) == "whole" {
			return
		}
	}
	t.Error("the answer has not come in an hour")
}

func TestAnAnswerThatStallsIsAskedForAgain(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var questions atomic.Int32
		fetchWhole(t, onlySource(t, func(_ context.Context, _ *quic.Conn, stream *quic.Stream) {
			if _, _ = io.WriteString(stream, "wh"); questions.Add(1) > 1 {
				_, _ = io.WriteString(stream, "ole")
				_ = stream.Close()
			}
		}))
	})
}

func TestAnswersThatCrawlOneAfterAnotherAreAwaited(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var questions atomic.Int32
		turn := make(chan struct{}, 1)
		s := onlySource(t, func(ctx context.Context, _ *quic.Conn, stream *quic.Stream) {
			questions.Add(1)
			turn <- struct{}{}
			defer func() { <-turn }()
			for _, b := range []byte("whole") {
				wait.For(ctx, stallTimeout)
				_, _ = stream.Write([]byte{b})
			}
			_ = stream.Close()
		})
		var fetching sync.WaitGroup
		for range 3 {
			fetching.Go(func() { fetchWhole(t, s) })
		}
		if fetching.Wait(); questions.Load() != 3 {
			t.Errorf("3 answers have taken %d questions", questions.Load())
		}
	})
}

func TestAConnectionThatTakesNoAnswerIsEnded(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		s := onlySource(t, func(ctx context.Context, conn *quic.Conn, stream *quic.Stream) {
			idle := pace{conn: conn, measuredAt: time.Now().Add(time.Hour), source: tipless{}}
			_ = idle.send(ctx, stream, make([]byte, 9<<20)) // more than the stream's window
		})
		conn, err := s.connect(t.Context(), 0)
		if err != nil {
			t.Fatal(err)
		}
		stream, err := conn.OpenStream()
		if err != nil {
			t.Fatal(err)
		}
		_ = stream.Close()
		if time.Sleep(2 * stallTimeout); conn.Context().Err() == nil {
			t.Error("it is still there")
		}
	})
}

type tipless struct{ Source }

func (tipless) Tip() record.Tip { return record.Tip{} }
