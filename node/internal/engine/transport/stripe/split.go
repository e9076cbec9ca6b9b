// Package stripe carries one stream of bytes over several connections, which it calls strands.
//
// QUIC's congestion control takes every lost packet for congestion, so at 1% loss one connection fills
// only a small part of a long link. Several together behave like one that backs off less. A [Splitter] cuts
// the stream into numbered segments, a [Joiner] puts them together again, a [Governor] says how many
// strands the path calls for, and a [Pacer] keeps the strands of all paths from bursting together. On a strand, the stream is a run of:
//
//	number[8] | length[2] | data
//
// Invariant: numbers rise along each strand. So the segment that a joiner needs next is at the head of some
// strand, and the others can wait in QUIC's own buffers with no risk of a deadlock.
//
// Reed–Solomon repair packets under QUIC would give about the same goodput at 1% loss, and a lower latency. They are not used,
// since they give a third less under bursts of loss, and hide the losses of real congestion from Reno.
package stripe

import (
	"context"
	"encoding/binary"
	"io"
	"slices"
)

const (
	headerBytes = 8 + 2
	// MaxSegment bounds what a joiner holds for each strand. Less would cost fast links more wake-ups.
	MaxSegment = 32 << 10
	// segmentsInWindow is how many segments a strand's congestion window holds. With fewer, one slow strand
	// would hold up the stream for most of a round trip.
	segmentsInWindow = 4
)

// A Strand is the sending end of one connection's stream.
type Strand interface {
	// Write returns when nearly all has left, so that a strand is given as much as it can carry.
	io.Writer
	// Window is the connection's congestion window, in bytes.
	Window() int
}

// A Splitter hands each segment to whichever strand has been free for longest. One goroutine may send.
type Splitter struct {
	ctx  context.Context
	next uint64
	free chan *sender
	// spare are free, and were passed over when last looked at.
	spare []*sender
}

// A sender is the goroutine that writes to one strand.
type sender struct {
	index    int
	strand   Strand
	segments chan []byte
	buffer   []byte
}

// NewSplitter returns one for at most so many strands, which works until ctx ends.
func NewSplitter(ctx context.Context, mostStrands int) *Splitter {
	return &Splitter{ctx: ctx, free: make(chan *sender, mostStrands)}
}

// Carry adds the strand with an index, and writes to it until it fails or the splitter ends.
func (s *Splitter) Carry(index int, strand Strand) error {
	self := &sender{index: index, strand: strand, segments: make(chan []byte, 1)}
	for {
		s.free <- self
		select {
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		case segment := <-self.segments:
			if _, err := strand.Write(segment); err != nil {
				return err
			}
		}
	}
}

// Send cuts one segment from the start of p, for one of the first width strands, and returns its length.
// If it is to go twice, another strand gets a copy, so that one lost packet delays nothing.
func (s *Splitter) Send(p []byte, width int, twice bool) (int, error) {
	s.recall(width)
	first, err := s.awaitFree(width)
	if err != nil {
		return 0, err
	}
	length := min(len(p), max(first.strand.Window()/segmentsInWindow, packetBytes), MaxSegment)
	var second *sender
	if twice {
		second = s.takeFree(width) // a copy that had to wait would come too late to help
	}
	first.send(s.next, p[:length])
	if second != nil {
		second.send(s.next, p[:length])
	}
	s.next++
	return length, nil
}

// SendOn gives all of p, at most [MaxSegment], to the strand with an index, whatever the width. That strand must be carried.
func (s *Splitter) SendOn(index int, p []byte) error {
	for {
		if i := slices.IndexFunc(s.spare, func(spare *sender) bool { return spare.index == index }); i >= 0 {
			s.spare[i].send(s.next, p)
			s.spare = slices.Delete(s.spare, i, i+1)
			s.next++
			return nil
		}
		select {
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		case free := <-s.free:
			s.spare = append(s.spare, free)
		}
	}
}

// recall puts the spare senders that are within a width back in line.
func (s *Splitter) recall(width int) {
	s.spare = slices.DeleteFunc(s.spare, func(spare *sender) bool {
		if spare.index < width {
			s.free <- spare
		}
		return spare.index < width
	})
}

func (s *Splitter) awaitFree(width int) (*sender, error) {
	for {
		select {
		case <-s.ctx.Done():
			return nil, context.Cause(s.ctx)
		case free := <-s.free:
			if free.index < width {
				return free, nil
			}
			s.spare = append(s.spare, free)
		}
	}
}

// takeFree returns nil if all are busy.
func (s *Splitter) takeFree(width int) *sender {
	for len(s.free) > 0 {
		free := <-s.free
		if free.index < width {
			return free
		}
		s.spare = append(s.spare, free)
	}
	return nil
}

func (s *sender) send(number uint64, data []byte) {
	s.buffer = binary.BigEndian.AppendUint64(s.buffer[:0], number)
	s.buffer = append(binary.BigEndian.AppendUint16(s.buffer, uint16(len(data))), data...)
	s.segments <- s.buffer
}
