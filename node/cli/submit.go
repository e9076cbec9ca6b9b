package cli

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/client"
)

// stallNotice is how long dl submit waits in silence.
const stallNotice = 10 * time.Second

func newSubmitCommand() *cobra.Command {
	var conn connection
	var in input
	cmd := &cobra.Command{
		Use:   "submit [FILE...]",
		Short: "Add transactions to the ledger",
		Long: `Add one transaction for each line of the files, or of standard input, and exit with 0 once all are
delivered. They are delivered in order and exactly once, even if the node restarts meanwhile.

Line ends and a byte-order mark are not part of a transaction, and UTF-16 becomes UTF-8. With --whole,
each file is one transaction, byte for byte.`,
		Example: `  echo hello | dl submit
  dl submit --server 127.0.0.1:7401 orders.txt
  dl submit --whole photo.jpg contract.pdf`,
	}
	conn.addFlags(cmd)
	conn.addRetryFlag(cmd)
	cmd.Flags().BoolVar(&in.whole, "whole", false, "make each file one transaction")
	cmd.Flags().BoolVar(&in.skipEmpty, "skip-empty", false, "leave out empty lines, which otherwise are empty transactions")
	cmd.MarkFlagsMutuallyExclusive("whole", "skip-empty")
	wait := addChoice(cmd, "wait", "", "wait until transactions are in the node's ledger, or only safe on its disk", "delivered", "accepted")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		in.cmd, in.paths = cmd, args
		if len(args) == 0 {
			in.paths = []string{stdinPath}
		}
		node, status, err := conn.connect(cmd)
		if err != nil {
			return err
		}
		defer node.Close()
		in.maxBytes = int(status.GetMaxTransactionBytes())
		if err := in.check(); err != nil {
			return fmt.Errorf("%w\nNothing was submitted", err)
		}
		s := submission{cmd: cmd, node: node, input: &in, state: wait.value}
		return s.run()
	}
	return cmd
}

// A submission is one run of dl submit.
type submission struct {
	cmd   *cobra.Command
	node  *client.Client
	input *input
	state string // delivered or accepted

	mu    sync.Mutex
	tally tally
}

type tally struct {
	read, done  int
	first, last uint64 // indexes of those done, if they are delivered
}

func (s *submission) run() error {
	options := client.WriterOptions{OnDone: s.onDone}
	if s.state == "accepted" {
		options.Wait = client.Accepted
	}
	ctx := s.cmd.Context()
	writer, err := s.node.NewWriter(ctx, options)
	if err != nil {
		return err
	}
	stopProgress := s.showProgress(ctx)
	// A read of standard input cannot be cancelled, so an interrupt leaves it behind.
	fed := make(chan error, 1)
	go func() { fed <- s.input.each(func(payload []byte) error { return s.write(writer, payload) }) }()
	var inputErr error
	select {
	case inputErr = <-fed:
	case <-ctx.Done():
		inputErr = context.Cause(ctx)
	}
	err = writer.Close()
	stopProgress()

	t := s.snapshot()
	switch {
	case err != nil && t.read > t.done:
		return fmt.Errorf("%w\nOf the input, the first %d are %s, the next %d are unconfirmed, and no later one was sent",
			err, t.done, s.state, t.read-t.done)
	case inputErr != nil:
		return fmt.Errorf("%w\nOf the input, the first %d are %s, and no later one was sent", inputErr, t.done, s.state)
	}
	summary := fmt.Sprintf("%s %s", plural(t.done, "transaction"), s.state)
	switch {
	case options.Wait == client.Accepted:
	case t.done == 1:
		summary += fmt.Sprintf(", at index %d", t.first)
	case t.done > 1:
		summary += fmt.Sprintf(", from index %d to %d", t.first, t.last)
	}
	_, err = fmt.Fprintln(s.cmd.OutOrStdout(), summary)
	return err
}

// write counts first, so that an interrupt never calls a transaction unsent that went out.
func (s *submission) write(writer *client.Writer, payload []byte) error {
	s.countRead(1)
	err := writer.Write(payload)
	if err != nil {
		s.countRead(-1)
	}
	return err
}

func (s *submission) countRead(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tally.read += n
}

func (s *submission) onDone(count int, first uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tally.done == 0 {
		s.tally.first = first
	}
	s.tally.done += count
	s.tally.last = first + uint64(count) - 1
}

func (s *submission) snapshot() tally {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tally
}

// showProgress keeps a line up to date on a terminal, and anywhere says why nothing is moving.
func (s *submission) showProgress(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	out := s.cmd.ErrOrStderr()
	live := isTerminal(out) && !s.input.isTyped()
	var shown sync.WaitGroup
	shown.Go(func() {
		start, moved, explained, before := time.Now(), time.Now(), false, 0
		for ticks := time.Tick(200 * time.Millisecond); ; {
			select {
			case <-ticks:
			case <-ctx.Done():
				return
			}
			t := s.snapshot()
			if t.done > before || t.done >= t.read {
				moved, explained, before = time.Now(), false, t.done
			} else if !explained && time.Since(moved) > stallNotice {
				explained = true
				s.explainStall(ctx)
			}
			if live {
				fmt.Fprintf(out, "%s%d read, %d %s, %.0f a second", clearLine, t.read, t.done, s.state, float64(t.done)/time.Since(start).Seconds())
			}
		}
	})
	return func() {
		cancel()
		shown.Wait()
		if live {
			fmt.Fprint(out, clearLine)
		}
	}
}

func (s *submission) explainStall(ctx context.Context) {
	if status, err := s.node.Status(ctx); err == nil {
		note(s.cmd, "still waiting: %s is %s", status.GetName(), describePhase(status))
	}
}
