package replication

import (
	"context"
	"errors"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// A Dial connects to a member.
type Dial func(context.Context, quorum.Member) (*quic.Conn, error)

// Members are the connections from one follower. Each is made when it is first needed, and again after it ends.
type Members struct {
	sizes quorum.Sizes
	dial  Dial
	life  context.Context
	links []link

	blockBytes atomic.Uint64 // that have come
}

type link struct {
	mutex   sync.Mutex
	dialled chan struct{} // closed once the last call has ended, either way
	conn    *quic.Conn
	err     error
	heard   time.Time // when a byte of a large answer last came

	claimed atomic.Uint64 // the epoch that the member last told a poll that it has delivered
}

// NewMembers returns connections that last until life ends.
func NewMembers(life context.Context, sizes quorum.Sizes, dial Dial) *Members {
	return &Members{sizes: sizes, dial: dial, life: life, links: make([]link, sizes.N)}
}

// connect shares one call among all who wait for it, and that call outlives them.
func (ms *Members) connect(ctx context.Context, m quorum.Member) (*quic.Conn, error) {
	l := &ms.links[m]
	l.mutex.Lock()
	if l.dialled == nil || l.err != nil || l.conn != nil && l.conn.Context().Err() != nil {
		dialled, pause := make(chan struct{}), time.Duration(0)
		if l.dialled != nil {
			pause = leastPatience
		}
		l.dialled, l.conn, l.err = dialled, nil, nil
		go func() {
			defer close(dialled)
			wait.For(ms.life, pause)
			conn, err := ms.dial(ms.life, m)
			if err == nil {
				stop := context.AfterFunc(ms.life, func() { _ = conn.CloseWithError(0, "the node is stopping") })
				context.AfterFunc(conn.Context(), func() { stop() })
			}
			l.mutex.Lock()
			defer l.mutex.Unlock()
			l.conn, l.err = conn, err
		}()
	}
	dialled := l.dialled
	l.mutex.Unlock()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-dialled:
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.conn == nil && l.err == nil {
		return nil, errors.New("it is being called again")
	}
	return l.conn, l.err
}

// ask returns an answer of at most so many bytes.
func (ms *Members) ask(ctx context.Context, m quorum.Member, q question, limit int) ([]byte, error) {
	conn, err := ms.connect(ctx, m)
	if err != nil {
		return nil, err
	}
	return ask(ctx, conn, q.encode(), limit, io.Discard)
}

// Exchange puts a question about the terms to the node at the other end.
func Exchange(ctx context.Context, conn *quic.Conn, question []byte) ([]byte, error) {
	return ask(ctx, conn, append([]byte{byte(askTerms)}, question...), mostTermsBytes, io.Discard)
}

// ask shows the answer to a watcher as it comes.
func ask(ctx context.Context, conn *quic.Conn, question []byte, limit int, watcher io.Writer) ([]byte, error) {
	stream, err := conn.OpenStreamSync(ctx)
	if err != nil {
		return nil, err
	}
	defer stream.CancelRead(0)
	defer context.AfterFunc(ctx, func() {
		stream.CancelWrite(0)
		stream.CancelRead(0)
	})()
	if _, err := stream.Write(question); err != nil {
		return nil, err
	}
	if err := stream.Close(); err != nil {
		return nil, err
	}
	return io.ReadAll(io.TeeReader(io.LimitReader(stream, int64(limit)), watcher))
}

// noWait makes a question for a head return at once.
const noWait wire.Epoch = math.MaxUint64
