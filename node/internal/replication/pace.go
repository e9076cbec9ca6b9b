package replication

import (
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// briefGap follows each head and each signature, which bounds their cost at a few percent of a core.
	briefGap = 5 * time.Millisecond
	// lowestUrgency puts blocks behind the heads and signatures of the same connection.
	lowestUrgency = 7

	pieceBytes = 32 << 10
	// leastRate, in bytes a second, lets a follower catch up with a ledger that grows slowly. Each member allows it.
	leastRate = 4 << 20
	// growthInterval is how often the ledger's rate is measured.
	growthInterval = time.Second
	// toleratedQueue is half of what the members' own retrieval keeps, so followers yield to that. Beyond it, a
	// piece is followed by queuedPause. A longer pause would leave a follower nothing while the links are full.
	toleratedQueue = 25 * time.Millisecond
	queuedPause    = 100 * time.Millisecond
	// workRest times as long as a read of the disk has taken is rested after it.
	workRest = 4
	// burst is how far ahead of its pace a connection may be, so that it need not sleep for each piece.
	burst = 10 * time.Millisecond
)

// A pace keeps one follower to what the member can spare. While the ledger grows, that is as much as the ledger's own
// rate, and only a trickle if the path has a queue. An idle member has no limit but the path.
type pace struct {
	conn   *quic.Conn
	source Source
	// awaited leaves only the limit on the rate, which all members together exceed N times.
	awaited bool
	paidAt  time.Time // when all that was sent and read has been paid for

	measuredAt time.Time
	bytesThen  uint64
	growth     float64 // bytes a second
}

func (p *pace) charge(cost time.Duration) {
	if now := time.Now(); p.paidAt.Before(now) {
		p.paidAt = now
	}
	p.paidAt = p.paidAt.Add(cost)
}

func (p *pace) chargeWork(took time.Duration) {
	if !p.awaited {
		p.charge(took * (1 + workRest))
	}
}

func (p *pace) await(ctx context.Context) error {
	if ahead := time.Until(p.paidAt); ahead > burst {
		wait.For(ctx, ahead)
	}
	return ctx.Err()
}

func (p *pace) measureGrowth() {
	now, bytes := time.Now(), p.source.Tip().Position.Bytes
	elapsed := now.Sub(p.measuredAt)
	if elapsed < growthInterval {
		return
	}
	p.growth = float64(bytes-p.bytesThen) / elapsed.Seconds() // which at first is next to nothing, but not idle
	p.measuredAt, p.bytesThen = now, bytes
}

func (p *pace) send(ctx context.Context, stream *quic.Stream, answer []byte) error {
	for piece := range slices.Chunk(answer, pieceBytes) {
		if err := p.await(ctx); err != nil {
			return err
		}
		_ = stream.SetWriteDeadline(time.Now().Add(stallTimeout))
		_, err := stream.Write(piece)
		if errors.Is(err, os.ErrDeadlineExceeded) { // whatever has stuck, such as packets that no longer fit the path, a new one is free of it
			_ = p.conn.CloseWithError(0, "this connection no longer carries answers")
		}
		if err != nil {
			return err
		}
		p.measureGrowth()
		switch stats := p.conn.ConnectionStats(); {
		case p.growth == 0:
		case !p.awaited && stats.SmoothedRTT-stats.MinRTT > toleratedQueue:
			p.charge(queuedPause * time.Duration(len(piece)) / pieceBytes)
		default:
			p.charge(time.Duration(float64(len(piece)) / max(p.growth, leastRate) * float64(time.Second)))
		}
	}
	return nil
}
