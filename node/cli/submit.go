package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// stallNotice is how long dl submit waits in silence.
	stallNotice = 10 * time.Second
	// interruptGrace is how long it waits for its answers after an interrupt. With those, any member can take the rest, at any time.
	interruptGrace = 2 * time.Second
)

func newSubmitCommand() *cobra.Command {
	var conn connection
	var in input
	var resume resumption
	cmd := &cobra.Command{
		Use:   "submit [FILE...]",
		Short: "Add transactions to the ledger",
		Long: `Add one transaction for each line of the files, or of standard input, and exit with 0 once all are
delivered. They are delivered in order and exactly once, even if the node restarts or leaves meanwhile.

If a run of files is cut short, the same command resumes it. Once it is complete, the same command adds
the files again. Standard input can be resumed with --run.

Line ends and a byte-order mark are not part of a transaction, and UTF-16 becomes UTF-8. With --whole,
each file is one transaction, byte for byte. --input json is exact too.`,
		Example: `  echo hello | dl submit
  dl submit --server 127.0.0.1:7401 orders.txt
  dl submit --whole photo.jpg contract.pdf
  dl tail -o json | dl submit --input json --run copy --server 127.0.0.1:7500`,
	}
	conn.addFlags(cmd)
	conn.addRetryFlag(cmd)
	cmd.Flags().BoolVar(&in.whole, "whole", false, "make each file one transaction")
	cmd.Flags().BoolVar(&in.skipEmpty, "skip-empty", false, "leave out empty lines, which otherwise are empty transactions")
	format := addChoice(cmd, "input", "", "read payloads, or the objects that dl tail and dl members stranded print", "lines", "json")
	cmd.MarkFlagsMutuallyExclusive("whole", "skip-empty")
	cmd.MarkFlagsMutuallyExclusive("whole", "input")
	resume.addFlags(cmd)
	wait := addChoice(cmd, "wait", "", "wait until transactions are in the node's ledger, or only safe on its disk", "delivered", "accepted")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		in.cmd, in.paths, in.json = cmd, args, format.value == "json"
		if in.json && in.skipEmpty {
			return usagef("--skip-empty is for --input lines")
		}
		if cmd.Flags().Changed("run") && resume.name == "" {
			return usagef("--run is empty")
		}
		if len(args) == 0 {
			in.paths = []string{stdinPath}
		}
		node, status, err := conn.connect(cmd)
		if err != nil {
			return err
		}
		defer node.Close()
		in.maxBytes, in.maxBatchBytes = int(status.GetMaxTransactionBytes()), int(status.GetMaxBatchBytes())
		if err := in.check(); err != nil {
			return fmt.Errorf("%w\nNothing was submitted", err)
		}
		s := submission{cmd: cmd, node: node, input: &in, resume: &resume, state: wait.value}
		return s.run(status.GetCluster())
	}
	return cmd
}

// A submission is one run of dl submit.
type submission struct {
	cmd    *cobra.Command
	node   *client.Client
	input  *input
	resume *resumption
	state  string // delivered or accepted

	met         atomic.Int64 // in the input, which includes those that are skipped
	read, done  atomic.Int64
	first, last uint64 // indexes of those done, if they are delivered
}

func (s *submission) run(cluster string) error {
	options := client.WriterOptions{OnDone: s.onDone}
	if s.state == "accepted" {
		options.Wait = client.Accepted
	}
	defer s.resume.release()
	if err := s.resume.begin(cluster, s.input.files(), &options); err != nil {
		return err
	}
	s.read.Store(-int64(options.Resume.Done)) // the writer only compares those
	interrupt := s.cmd.Context()
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(interrupt))
	defer cancel(nil)
	defer context.AfterFunc(interrupt, func() { time.AfterFunc(interruptGrace, func() { cancel(context.Cause(interrupt)) }) })()
	writer, err := s.node.NewWriter(ctx, options)
	if err != nil {
		return err
	}
	if err := s.feed(interrupt, writer); err != nil {
		return s.resume.cutShort(err, writer.Progress(), s.state)
	}
	// A run whose report fails is not complete, or its caller would try again and add everything twice.
	if _, err := fmt.Fprintln(s.cmd.OutOrStdout(), s.summary(options.Wait)); err != nil {
		return s.resume.cutShort(err, writer.Progress(), s.state)
	}
	return s.resume.complete(writer.Progress())
}

