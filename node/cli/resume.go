package cli

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/client"
)

const startOverAdvice = "To submit the input as it is now, add --start-over, and --skip N to leave out its first N transactions."

// A resumption ties a run of dl submit to the one before it and the one after.
//
// A run of files is known by their paths, and is forgotten once it is complete, so that the same files can be submitted again.
// A run with a name is never forgotten. A stream is known by nothing, and is given a name only if it fails with batches in doubt.
type resumption struct {
	name      string
	startOver bool
	skip      uint64

	cmd     *cobra.Command
	cluster string
	journal *journal // or nil
}

func (r *resumption) addFlags(cmd *cobra.Command) {
	r.cmd = cmd
	cmd.Flags().StringVar(&r.name, "run", "", "give the run a `NAME`, so that it adds its input only once, however often it is repeated")
	cmd.Flags().BoolVar(&r.startOver, "start-over", false, "forget an earlier run of the same files or name, and do not resume it")
	cmd.Flags().Uint64Var(&r.skip, "skip", 0, "leave out the first `N` transactions of the input")
}

// begin sets the options that make a writer go on where an earlier run stopped. The files are nil for a stream.
func (r *resumption) begin(cluster string, files []string, options *client.WriterOptions) (err error) {
	r.cluster, options.Resume = cluster, new(client.Progress)
	switch {
	case r.name != "":
		r.journal, err = openJournal(r.cmd, cluster, "--run", r.name)
	case files != nil:
		if r.journal, err = openJournal(r.cmd, cluster, files...); errors.Is(err, errNoJournal) {
			note(r.cmd, "this run cannot be resumed: %v", err)
			return nil
		}
	}
	if r.journal == nil {
		return err
	}
	if r.startOver {
		err = r.journal.remove()
	} else {
		err = r.takeUp(options.Resume)
	}
	r.journal.record.Skip, options.Save = r.skip, r.journal.save
	return err
}

func (r *resumption) takeUp(progress *client.Progress) error {
	if found, err := r.journal.load(); !found {
		return err
	}
	earlier := r.journal.record
	if r.cmd.Flags().Changed("skip") && r.skip != earlier.Skip {
		return fmt.Errorf("an earlier run had --skip %d, and is resumed only with that\nNothing was submitted. %s", earlier.Skip, startOverAdvice)
	}
	r.skip, *progress = earlier.Skip, earlier.Progress
	note(r.cmd, "resuming an earlier run, after its first %s", plural(r.skip+progress.Done, "transaction"))
	return nil
}

func (r *resumption) release() {
	if r.journal != nil {
		r.journal.unlock()
	}
}

// complete records that all of the input is done.
func (r *resumption) complete(progress client.Progress) error {
	switch {
	case r.journal == nil:
		return nil
	case r.name == "":
		return r.journal.remove()
	}
	return r.journal.save(progress)
}

// cutShort records where a run has failed, and adds to its error how to go on. State is what is true of those done.
func (r *resumption) cutShort(cause error, progress client.Progress, state string) error {
	done, unconfirmed := r.skip+progress.Done, 0
	for _, batch := range progress.Unconfirmed {
		unconfirmed += batch.Count
	}
	if progress.Done == 0 && unconfirmed == 0 {
		if r.journal != nil {
			cause = errors.Join(cause, r.journal.remove())
		}
		return fmt.Errorf("%w\nNothing was submitted", cause)
	}
	facts := fmt.Sprintf("the first %d are %s, ", done, state)
	if unconfirmed > 0 {
		facts += fmt.Sprintf("the next %d are unconfirmed, ", unconfirmed)
	}
	facts += "and no later one was sent."
	if errors.Is(cause, client.ErrOtherSequence) {
		return fmt.Errorf("%w\nOf the input as it was then, %s\nTo go on with that run, give it that input. %s", cause, facts, startOverAdvice)
	}
	byHand := fmt.Sprintf("see with 'dl tail' how many of the unconfirmed are in the ledger once %s has ordered all that it can, "+
		"and run the command again with --start-over and --skip of %d plus that many.", progress.To.Member, done)
	var advice string
	switch again, err := r.keep(progress); {
	case err != nil:
		advice = fmt.Sprintf("%v\nTo go on, %s", err, byHand)
	case errors.Is(cause, client.ErrKeysExpired):
		advice = "To go on, " + byHand
	case errors.Is(cause, client.ErrNodeChanged):
		advice = fmt.Sprintf("To go on once %s is back, %s.\nIf its disk is gone for good, %s", progress.To.Member, again, byHand)
	default:
		advice = fmt.Sprintf("To go on, %s. Nothing will be added twice.", again)
	}
	return fmt.Errorf("%w\nOf the input, %s\n%s", cause, facts, advice)
}

// keep stores what the next run needs, and says how to start that.
func (r *resumption) keep(progress client.Progress) (again string, err error) {
	switch {
	case r.journal != nil && r.startOver:
		again = "run the same command again without --start-over"
	case r.journal != nil:
		again = "run the same command again"
	case len(progress.Unconfirmed) == 0:
		return fmt.Sprintf("give the same input to the same command with --skip %d", r.skip+progress.Done), nil
	default:
		name := strings.ToLower(rand.Text()[:10])
		if r.journal, err = openJournal(r.cmd, r.cluster, "--run", name); err != nil {
			return "", err
		}
		r.journal.record.Skip, again = r.skip, "give the same input to the same command with --run "+name
		if r.startOver {
			again += " in place of --start-over"
		}
	}
	return again, r.journal.save(progress)
}
