package transport

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport/stripe"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// readBuffer holds a packet of votes. A block is read past it, straight into its frame.
const readBuffer = 2048

// An inbox is the receiving end of one class.
type inbox struct {
	stream *quic.ReceiveStream
	joiner *stripe.Joiner
	frames atomic.Uint64 // that have come whole, empty ones included
	// reading is set while a frame is due: not before the start, nor while the handler has the last one.
	reading atomic.Bool
}

// receive returns when the connection has ended, and the handler has had its last frame.
func (s *session) receive(handler Handler) {
	var tasks sync.WaitGroup
	for class := range wire.Class(wire.Classes) {
		tasks.Go(func() {
			plain := bufio.NewReaderSize(s.in[class].stream, readBuffer)
			err := s.readFrames(class, plain, handler)
			if errors.Is(err, errStriped) {
				tasks.Go(func() { s.close(s.in[class].joiner.Carry(plain)) })
				err = s.readFrames(class, s.in[class].joiner, handler)
			}
			s.close(err)
		})
	}
	tasks.Wait()
}

var errStriped = errors.New("the stream goes on in segments")

// readFrames returns errStriped where the stream says so.
func (s *session) readFrames(class wire.Class, r io.Reader, handler Handler) error {
	in := &s.in[class]
	var prefix [lengthBytes]byte
	for ; ; in.frames.Add(1) {
		in.reading.Store(true)
		if _, err := io.ReadFull(r, prefix[:]); err != nil {
			return err
		}
		switch word := binary.BigEndian.Uint32(prefix[:]); {
		case word == 0:
		case word == fullPacketRequest:
			s.asked.Store(true)
		case word == stripedFromHere:
			return errStriped
		case prefix[0] == stampMark && class == wire.Control:
			s.stamps.hear(time.Now(), word)
		case prefix[0] == announcementMark:
			in.reading.Store(false)
			s.hearAnnouncement(word, handler)
		default:
			if err := s.readFrame(class, r, int64(word), handler); err != nil {
				return err
			}
		}
	}
}

func (s *session) readFrame(class wire.Class, r io.Reader, length int64, handler Handler) error {
	limit := maxControlFrame
	if class != wire.Control {
		limit = s.transport.cfg.MaxBlockBytes + frameAllowance
	}
	if length > int64(limit) {
		handler.Oversized(s.peer)
		return fmt.Errorf("a frame of %d bytes is above the limit of %d", length, limit)
	}
	body := make([]byte, length)
	if err := readCounting(r, body, &s.transport.crawling); err != nil {
		return err
	}
	s.in[class].reading.Store(false)
	s.transport.Received[class].Add(uint64(lengthBytes + length))
	handler.Frame(s.peer, class, body)
	return nil
}

// readCounting fills body, and adds to crawling what arrives late.
func readCounting(r io.Reader, body []byte, crawling *atomic.Uint64) error {
	for began := time.Now(); len(body) > 0; {
		n, err := r.Read(body)
		if err != nil {
			return err
		}
		if time.Since(began) > crawlAfter {
			crawling.Add(uint64(n))
		}
		body = body[n:]
	}
	return nil
}
