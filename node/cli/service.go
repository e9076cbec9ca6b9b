package cli

import (
	"context"
	"io"
	"log"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/logqueue"
)

const (
	// serviceAnnotation marks a command that others rely on for as long as it runs. It never waits for the
	// reader of its output, and outlives that reader and its terminal.
	serviceAnnotation = "service"
	// outputTimeout is how long a service waits for a reader to take a message that is not part of its log.
	outputTimeout = time.Second
	// openGrace lets a node that is interrupted while it opens finish that, and close in good order.
	openGrace = 2 * time.Second
)

func asService(cmd *cobra.Command) *cobra.Command {
	cmd.Annotations = map[string]string{serviceAnnotation: ""}
	cmd.PreRun = func(*cobra.Command, []string) { outliveTerminal() }
	return cmd
}

func isService(cmd *cobra.Command) bool {
	_, marked := cmd.Annotations[serviceAnnotation]
	return marked
}

// writeBriefly gives up on a reader that is stuck. The text may still reach it later.
func writeBriefly(out io.Writer, text string) {
	written := make(chan struct{})
	go func() {
		_, _ = io.WriteString(out, text) // there is nowhere else to say it
		close(written)
	}()
	select {
	case <-written:
	case <-time.After(outputTimeout):
	}
}

// newLogger returns a logger that never blocks. Flush before the process ends.
func newLogger(out io.Writer, settings config.Log, attrs ...any) (logger *slog.Logger, flush func()) {
	options := &slog.HandlerOptions{Level: settings.Level}
	var handler slog.Handler = slog.NewTextHandler(out, options)
	if settings.Format == config.LogJSON {
		handler = slog.NewJSONHandler(out, options)
	}
	queue := logqueue.New(slog.New(handler).With(attrs...).Handler())
	return slog.New(queue), queue.Flush
}

// captureStandardLog takes over package log, through which quic-go warns of a small UDP buffer. That
// could block, and would break a log of JSON.
func captureStandardLog(logger *slog.Logger) {
	log.SetFlags(0)
	log.SetOutput(slog.NewLogLogger(logger.Handler(), slog.LevelWarn).Writer())
}

// openNode returns no node and no error if ctx ends while the disk hangs. The process must then end, which
// is as safe as a crash.
func openNode(ctx context.Context, home *config.Home, logger *slog.Logger) (*node.Node, error) {
	var n *node.Node
	opened := make(chan error, 1)
	go func() {
		var err error
		n, err = node.Open(home, node.Options{Logger: logger})
		opened <- err
	}()
	select {
	case err := <-opened:
		return n, err
	case <-ctx.Done():
	}
	select {
	case err := <-opened:
		return n, err
	case <-time.After(openGrace):
		logger.Warn("stopping before the data directory has opened", "dir", home.Config.DataDir)
		return nil, nil
	}
}