// feed gives the writer the input, and closes it.
func (s *submission) feed(ctx context.Context, writer *client.Writer) error {
	defer s.showProgress(ctx)()
	// A read of standard input cannot be cancelled, so an interrupt leaves it behind.
	fed := make(chan error, 1)
	skip := s.resume.skip
	go func() {
		err := s.input.each(func(payloads [][]byte) error {
			if ctx.Err() != nil {
				return context.Cause(ctx) // the interrupt may have reached the input's writer too, within a line
			}
			s.met.Add(int64(len(payloads)))
			skipped := min(skip, uint64(len(payloads)))
			skip -= skipped
			s.read.Add(int64(len(payloads[skipped:])))
			return writer.WriteBatch(payloads[skipped:])
		})
		if err == nil && skip > 0 {
			err = fmt.Errorf("the input ends %s short of --skip", plural(skip, "transaction"))
		}
		fed <- err
	}()
	var inputErr error
	select {
	case inputErr = <-fed:
	case <-ctx.Done():
	}
	inputErr = cmp.Or(inputErr, context.Cause(ctx))
	err := writer.Close()
	if errors.Is(err, client.ErrOtherSequence) {
		return cmp.Or(inputErr, err) // an input that fails ends early, which does not make it another
	}
	return cmp.Or(err, inputErr)
}

func (s *submission) summary(wait client.Wait) string {
	done := int(s.done.Load())
	summary := fmt.Sprintf("%s %s", plural(done, "transaction"), s.state)
	switch {
	case wait == client.Accepted:
	case done == 1:
		summary += fmt.Sprintf(", at index %d", s.first)
	case done > 1:
		summary += fmt.Sprintf(", from index %d to %d", s.first, s.last)
	}
	return summary
}

func (s *submission) onDone(count int, first uint64) {
	if s.done.Load() == 0 {
		s.first = first
	}
	s.last = first + uint64(count) - 1
	s.done.Add(int64(count))
}

// showProgress keeps a line up to date on a terminal, and anywhere says why nothing is moving.
func (s *submission) showProgress(ctx context.Context) (stop func()) {
	var line *progress
	if !s.input.isTyped() {
		line = showProgress(s.cmd, "submitting", "transactions")
	}
	size := s.input.size()
	stopShowing := wait.Go(ctx, func(ctx context.Context) {
		moved, explained, before := time.Now(), false, int64(0)
		wait.Every(ctx, redrawInterval, func() {
			read, done := s.read.Load(), s.done.Load()
			if done > before || done >= read {
				moved, explained, before = time.Now(), false, done
			} else if !explained && time.Since(moved) > stallNotice {
				explained = true
				s.explainStall(ctx)
			}
			line.set(uint64(done), s.expected(size))
		})
	})
	return func() {
		stopShowing()
		line.stop()
	}
}

// expected estimates how many transactions this run will add, taking the rest of the files to be like their start.
// It is 0 if there is no telling.
func (s *submission) expected(size int64) uint64 {
	read, met, bytesRead := s.read.Load(), s.met.Load(), s.input.bytesRead.Load()
	if size == 0 || bytesRead == 0 || read <= 0 {
		return 0
	}
	return uint64(read) + uint64(float64(met)*float64(max(0, size-bytesRead))/float64(bytesRead))
}

func (s *submission) explainStall(ctx context.Context) {
	if status, err := s.node.Status(ctx); err == nil {
		note(s.cmd, "still waiting: %s is %s", status.GetName(), describePhase(status))
	}
}
