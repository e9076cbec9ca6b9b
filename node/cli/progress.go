package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const redrawInterval = 200 * time.Millisecond

// A progress is a line on standard error that shows how far long work has come. Unless that is a terminal, it is nil
// and does nothing. A [note] takes the line's place, and the line then comes back below it.
type progress struct {
	terminal    *os.File
	verb, unit  string
	stopDrawing func()

	mu          sync.Mutex
	done, total uint64
	bar         *progressbar.ProgressBar // nil while there is nothing to show
}

// showProgress shows nothing before the first call of set. The unit is a plural.
func showProgress(cmd *cobra.Command, verb, unit string) *progress {
	terminal, _ := cmd.ErrOrStderr().(*os.File)
	if terminal == nil || !isTerminal(terminal) || os.Getenv("TERM") == "dumb" {
		return nil
	}
	p := &progress{terminal: terminal, verb: verb, unit: unit}
	p.stopDrawing = wait.Go(cmd.Context(), func(ctx context.Context) {
		wait.Every(ctx, redrawInterval, func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			if p.bar != nil {
				p.draw()
			}
		})
	})
	return p
}

// set takes a total of 0 for one that is not known. If less is done than before, another pass has begun.
func (p *progress) set(done, total uint64) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	isNewPass := p.bar == nil || done < p.done || (total == 0) != (p.total == 0)
	p.done, p.total = done, total
	if isNewPass {
		p.bar = progressbar.NewOptions64(p.end(),
			progressbar.OptionSetWriter(io.Discard), progressbar.OptionSetDescription(p.verb), progressbar.OptionSetWidth(16),
			progressbar.OptionShowCount(), progressbar.OptionShowTotalBytes(false),
			progressbar.OptionShowIts(), progressbar.OptionSetItsString(p.unit), progressbar.OptionSetSpinnerChangeInterval(0),
			// The library would promise 0s for work that has stalled.
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false))
		p.draw()
	}
}

// end lies beyond what is done, since a total may yet grow, and a bar that has been full is never drawn again.
func (p *progress) end() int64 {
	if p.total == 0 {
		return -1
	}
	return int64(max(p.total, p.done+1))
}

func (p *progress) draw() {
	if p.total > 0 {
		p.bar.ChangeMax64(p.end())
	}
	_ = p.bar.Set64(int64(p.done))
	text := strings.TrimSpace(p.bar.String())
	if p.total > 0 && p.done > 0 {
		text += fmt.Sprintf(" %v left", time.Duration(p.bar.State().SecondsLeft+1)*time.Second)
	}
	// A line that wraps could not be drawn over.
	if width, _, err := term.GetSize(int(p.terminal.Fd())); err == nil && width > 0 {
		text = fmt.Sprintf("%.*s", width-1, text)
	}
	fmt.Fprint(p.terminal, clearLine+text)
}

// stop erases the line. No call of set may follow.
func (p *progress) stop() {
	if p == nil {
		return
	}
	p.stopDrawing()
	if p.bar != nil {
		fmt.Fprint(p.terminal, clearLine)
	}
}
