package cli

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
)

const (
	// homesInPass bounds the stores that are open at once, and so the memory of a restore.
	homesInPass = 8
	// recheckPause follows a check that has failed, if its outcome is being served.
	recheckPause = 10 * time.Second
)

// A backupSource is the flags that lead to one generation of a backup.
type backupSource struct {
	ledgerPin
	from  string
	first uint64
}

func (s *backupSource) addFlags(cmd *cobra.Command) {
	s.ledgerPin.addFlags(cmd)
	cmd.Flags().StringVar(&s.from, "from", "", "the `PLACE` of the backup: a directory, or s3://BUCKET/PREFIX")
	cmd.Flags().Uint64Var(&s.first, "first", 0, "in a backup with gaps, take the generation that begins at this `INDEX`, and not the newest")
	_ = cmd.MarkFlagRequired("from")
	cmd.MarkFlagsOneRequired("membership", "ledger")
}

// check reads every byte.
func (s *backupSource) check(cmd *cobra.Command) (b *backup.Backup, start config.Start, err error) {
	var choice backup.Choice
	if cmd.Flags().Changed("first") {
		choice.First = &s.first
	}
	if choice.Ledger, err = s.id(); err == nil && choice.Ledger == nil {
		err = usagef("--membership or --ledger must not be empty")
	}
	if err != nil {
		return nil, start, err
	}
	store, err := objects.Open(s.from)
	if err != nil {
		return nil, start, err
	}
	if b, err = backup.Open(cmd.Context(), store, choice); err != nil {
		return nil, start, err
	}
	if len(b.Others) > 0 {
		note(cmd, "the backup has gaps: this generation begins at index %d, and --first can pick those at %v", b.First, b.Others)
	}
	start, err = b.Check(cmd.Context())
	return b, start, err
}

func newBackupCheckCommand() *cobra.Command {
	var source backupSource
	var opsListen string
	cmd := &cobra.Command{
		Use:     "check --from DIR|s3://BUCKET/PREFIX --membership FILE",
		Short:   "Check every byte of a backup, without restoring it",
		Example: "  dl backup check --from backups/demo --membership demo/node-0/membership.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			board, stop, err := backup.Serve(opsListen)
			if err != nil {
				return err
			}
			defer stop()
			b, start, err := source.check(cmd)
			for ; err != nil && opsListen != "" && cmd.Context().Err() == nil; b, start, err = source.check(cmd) {
				note(cmd, "%v", err)
				board.ShowFailure(err)
				pause(cmd.Context(), recheckPause)
			}
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "The backup is whole: %s of ledger %x, with the digest %x.\n",
				describeEntries(b.First, b.Checkpoint.Count), b.Checkpoint.Ledger, b.Checkpoint.Digest)
			if opsListen != "" {
				board.ShowChecked(b, start)
				<-cmd.Context().Done()
			}
			return nil
		},
	}
	source.addFlags(cmd)
	cmd.Flags().StringVar(&opsListen, "ops-listen", "", "try until the check passes, and serve its outcome as /status at this `HOST:PORT` until interrupted")
	return cmd
}

func newRestoreCommand() *cobra.Command {
	var source backupSource
	var cluster localCluster
	cmd := &cobra.Command{
		Use:   "restore --from DIR|s3://BUCKET/PREFIX --membership FILE --dir D --nodes N",
		Short: "Write the homes of a new cluster that goes on from a backup",
		Long: `Check every byte of a backup against the old ledger's membership, and then write homes as 'dl init' does.
The new ledger has new keys and a new fingerprint, and the same indexes, entries and digests. Later entries,
idempotency keys, and the entries' epochs and proposers are lost. Stop the old members first.`,
		Example: "  dl restore --from backups/demo --membership demo/node-0/membership.yaml --dir again --nodes 4",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cluster.defaultFaults(cmd)
			if err := cluster.check(); err != nil {
				return err
			}
			b, start, err := source.check(cmd)
			if err != nil {
				return err
			}
			cluster.limits, cluster.start = b.Membership.Limits, start
			cluster.fill = func(homes []*config.Home) error {
				for some := range slices.Chunk(homes, homesInPass) {
					if err := engine.Restore(cmd.Context(), some, b.Entries); err != nil {
						return err
					}
				}
				return nil
			}
			membership, err := cluster.create()
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Restored %s of ledger %.8x.\n", describeEntries(b.First, b.Checkpoint.Count), b.Checkpoint.Ledger)
			cluster.sayHowToStart(cmd.OutOrStdout(), membership)
			return nil
		},
	}
	source.addFlags(cmd)
	cluster.addFlags(cmd)
	return cmd
}
