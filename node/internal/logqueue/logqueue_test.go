package logqueue

import (
	"fmt"
	"log/slog"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
)

// A reader takes nothing until it is resumed.
type reader struct {
	strings.Builder
	resumed chan struct{}
	gone    bool
}

func (r *reader) Write(b []byte) (int, error) {
	<-r.resumed
	if r.gone {
		return 0, syscall.EPIPE
	}
	return r.Builder.Write(b)
}

func TestAStuckReaderHoldsNobodyUpAndIsToldWhatItMissed(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		out := &reader{resumed: make(chan struct{})}
		queue := New(slog.NewTextHandler(out, nil))
		log := slog.New(queue).With("node", "a")
		log.Info("first")
		synctest.Wait()
		for i := range capacity + 7 {
			log.Info("line", "i", i)
		}
		queue.Flush() // which gives up
		close(out.resumed)
		queue.Flush()

		lines := strings.Split(strings.TrimSpace(out.String()), "\n")
		if len(lines) != capacity+2 || !strings.HasSuffix(lines[1], "lines=7") || queue.Dropped() != 7 {
			t.Fatalf("%d lines were written and %d dropped: %.300s", len(lines), queue.Dropped(), out)
		}
		for i, line := range lines[2:] {
			if !strings.HasSuffix(line, fmt.Sprint("node=a i=", i)) {
				t.Fatalf("line %d is %s", i, line)
			}
		}
	})
}

func TestLinesThatCannotBeWrittenAreCounted(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		out := &reader{resumed: make(chan struct{}), gone: true}
		close(out.resumed)
		queue := New(slog.NewTextHandler(out, nil))
		log := slog.New(queue)
		log.Info("lost")
		log.Info("lost")
		queue.Flush()
		out.gone = false
		log.Info("kept")
		queue.Flush()
		if queue.Dropped() != 2 || !strings.Contains(out.String(), "msg=kept") || !strings.HasSuffix(out.String(), "lines=2\n") {
			t.Errorf("%d lines were dropped, and the log is %s", queue.Dropped(), out)
		}
	})
}
