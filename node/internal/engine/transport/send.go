package transport

import (
	"bufio"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport/stripe"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// queueAllowance is more than a correct peer's windows let pile up in one class.
	queueAllowance = 32 << 20
	// writeBuffer gathers frames, so that each does not end in a short packet.
	writeBuffer = 32 << 10
	// The pause between two writes of votes is 1/voteGapShare of the round trip, up to maxVoteGap. That costs
	// little time and saves many packets.
	voteGapShare = 32
	maxVoteGap   = 8 * time.Millisecond
)

// An outbox is the sending end of one class.
type outbox struct {
	stream   *quic.SendStream
	splitter *stripe.Splitter
	wake     chan struct{}

	mutex   sync.Mutex
	frames  []frame
	empty   int      // how many empty frames to send after those
	testing bool     // a full packet is to follow all else
	signals []uint32 // to send after those, in place of lengths
	bytes   int      // queued or being written
}

type frame struct{ head, bulk []byte }

func (s *session) queue(class wire.Class, head, bulk []byte) {
	o := &s.out[class]
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if s.abandoned.Load() {
		return
	}
	o.bytes += len(head) + len(bulk)
	if o.bytes > queueAllowance+4*s.transport.cfg.MaxBlockBytes {
		s.abandon(ending{endOverrun, "the peer does not take what it is sent"})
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

// abandon ends the connection without waiting for that. Nothing more is queued, so the peer gets no message after a gap.
func (s *session) abandon(why ending) {
	if !s.abandoned.Swap(true) {
		go s.close(why)
	}
}

func (s *session) flush() {
	for class := range s.out {
		o := &s.out[class]
		o.mutex.Lock()
		if len(o.frames) > 0 {
			wait.Wake(o.wake)
		}
		o.mutex.Unlock()
	}
}

// pad sends at least so many empty frames.
func (o *outbox) pad(frames int) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.empty = max(o.empty, frames)
	wait.Wake(o.wake)
}

// testPath sends enough empty frames to fill a packet, on the connection whose packets are largest.
func (o *outbox) testPath() {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.testing = true
	wait.Wake(o.wake)
}

// signal sends a word in place of a frame's length.
func (o *outbox) signal(word uint32) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	// While the stream is stuck, only the latest of each kind is kept.
	o.signals = append(slices.DeleteFunc(o.signals, func(other uint32) bool { return other>>24 == word>>24 }), word)
	wait.Wake(o.wake)
}

// take empties the outbox.
func (o *outbox) take() (frames []frame, filler []byte, testing bool) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	frames, filler, testing = o.frames, make([]byte, o.empty*lengthBytes), o.testing
	for _, word := range o.signals {
		filler = binary.BigEndian.AppendUint32(filler, word)
	}
	o.frames, o.empty, o.signals, o.testing = nil, 0, nil, false
	return frames, filler, testing
}

func (o *outbox) wroteFrame(length int) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.bytes -= length
}

func (o *outbox) waiting() int {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return o.bytes
}

// write sends what is queued in a class until the connection ends.
func (s *session) write(class wire.Class, tasks *sync.WaitGroup) error {
	o := &s.out[class]
	w := &frameWriter{streamWriter: streamWriter{session: s, class: class}, tasks: tasks}
	w.buffer = bufio.NewWriterSize(&w.streamWriter, writeBuffer)
	for {
		select {
		case <-s.conn.Context().Done():
			return s.cause()
		case <-o.wake:
		}
		frames, filler, testing := o.take()
		if class == wire.Control {
			if stamp, due := s.stamps.next(time.Now()); due {
				filler = binary.BigEndian.AppendUint32(filler, stamp)
			}
		}
		for i := range frames {
			if err := w.writeFrame(frames[i]); err != nil {
				return err
			}
			frames[i] = frame{}
		}
		_, _ = w.buffer.Write(filler) // Flush reports a failure
		if err := w.buffer.Flush(); err != nil {
			return err
		}
		if testing {
			if err := w.fillLargestPacket(); err != nil {
				return err
			}
		}
		if gap := s.conn.ConnectionStats().MinRTT / voteGapShare; class == wire.Control && gap >= time.Millisecond {
			time.Sleep(min(gap, maxVoteGap))
		}
	}
}
