package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/internal/backup"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

// A ledgerPin is the flags that say which ledger is meant.
type ledgerPin struct{ membershipFile, fingerprint string }

func (p *ledgerPin) addFlags(cmd *cobra.Command) {
	addMembershipFlag(cmd, &p.membershipFile)
	cmd.Flags().StringVar(&p.fingerprint, "ledger", "", "the ledger's `FINGERPRINT`, in place of --membership")
	cmd.MarkFlagsMutuallyExclusive("membership", "ledger")
}

// id returns nil if neither flag is given.
func (p *ledgerPin) id() (*[32]byte, error) {
	switch {
	case p.membershipFile != "":
		membership, err := readMembership(p.membershipFile)
		return new(membership.ID()), err
	case p.fingerprint != "":
		var id yamlfile.Hex32
		if err := id.UnmarshalText([]byte(p.fingerprint)); err != nil {
			return nil, usagef("--ledger: %v", err)
		}
		return (*[32]byte)(&id), nil
	}
	return nil, nil
}

func newBackupCommand() *cobra.Command {
	var (
		conn          connection
		pin           ledgerPin
		to, opsListen string
		follow        bool
		interval      time.Duration
	)
	cmd := &cobra.Command{
		Use:   "backup --to DIR|s3://BUCKET/PREFIX",
		Short: "Copy the ledger to a directory or to S3",
		Long: `Copy all that a node has delivered, and check it against the signatures of f+1 members. It needs no keys,
and goes on from where it last stopped. S3 is set up by the usual variables: $AWS_ACCESS_KEY_ID,
$AWS_SECRET_ACCESS_KEY, $AWS_REGION and, for another service, $AWS_ENDPOINT_URL.`,
		Example: `  dl backup --to backups/demo
  dl backup --to s3://ledgers/demo --follow
  dl backup check --from backups/demo --membership demo/node-0/membership.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if interval <= 0 || opsListen != "" && !follow {
				return usagef("--interval must be above zero, and --ops-listen needs --follow")
			}
			writer := new(backup.Writer)
			if writer.Ledger, err = pin.id(); err != nil {
				return err
			}
			if writer.Store, err = objects.Open(to); err != nil {
				return err
			}
			if follow {
				return followBackup(cmd, &conn, writer, interval, opsListen)
			}
			return backUpOnce(cmd, &conn, writer)
		},
	}
	conn.addFlags(cmd)
	conn.addRetryFlag(cmd)
	pin.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&to, "to", "", "the `PLACE` of the backup: a directory, or s3://BUCKET/PREFIX")
	flags.BoolVarP(&follow, "follow", "f", false, "go on copying new entries until interrupted, and outlast failures")
	flags.DurationVar(&interval, "interval", 10*time.Second, "with --follow, copy this often")
	flags.StringVar(&opsListen, "ops-listen", "", "with --follow, serve /status, /metrics and /healthz at this `HOST:PORT`")
	_ = cmd.MarkFlagRequired("to")
	cmd.AddCommand(newBackupCheckCommand())
	return cmd
}

func describeEntries(first, end uint64) string {
	if first == end {
		return "no entries"
	}
	return fmt.Sprintf("entries %d to %d", first, end-1)
}

const gapWarning = "the ledger was pruned before it was copied, so the backup has a gap, and a restore would begin at index %d: back up more often, or keep more"

func backUpOnce(cmd *cobra.Command, conn *connection, writer *backup.Writer) error {
	node, _, err := conn.connect(cmd)
	if err != nil {
		return err
	}
	defer node.Close()
	overtaken := false
	writer.Node, writer.OnGap = node, func() { overtaken = true }
	if err := writer.CatchUp(cmd.Context()); err != nil {
		return err
	}
	p := writer.Progress()
	fmt.Fprintf(cmd.OutOrStdout(), "%s holds %s of ledger %x.\n", printable(writer.Store.Path("")), describeEntries(p.First, p.Count), p.Ledger)
	if overtaken {
		return fmt.Errorf(gapWarning, p.First)
	}
	return nil
}

func followBackup(cmd *cobra.Command, conn *connection, writer *backup.Writer, interval time.Duration, opsListen string) error {
	node, err := conn.newClient(cmd)
	if err != nil {
		return err
	}
	defer node.Close()
	writer.Node, writer.OnGap = node, func() { note(cmd, gapWarning, writer.Progress().First) }
	board, stop, err := backup.Serve(opsListen)
	if err != nil {
		return err
	}
	defer stop()
	var told string
	for ctx := cmd.Context(); ctx.Err() == nil; {
		began := time.Now()
		err := writer.CatchUp(ctx)
		if ctx.Err() != nil {
			break // an interrupt is how --follow ends
		}
		board.ShowProgress(writer.Progress(), began, err)
		// With nobody to read its status, a mistake that will not pass is best shown by ending.
		if opsListen == "" && isLasting(err) {
			return err
		}
		news := fmt.Sprintf("following ledger %x", writer.Progress().Ledger)
		if err != nil {
			news = fmt.Sprint("trying again: ", err)
			node.Close() // behind a balancer, the next connection may lead to a better node
		}
		if news != told {
			note(cmd, "%s", news)
			told = news
		}
		pause(ctx, interval-time.Since(began))
	}
	return nil
}

func isLasting(err error) bool {
	code := connect.CodeOf(err)
	return errors.Is(err, backup.ErrOtherLedger) || errors.Is(err, backup.ErrDamaged) || errors.Is(err, backup.ErrNotAsSigned) ||
		code == connect.CodeUnimplemented || code == connect.CodeUnauthenticated
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
