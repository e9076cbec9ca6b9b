package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/backup"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// stalePause lies between the rounds of a single run whose nodes do not follow the ledger yet.
const stalePause = 500 * time.Millisecond

// A ledgerPin is the flags that say which ledger is meant.
type ledgerPin struct{ membershipFile, fingerprint string }

func (p *ledgerPin) addFlags(cmd *cobra.Command) {
	addMembershipFlag(cmd, &p.membershipFile)
	cmd.Flags().StringVar(&p.fingerprint, "ledger", "", "the ledger's `FINGERPRINT`, in place of --membership")
	cmd.MarkFlagsMutuallyExclusive("membership", "ledger")
}

// choice names no ledger if neither flag is given.
func (p *ledgerPin) choice() (backup.Choice, error) {
	switch {
	case p.membershipFile != "":
		anchor, err := readAnchor(p.membershipFile)
		if err != nil {
			return backup.Choice{}, err
		}
		return backup.Choice{Ledger: new(anchor.Ledger()), Anchor: &anchor}, nil
	case p.fingerprint != "":
		var id yamlfile.Hex32
		if err := id.UnmarshalText([]byte(p.fingerprint)); err != nil {
			return backup.Choice{}, usagef("--ledger: %v", err)
		}
		return backup.Choice{Ledger: (*[32]byte)(&id)}, nil
	}
	return backup.Choice{}, nil
}

// openPlace tells the board and the terminal of what the storage fails at, or cannot do.
func openPlace(cmd *cobra.Command, location string, board *backup.Board) (objects.Store, error) {
	return objects.Options{
		OnTrouble: func(err error) {
			if board.ShowTrouble(err); err != nil {
				note(cmd, "trying again: %v", err)
			}
		},
		OnLimit: func(limit string) {
			board.ShowLimit(limit)
			note(cmd, "%s", limit)
		},
	}.Open(location)
}

// backupNodes are the flags that lead to the nodes of a backup.
type backupNodes struct{ connection }

func (n *backupNodes) addFlags(cmd *cobra.Command) {
	n.connection.addFlags(cmd)
	n.server = cmp.Or(os.Getenv("DL_BACKUP_SERVER"), n.server)
}

// reach gives a writer its nodes. A token goes only to the servers that it was given for, so only a backup without
// one turns to the members' own addresses too.
func (n *backupNodes) reach(cmd *cobra.Command, writer *backup.Writer) error {
	options, err := n.options()
	if err != nil {
		return err
	}
	var nodes []backup.Node
	for _, address := range n.servers() {
		node, err := n.clientOf(cmd, address)
		if err != nil {
			return err
		}
		nodes = append(nodes, node)
	}
	writer.Node, writer.Others = nodes[0], nodes[1:]
	if options.Token == nil {
		options.RetryFor = startupGrace
		writer.Dial = func(address string) (backup.Node, error) { return client.New(address, options) }
	}
	return nil
}

