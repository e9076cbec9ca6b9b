package replication

import (
	"context"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// call has no deadline, since on a slow link an answer may take any time. It fails after the [longestSilence]. A member
// sends its large answers one after another, so a byte of any of them is progress for all.
func (ms *Members) call(ctx context.Context, c *Call) ([]byte, error) {
	conn, err := ms.connect(ctx, c.To)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		for quiet := time.Duration(0); quiet < longestSilence; quiet = ms.links[c.To].quietFor() {
			if !wait.For(ctx, longestSilence-quiet) {
				return
			}
		}
		cancel()
	}()
	return ask(ctx, conn, c.Question, c.limit, hearing{ms, c})
}

func (l *link) quietFor() time.Duration {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return time.Since(l.heard)
}

// A hearing notes the bytes of one answer as they come.
type hearing struct {
	members *Members
	call    *Call
}

func (h hearing) Write(p []byte) (int, error) {
	if h.call.kind == askBlocks {
		h.members.blockBytes.Add(uint64(len(p)))
	}
	if l := &h.members.links[h.call.To]; h.call.kind != askHead {
		l.mutex.Lock()
		defer l.mutex.Unlock()
		l.heard = time.Now()
	}
	return len(p), nil
}
