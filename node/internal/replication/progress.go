package replication

import (
	"context"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// longestSilence is more than a member allows itself for one piece of an answer.
const longestSilence = 2 * stallTimeout

// askAtLength is for an answer that no deadline suits, since on a slow link it may take any time. A member sends such answers
// one after another, so a byte of any of them is progress for all.
func (s *sources) askAtLength(ctx context.Context, m quorum.Member, q question, limit int) ([]byte, error) {
	conn, err := s.connect(ctx, m)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		for quiet := time.Duration(0); quiet < longestSilence; quiet = time.Since(s.lastHeard(m)) {
			if !sleep(ctx, longestSilence-quiet) {
				return
			}
		}
		cancel()
	}()
	return ask(ctx, conn, q.encode(), limit, hearing{s, m, q.kind})
}

func (s *sources) lastHeard(m quorum.Member) time.Time {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.standings[m].heard
}

// A hearing notes the bytes of one answer as they come.
type hearing struct {
	sources *sources
	from    quorum.Member
	kind    questionKind
}

func (h hearing) Write(p []byte) (int, error) {
	if h.kind == askBlocks {
		h.sources.blockBytes.Add(uint64(len(p)))
	}
	h.sources.mutex.Lock()
	defer h.sources.mutex.Unlock()
	h.sources.standings[h.from].heard = time.Now()
	return len(p), nil
}