func newBackupCommand() *cobra.Command {
	var (
		nodes               backupNodes
		pin                 ledgerPin
		to, opsListen, hold string
		follow              bool
		interval            time.Duration
	)
	cmd := &cobra.Command{
		Use:   "backup --to DIR|s3://BUCKET/PREFIX",
		Short: "Copy the ledger to a directory or to S3",
		Long: `Copy all that the ledger has, and check it against the signatures of f+1 members. It needs no keys,
and goes on from where it last stopped. With --follow, the nodes prune nothing that it lacks, even while it
is not running, until 'dl backup release'. S3 is set up by the usual variables: $AWS_ACCESS_KEY_ID,
$AWS_SECRET_ACCESS_KEY, $AWS_REGION and, for another service, $AWS_ENDPOINT_URL. $DL_BACKUP_SERVER goes before $DL_SERVER.`,
		Example: `  dl backup --to backups/demo
  dl backup --to s3://ledgers/demo --follow
  dl backup check --from backups/demo --membership demo/node-0/membership.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if interval <= 0 || opsListen != "" && !follow {
				return usagef("--interval must be above zero, and --ops-listen needs --follow")
			}
			if err := (ledger.Hold{Name: hold}).Validate(); hold != "" && err != nil {
				return usagef("--hold: %v", err)
			}
			wanted, err := pin.choice()
			if err != nil {
				return err
			}
			board, stop, err := backup.Serve(opsListen)
			if err != nil {
				return err
			}
			defer stop()
			writer := &backup.Writer{Ledger: wanted.Ledger, Hold: hold, Once: !follow}
			if writer.Store, err = openPlace(cmd, to, board); err == nil && hold == "" {
				writer.Hold, err = backup.HoldName(writer.Store)
			}
			if err != nil {
				return err
			}
			if err := nodes.reach(cmd, writer); err != nil {
				return err
			}
			defer writer.Close()
			go restrainGarbage(cmd.Context())
			if follow {
				return followBackup(cmd, writer, board, interval, opsListen != "")
			}
			return backUpOnce(cmd, &nodes.connection, writer)
		},
	}
	nodes.addFlags(cmd)
	nodes.addRetryFlag(cmd)
	pin.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&to, "to", "", "the `PLACE` of the backup: a directory, or s3://BUCKET/PREFIX")
	flags.BoolVarP(&follow, "follow", "f", false, "go on copying new entries until interrupted, and outlast failures")
	flags.DurationVar(&interval, "interval", 10*time.Second, "with --follow, copy this often")
	flags.StringVar(&opsListen, "ops-listen", "", "with --follow, serve /status, /metrics and /healthz at this `HOST:PORT`")
	flags.StringVar(&hold, "hold", os.Getenv("DL_BACKUP_HOLD"), "the `NAME` of the backup's hold at the nodes, in place of one made from --to [$DL_BACKUP_HOLD]")
	_ = cmd.MarkFlagRequired("to")
	cmd.AddCommand(newBackupCheckCommand(), newBackupReleaseCommand())
	return cmd
}

// newsOf returns what a person should know of a round, beside its error.
func newsOf(r backup.Report) []string {
	news := slices.Clone(r.Warnings)
	for _, hole := range r.Missing {
		news = append(news, hole.String())
	}
	if err := r.Exposure(); err != nil {
		news = append(news, err.Error())
	}
	return news
}

func catchUp(cmd *cobra.Command, writer *backup.Writer) error {
	line := showProgress(cmd, "copying", "entries")
	defer line.stop()
	writer.OnCopied = line.set
	return writer.CatchUp(cmd.Context())
}

func backUpOnce(cmd *cobra.Command, conn *connection, writer *backup.Writer) error {
	first, _, err := conn.connect(cmd) // which waits for a node that is starting, and knows the usual mistakes
	if err != nil {
		return err
	}
	first.Close()
	overtaken := false
	writer.OnHole = func(backup.Hole) { overtaken = true }
	ctx := cmd.Context()
	err = catchUp(cmd, writer)
	// A node that has just started is stale until it has met its peers.
	for began := time.Now(); errors.Is(err, backup.ErrStale) && time.Since(began) < min(startupGrace, conn.retryFor); {
		wait.For(ctx, stalePause)
		err = catchUp(cmd, writer)
	}
	p := writer.Progress()
	for _, news := range newsOf(p) {
		note(cmd, "%s", news)
	}
	if p.IsUpToDate || errors.Is(err, backup.ErrStale) {
		fmt.Fprintf(cmd.OutOrStdout(), "%s holds %v of ledger %x.\n", printable(writer.Store.Path("")), backup.Range{From: p.First, To: p.Count}, p.Ledger)
	}
	if err == nil && overtaken {
		return fmt.Errorf("the ledger was pruned before it was copied, so the backup has a gap, and a restore would begin at index %d: "+
			"back up with --follow, for which pruning waits", p.First)
	}
	return err
}

func followBackup(cmd *cobra.Command, writer *backup.Writer, board *backup.Board, interval time.Duration, isServed bool) error {
	var told []string
	for ctx := cmd.Context(); ctx.Err() == nil; {
		began := time.Now()
		err := catchUp(cmd, writer)
		if ctx.Err() != nil {
			break // an interrupt is how --follow ends
		}
		report := writer.Progress()
		board.ShowRound(report, writer.Hold, began, err)
		// With nobody to read its status, a mistake that will not pass is best shown by ending.
		if !isServed && isLasting(err) {
			return err
		}
		state := fmt.Sprintf("following ledger %x, with the hold %s", report.Ledger, writer.Hold)
		if err != nil {
			state = fmt.Sprint("trying again: ", err)
			writer.Close()
		}
		all := append(newsOf(report), state)
		for _, news := range all {
			if !slices.Contains(told, news) {
				note(cmd, "%s", news)
			}
		}
		told = all
		wait.For(ctx, interval-time.Since(began))
	}
	if writer.Progress().Ledger != [32]byte{} {
		note(cmd, "the nodes prune nothing more until this backup runs again, or 'dl backup release %s'", writer.Hold)
	}
	return nil
}

// isLasting is false if any of the nodes may yet do better.
func isLasting(err error) bool {
	if each, ok := errors.AsType[backup.NodeErrors](err); ok {
		return !slices.ContainsFunc(each, func(err error) bool { return !isLasting(err) })
	}
	code := connect.CodeOf(err)
	return errors.Is(err, backup.ErrOtherLedger) || errors.Is(err, backup.ErrDamaged) || errors.Is(err, backup.ErrNotAsSigned) ||
		code == connect.CodeUnimplemented || code == connect.CodeUnauthenticated
}

func newBackupReleaseCommand() *cobra.Command {
	var nodes backupNodes
	var to string
	cmd := &cobra.Command{
		Use:   "release NAME | --to DIR|s3://BUCKET/PREFIX",
		Short: "Let the nodes prune what a backup has yet to copy",
		Long: `End the hold of a backup that has stopped for good, at the same nodes as it has used. 'dl status' shows a node's
holds. It takes a write token. A backup that still runs holds again in its next round.`,
		Example: "  dl backup release --to s3://ledgers/demo",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if (len(args) == 0) == (to == "") {
				return usagef("give either the name of a hold, or the place of its backup with --to")
			}
			writer := &backup.Writer{Hold: strings.Join(args, "")}
			if to != "" {
				store, err := objects.Open(to)
				if err == nil {
					writer.Hold, err = backup.HoldName(store)
				}
				if err != nil {
					return err
				}
			}
			if err := nodes.reach(cmd, writer); err != nil {
				return err
			}
			defer writer.Close()
			released, unreached, err := writer.Release(cmd.Context())
			for _, node := range released {
				fmt.Fprintf(cmd.OutOrStdout(), "Released %s at %s.\n", printable(writer.Hold), printable(node))
			}
			for _, node := range unreached {
				note(cmd, "the member at %s is out of reach, and keeps the hold if it has one", node)
			}
			return err
		},
	}
	nodes.addFlags(cmd)
	cmd.Flags().StringVar(&to, "to", "", "release the hold of the backup to this `PLACE`")
	return cmd
}
