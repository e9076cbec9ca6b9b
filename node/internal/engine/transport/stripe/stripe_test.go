package stripe

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
)

// A pipe is a strand that takes its own time over each write.
type pipe struct {
	*io.PipeWriter
	delay   time.Duration
	written atomic.Int64
}

func (p *pipe) Window() int { return 8000 }

func (p *pipe) Write(b []byte) (int, error) {
	time.Sleep(p.delay)
	p.written.Add(int64(len(b)))
	return p.PipeWriter.Write(b)
}

func TestAStreamComesOutWholeAtAnyWidthWithOrWithoutCopies(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		const strands = 5
		ctx, cancel := context.WithCancel(t.Context())
		splitter, joiner := NewSplitter(ctx, strands), NewJoiner(ctx)
		var tasks sync.WaitGroup
		var pipes []*pipe
		for i := range strands {
			r, w := io.Pipe()
			p := &pipe{PipeWriter: w, delay: time.Duration(1+3*i) * time.Millisecond}
			pipes = append(pipes, p)
			context.AfterFunc(ctx, func() { _ = w.Close() })
			tasks.Go(func() { _ = splitter.Carry(i, p) })
			tasks.Go(func() { _ = joiner.Carry(r) })
		}
		sent, rng := make([]byte, 1<<20), rand.NewChaCha8([32]byte{})
		_, _ = rng.Read(sent)
		tasks.Go(func() {
			for rest := sent; len(rest) > 0; {
				n, err := splitter.Send(rest, 1+int(rng.Uint64()%(strands-1)), rng.Uint64()%2 == 0)
				if err != nil {
					t.Error(err)
					return
				}
				rest = rest[n:]
			}
		})
		received := make([]byte, len(sent))
		if _, err := io.ReadFull(joiner, received); err != nil || !bytes.Equal(sent, received) {
			t.Errorf("the stream has changed: %v", err)
		}
		if pipes[strands-2].written.Load() == 0 || pipes[strands-1].written.Load() != 0 {
			t.Error("a strand within the width is not used, or one beyond it is")
		}
		cancel()
		tasks.Wait()
	})
}

func FuzzJoiner(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02hi"))
	f.Add([]byte("\x00\x00\x00\x00\x00\x00\x00\x07\xff\xff"))
	f.Fuzz(func(t *testing.T, strand []byte) {
		bubble.Run(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			joiner := NewJoiner(ctx)
			go func() { _ = joiner.Carry(bytes.NewReader(strand)) }()
			if out, _ := io.ReadAll(joiner); len(out) > max(len(strand)-headerBytes, 0) {
				t.Errorf("%d bytes have given %d", len(strand), len(out))
			}
		})
	})
}
