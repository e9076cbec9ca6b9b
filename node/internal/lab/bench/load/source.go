package load

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// gather is how long arrivals wait to be submitted together. It counts as latency.
	gather = 2 * time.Millisecond
	// The most that is written at once.
	batchBytes, batchCount = 64 << 10, 4096
	// entryCost is the least that a transaction takes of the bytes in flight, which bounds their number.
	entryCost = 32
)

// A source makes the transactions of one node, and times each from when it was due, not from when the
// node was ready for it. Otherwise a node that stalls would hide its worst latencies.
type source struct {
	options  Options
	sequence Sequence
	meanGap  float64 // seconds between arrivals, or 0 to saturate
	bytes    *rand.ChaCha8
	random   *rand.Rand
	line     int           // the next of options.Lines
	room     chan struct{} // signalled on each delivery

	mu        sync.Mutex
	start     time.Time
	pending   []time.Duration // when each transaction in flight was due
	latencies *hdrhistogram.Histogram
}

func newSource(options Options, index int, rate float64) *source {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], options.Seed)
	binary.BigEndian.PutUint64(seed[8:], uint64(index))
	s := &source{options: options, bytes: rand.NewChaCha8(seed), room: make(chan struct{}, 1), latencies: newHistogram()}
	s.random = rand.New(rand.NewPCG(options.Seed, uint64(index)))
	if len(options.Lines) > 0 {
		s.line = s.random.IntN(len(options.Lines))
	}
	if rate > 0 {
		s.meanGap = float64(options.TransactionBytes) / rate
	}
	return s
}

// newHistogram holds microseconds, to three digits, for longer than any run.
func newHistogram() *hdrhistogram.Histogram {
	return hdrhistogram.New(1, (100 * time.Hour).Microseconds(), 3)
}

func (s *source) begin(start time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.start = start
}

func (s *source) gap() time.Duration {
	return time.Duration(min(s.random.ExpFloat64()*s.meanGap, 1e6) * float64(time.Second))
}

func (s *source) run(ctx context.Context) error {
	size := s.options.TransactionBytes
	window := max(s.options.InFlightBytes/max(size, entryCost), 1)
	most := min(max(batchBytes/size, 1), batchCount)
	if s.options.BatchBytes > 0 {
		most = max(s.options.BatchBytes/size, 1)
		window = max(window/most, 1) * most
	}
	if lines := s.options.Lines; len(lines) > 0 {
		most = min(most, len(lines)) // a line that came twice in a batch would flatter compression
	}
	buffer, payloads := make([]byte, most*size), make([][]byte, most)
	for i := range payloads {
		payloads[i] = buffer[i*size:][:size]
	}
	for due := s.gap(); ctx.Err() == nil; {
		now, count := time.Since(s.start), 0
		if s.meanGap == 0 {
			due = now
		}
		s.mu.Lock()
		for ; count < most && len(s.pending) < window && due <= now; count++ {
			s.pending, due = append(s.pending, due), due+s.gap()
		}
		full := len(s.pending) == window
		s.mu.Unlock()

		if count > 0 {
			if err := s.write(payloads[:count], buffer[:count*size]); err != nil {
				return err
			}
		}
		if full {
			select {
			case <-ctx.Done():
			case <-s.room:
			}
		} else if due > now {
			wait.For(ctx, time.Until(s.start.Add(due.Truncate(gather)+gather)))
		}
	}
	return context.Cause(ctx)
}

// write submits the next payloads, which lie in a buffer unless they are lines.
func (s *source) write(payloads [][]byte, buffer []byte) error {
	lines := s.options.Lines
	if len(lines) == 0 {
		_, _ = s.bytes.Read(buffer) // random, so that a store cannot compress them; never fails
		return s.sequence.Write(payloads)
	}
	first, bytes := 0, 0
	for i := range payloads {
		payloads[i], s.line = lines[s.line], (s.line+1)%len(lines)
		if bytes += len(payloads[i]); bytes > LargestBatch {
			if err := s.sequence.Write(payloads[first:i]); err != nil {
				return err
			}
			first, bytes = i, len(payloads[i])
		}
	}
	return s.sequence.Write(payloads[first:])
}

func (s *source) delivered(count int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	count = min(count, len(s.pending))
	if now := time.Since(s.start); now > s.options.WarmUp && now <= s.options.WarmUp+s.options.Duration {
		for _, due := range s.pending[:count] {
			_ = s.latencies.RecordValue((now - due).Microseconds()) // always in range
		}
	}
	s.pending = s.pending[count:]
	wait.Wake(s.room)
}
