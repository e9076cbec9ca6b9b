package transport

import (
	"bufio"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport/stripe"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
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

	// These totals are for the governor.
	written      int
	writing      time.Duration
	writingSince time.Time // zero unless it is writing now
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
			wake(o.wake)
		}
		o.mutex.Unlock()
	}
}

// pad sends at least so many empty frames.
func (o *outbox) pad(frames int) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.empty = max(o.empty, frames)
	wake(o.wake)
}

// testPath sends enough empty frames to fill a packet, on the connection whose packets are largest.
func (o *outbox) testPath() {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.testing = true
	wake(o.wake)
}

// signal sends a word in place of a frame's length.
func (o *outbox) signal(word uint32) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	// While the stream is stuck, only the latest of each kind is kept.
	o.signals = append(slices.DeleteFunc(o.signals, func(other uint32) bool { return other>>24 == word>>24 }), word)
	wake(o.wake)
}

// wake signals a channel with room for one, unless it has been signalled.
func wake(channel chan<- struct{}) {
	select {
	case channel <- struct{}{}:
	default:
	}
}

// take empties the outbox, and starts to count the time of writing.
func (o *outbox) take() (frames []frame, filler []byte, testing bool) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	frames, filler, testing = o.frames, make([]byte, o.empty*lengthBytes), o.testing
	for _, word := range o.signals {
		filler = binary.BigEndian.AppendUint32(filler, word)
	}
	o.frames, o.empty, o.signals, o.testing, o.writingSince = nil, 0, nil, false, time.Now()
	return frames, filler, testing
}

func (o *outbox) wroteFrame(length int) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.bytes -= length
	o.written += length
}

func (o *outbox) stopWriting() {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.writing += time.Since(o.writingSince)
	o.writingSince = time.Time{}
}

func (o *outbox) totals(now time.Time) (written int, writing time.Duration) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.writingSince.IsZero() {
		return o.written, o.writing
	}
	return o.written, o.writing + now.Sub(o.writingSince)
}

// write sends what is queued in a class until the connection ends.
func (s *session) write(class wire.Class, tasks *sync.WaitGroup) error {
	o := &s.out[class]
	w := &frameWriter{session: s, class: class, tasks: tasks}
	w.Writer = bufio.NewWriterSize(countingWriter{o.stream, &s.transport.crawling}, writeBuffer)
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
		_, _ = w.Write(filler) // Flush reports a failure
		if err := w.Flush(); err != nil {
			return err
		}
		if testing {
			if err := w.fillLargestPacket(); err != nil {
				return err
			}
		}
		o.stopWriting()
		if gap := s.conn.ConnectionStats().MinRTT / voteGapShare; class == wire.Control && gap >= time.Millisecond {
			time.Sleep(min(gap, maxVoteGap))
		}
	}
}

// A frameWriter writes to the session's own stream until there are strands to use, and to the splitter
// from then on. So a path that loses nothing never pays for segments.
type frameWriter struct {
	*bufio.Writer
	session *session
	class   wire.Class
	tasks   *sync.WaitGroup
	striped bool
	prefix  [lengthBytes]byte
}

func (w *frameWriter) writeFrame(f frame) error {
	s := w.session
	if !w.striped && s.plan.Load().Width > 1 {
		if err := w.beginStriping(); err != nil {
			return err
		}
	}
	length := len(f.head) + len(f.bulk)
	binary.BigEndian.PutUint32(w.prefix[:], uint32(length))
	for _, part := range [...][]byte{w.prefix[:], f.head, f.bulk} {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	s.transport.Sent[w.class].Add(uint64(lengthBytes + length))
	s.out[w.class].wroteFrame(length)
	return nil
}

// fillLargestPacket must follow a flush.
func (w *frameWriter) fillLargestPacket() error {
	filler, strands := make([]byte, pathTestFrames*lengthBytes), w.session.strands.largest()
	if !w.striped && slices.Equal(strands, []int{0}) {
		_, _ = w.Write(filler) // Flush reports a failure
		return w.Flush()
	}
	if !w.striped {
		if err := w.beginStriping(); err != nil {
			return err
		}
	}
	for _, strand := range strands {
		if err := w.session.out[w.class].splitter.SendOn(strand, filler); err != nil {
			return err
		}
	}
	return nil
}

func (w *frameWriter) beginStriping() error {
	s, o := w.session, &w.session.out[w.class]
	_, _ = w.Write(binary.BigEndian.AppendUint32(nil, stripedFromHere)) // Flush reports a failure
	if err := errors.Join(w.Flush(), o.stream.SetWriteDeadline(time.Time{})); err != nil {
		return err
	}
	w.tasks.Go(func() { s.close(o.splitter.Carry(0, strandWriter{o.stream, s.conn})) })
	w.Reset(stripedWriter{s, w.class})
	w.striped = true
	return nil
}

// A stripedWriter sends by the session's plan.
type stripedWriter struct {
	session *session
	class   wire.Class
}

func (w stripedWriter) Write(p []byte) (written int, err error) {
	s := w.session
	for began := time.Now(); written < len(p); {
		plan := s.plan.Load()
		twice := plan.CopyBlocks || plan.CopyVotes && w.class == wire.Control
		n, err := s.out[w.class].splitter.Send(p[written:], plan.Width, twice)
		if err != nil {
			return written, err
		}
		if time.Since(began) > crawlAfter {
			s.transport.crawling.Add(uint64(n))
		}
		written += n
	}
	return written, nil
}
