package transport

import (
	"bufio"
	"encoding/binary"
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// A frameWriter puts the frames of one class on its stream.
type frameWriter struct {
	streamWriter
	buffer *bufio.Writer // in front of the streamWriter
	tasks  *sync.WaitGroup
	prefix [lengthBytes]byte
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
		if _, err := w.buffer.Write(part); err != nil {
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
		_, _ = w.buffer.Write(filler) // Flush reports a failure
		return w.buffer.Flush()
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
	_, _ = w.buffer.Write(binary.BigEndian.AppendUint32(nil, stripedFromHere)) // Flush reports a failure
	if err := errors.Join(w.buffer.Flush(), o.stream.SetWriteDeadline(time.Time{})); err != nil {
		return err
	}
	w.tasks.Go(func() { s.close(o.splitter.Carry(0, strandWriter{o.stream, s.conn})) })
	w.striped = true
	return nil
}

// A streamWriter sends at the member's pace. It uses the session's own stream until there are strands to use, and
// the splitter from then on. So a path that needs no strands never pays for segments.
type streamWriter struct {
	session *session
	class   wire.Class
	striped bool
}

func (w *streamWriter) Write(p []byte) (written int, err error) {
	s, began := w.session, time.Now()
	for written < len(p) {
		turn, pause := s.transport.pacer.Take(time.Now(), w.class, len(p)-written)
		if pause > 0 && !wait.For(s.conn.Context(), pause) {
			return written, s.cause()
		}
		for end := written + turn; written < end; {
			crawls := time.Since(began) >= crawlAfter
			n, err := w.writeSome(p[written:end])
			written += n
			if crawls {
				s.transport.crawling.Add(uint64(n))
			}
			if err != nil {
				return written, err
			}
		}
	}
	return written, nil
}

// writeSome returns after a segment, or in time to notice a crawl. Writing the stream in small pieces would do as well as
// that deadline, but would cost fast links a wake-up for each.
func (w *streamWriter) writeSome(p []byte) (int, error) {
	o := &w.session.out[w.class]
	if w.striped {
		plan := w.session.plan.Load()
		return o.splitter.Send(p, plan.Width, plan.CopyBlocks || plan.CopyVotes && w.class == wire.Control)
	}
	if err := o.stream.SetWriteDeadline(time.Now().Add(crawlAfter)); err != nil {
		return 0, err
	}
	n, err := o.stream.Write(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return n, nil
	}
	return n, err
}
