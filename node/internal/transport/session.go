package transport

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	lengthBytes     = 4
	maxControlFrame = 64 << 10
	// frameAllowance holds the largest result, and any header and proof beside a block.
	frameAllowance = 2 << 20
	// queueAllowance is more than a correct peer's windows let pile up in one class.
	queueAllowance = 32 << 20
	// writeBuffer gathers frames, so that each does not end in a short packet.
	writeBuffer = 32 << 10
	// maxVoteGap caps the pause between two writes of votes. It is 1/32 of the round trip, which costs
	// little time and saves many packets.
	maxVoteGap = 8 * time.Millisecond
	// nudgeFrames is how many empty frames the dialler sends on a quiet connection. A peer that has
	// restarted resets it only in answer to a packet above 42 bytes, and QUIC's keep-alive is smaller.
	nudgeFrames = 8
)

// A session is one connection to one peer.
type session struct {
	transport *Transport
	peer      quorum.Member
	conn      *quic.Conn
	out       [wire.Classes]outbox
	in        [wire.Classes]*quic.ReceiveStream
	over      chan struct{}
}

type outbox struct {
	stream *quic.SendStream
	wake   chan struct{}

	mutex   sync.Mutex
	frames  []frame
	bytes   int // queued or being written
	overrun bool
}

type frame struct{ head, bulk []byte }

func newSession(t *Transport, peer quorum.Member, conn *quic.Conn) *session {
	s := &session{transport: t, peer: peer, conn: conn, over: make(chan struct{})}
	for class := range s.out {
		s.out[class].wake = make(chan struct{}, 1)
	}
	return s
}

func (s *session) close(reason string) { _ = s.conn.CloseWithError(0, reason) }

// greet opens the streams, and checks that the peer has the same cluster in mind.
func (s *session) greet() error {
	ctx, cancel := context.WithTimeout(s.conn.Context(), idleTimeout)
	defer cancel()
	cluster := s.transport.cfg.Cluster
	for class := range s.out {
		stream, err := s.conn.OpenUniStream()
		if err != nil {
			return err
		}
		stream.SetPriority(int8(class), false)
		if _, err := stream.Write(append([]byte{byte(class)}, cluster[:]...)); err != nil {
			return err
		}
		s.out[class].stream = stream
	}
	defer context.AfterFunc(ctx, func() { s.close("no greeting in time") })()
	for class := range s.in {
		stream, err := s.conn.AcceptUniStream(ctx)
		if err != nil {
			return err
		}
		var greeting [1 + len(cluster)]byte
		if _, err := io.ReadFull(stream, greeting[:]); err != nil {
			return err
		}
		if int(greeting[0]) != class {
			return errors.New("the streams are out of order")
		}
		if theirs := [32]byte(greeting[1:]); theirs != cluster {
			return fmt.Errorf("the two sides have different memberships, limits or protocols: clusters %x and %x", cluster[:8], theirs[:8])
		}
		s.in[class] = stream
	}
	return nil
}

// run returns when the connection has ended, and the handler has had its last frame.
func (s *session) run(handler Handler) {
	var tasks sync.WaitGroup
	for class := range wire.Class(wire.Classes) {
		tasks.Go(func() { s.close(s.read(class, handler).Error()) })
		tasks.Go(func() { s.close(s.write(class).Error()) })
	}
	tasks.Wait()
}

func (s *session) read(class wire.Class, handler Handler) error {
	limit := maxControlFrame
	if class != wire.Control {
		limit = s.transport.cfg.MaxBlockBytes + frameAllowance
	}
	r := bufio.NewReaderSize(s.in[class], 2048)
	var prefix [lengthBytes]byte
	for {
		if _, err := io.ReadFull(r, prefix[:]); err != nil {
			return err
		}
		length := int64(binary.BigEndian.Uint32(prefix[:]))
		if length == 0 {
			continue
		}
		if length > int64(limit) {
			handler.Oversized(s.peer)
			return fmt.Errorf("a frame of %d bytes is above the limit of %d", length, limit)
		}
		body := make([]byte, length)
		if _, err := io.ReadFull(r, body); err != nil {
			return err
		}
		s.transport.Received[class].Add(uint64(lengthBytes + length))
		handler.Frame(s.peer, class, body)
	}
}

func (s *session) queue(class wire.Class, head, bulk []byte) {
	o := &s.out[class]
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.overrun {
		return
	}
	if o.bytes += len(head) + len(bulk); o.bytes > queueAllowance+4*s.transport.cfg.MaxBlockBytes {
		o.overrun = true
		go s.close("the peer does not take what it is sent")
		return
	}
	last := len(o.frames) - 1
	switch {
	case class != wire.Control:
		o.frames = append(o.frames, frame{head, bulk})
	case last >= 0 && len(o.frames[last].head)+len(head) <= maxControlFrame:
		o.frames[last].head = append(o.frames[last].head, head...)
	default:
		o.frames = append(o.frames, frame{head: append(make([]byte, 0, 256), head...)})
	}
}

func (s *session) flush() {
	for class := range s.out {
		o := &s.out[class]
		o.mutex.Lock()
		if len(o.frames) > 0 {
			select {
			case o.wake <- struct{}{}:
			default:
			}
		}
		o.mutex.Unlock()
	}
}

func (s *session) write(class wire.Class) error {
	o := &s.out[class]
	w := bufio.NewWriterSize(o.stream, writeBuffer)
	var prefix [lengthBytes]byte
	for {
		var quiet <-chan time.Time
		if class == wire.Control && s.peer > s.transport.cfg.Self {
			quiet = time.After(keepAlive)
		}
		select {
		case <-s.conn.Context().Done():
			return context.Cause(s.conn.Context())
		case <-o.wake:
		case <-quiet:
			_, _ = w.Write(make([]byte, nudgeFrames*lengthBytes)) // Flush reports a failure
		}
		o.mutex.Lock()
		frames := o.frames
		o.frames = nil
		o.mutex.Unlock()
		for i, f := range frames {
			length := len(f.head) + len(f.bulk)
			binary.BigEndian.PutUint32(prefix[:], uint32(length))
			for _, part := range [...][]byte{prefix[:], f.head, f.bulk} {
				if _, err := w.Write(part); err != nil {
					return err
				}
			}
			frames[i] = frame{}
			s.transport.Sent[class].Add(uint64(lengthBytes + length))
			o.mutex.Lock()
			o.bytes -= length
			o.mutex.Unlock()
		}
		if err := w.Flush(); err != nil {
			return err
		}
		if gap := s.conn.ConnectionStats().MinRTT / 32; class == wire.Control && gap >= time.Millisecond {
			time.Sleep(min(gap, maxVoteGap))
		}
	}
}
