package cli

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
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
	cmd.Flags().Uint64Var(&s.first, "first", 0, "in a backup with gaps, take the generation that has this `INDEX`, and not the newest")
	_ = cmd.MarkFlagRequired("from")
}

// A checkedBackup is a generation of which every byte has been read.
type checkedBackup struct {
	*backup.Backup
	start config.Start
}

// check names all that the generation lacks.
func (s *backupSource) check(cmd *cobra.Command, board *backup.Board) (b checkedBackup, _ error) {
	choice, err := s.choice()
	if err == nil && choice.Ledger == nil {
		err = usagef("--membership or --ledger must not be empty")
	}
	if err != nil {
		return b, err
	}
	if cmd.Flags().Changed("first") {
		choice.First = &s.first
	}
	store, err := openPlace(cmd, s.from, board)
	if err != nil {
		return b, err
	}
	if b.Backup, err = backup.Open(cmd.Context(), store, choice); err != nil {
		return b, err
	}
	for _, hole := range b.Progress().Missing {
		note(cmd, "%v", hole)
	}
	for _, other := range b.Others() {
		note(cmd, "%v are in another generation, which --first %d picks", other.Range(), other.First)
	}
	b.start, err = checkEveryByte(cmd, b.Backup)
	return b, err
}

// checkEveryByte says which times and origins the backup lacks. After a restore, nothing would show that.
func checkEveryByte(cmd *cobra.Command, b *backup.Backup) (config.Start, error) {
	stop := showReading(cmd, "checking", b)
	start, err := b.Check(cmd.Context())
	if stop(); err == nil {
		noteUntimed(cmd, b.Lacks)
		noteAnonymous(cmd, b.Lacks)
	}
	return start, err
}

// showReading shows how far each pass over a backup has come.
func showReading(cmd *cobra.Command, verb string, b *backup.Backup) (stop func()) {
	line := showProgress(cmd, verb, "entries")
	b.OnRead = line.set
	return func() {
		b.OnRead = nil
		line.stop()
	}
}

func newBackupCheckCommand() *cobra.Command {
	var source backupSource
	var opsListen string
	cmd := &cobra.Command{
		Use:     "check --from DIR|s3://BUCKET/PREFIX --membership FILE",
		Short:   "Check every byte of all a backup's generations, without restoring it",
		Example: "  dl backup check --from backups/demo --membership demo/node-0/membership.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			board, stop, err := backup.Serve(opsListen)
			if err != nil {
				return err
			}
			defer stop()
			b, err := source.check(cmd, board)
			for ; err != nil && opsListen != "" && cmd.Context().Err() == nil; b, err = source.check(cmd, board) {
				note(cmd, "%v", err)
				board.ShowFailure(err)
				wait.For(cmd.Context(), recheckPause)
			}
			if err != nil {
				return err
			}
			stopShowing := showReading(cmd, "checking", b.Backup)
			elsewhere := b.CheckOthers(cmd.Context())
			stopShowing()
			fmt.Fprintf(cmd.OutOrStdout(), "%s %v of ledger %x, with the digest %x.\n",
				verdictOn(b.Progress(), elsewhere), b.Range(), b.Checkpoint.Ledger, b.Checkpoint.Digest)
			if opsListen == "" {
				return elsewhere
			}
			if elsewhere != nil {
				note(cmd, "%v", elsewhere)
			}
			board.ShowChecked(b.Backup, b.start, elsewhere)
			<-cmd.Context().Done()
			return nil
		},
	}
	source.addFlags(cmd)
	cmd.MarkFlagsOneRequired("membership", "ledger")
	cmd.Flags().StringVar(&opsListen, "ops-listen", "", "try until the check passes, and serve its outcome as /status at this `HOST:PORT` until interrupted")
	return cmd
}

func verdictOn(p backup.Progress, elsewhere error) string {
	switch {
	case elsewhere != nil:
		return "The backup is damaged. A restore still gives"
	case p.Gaps > 0:
		return "The backup is intact, but has " + plural(p.Gaps, "gap") + ". A restore gives"
	case len(p.Missing) > 0:
		return "The backup is intact, but begins late. A restore gives"
	}
	return "The backup is whole:"
}

func newRestoreCommand() *cobra.Command {
	var source backupSource
	var cluster localCluster
	var home string
	cmd := &cobra.Command{
		Use:   "restore --from DIR|s3://BUCKET/PREFIX (--membership FILE --dir D --nodes N | --home H)",
		Short: "Write the homes of a new cluster that goes on from a backup, or fill one member's",
		Long: `Check every byte of a backup against the old ledger's membership, and then write homes as 'dl init' does.
The new ledger has new keys and a new fingerprint, and the same indexes, entries, digests, times, proposers and
clients. Later entries, idempotency keys and the entries' epochs are lost. Stop the old members first.

So that no party holds all the keys, make them with 'dl keys deal --continues'. Each party then fills its own
members with --home. That goes on where it stopped, and keeps what the home's retention does.`,
		Example: `  dl restore --from backups/demo --membership demo/node-0/membership.yaml --dir again --nodes 4
  dl restore --from backups/demo --home eu/eu-0`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			go restrainGarbage(cmd.Context())
			if cmd.Flags().Changed("home") {
				return fillHome(cmd, home, source.from)
			}
			cluster.defaultFaults(cmd)
			if err := cluster.check(); err != nil {
				return err
			}
			if cluster.retention.MaxBytes < 0 || cluster.retention.MaxAge < 0 {
				return usagef("--retain-bytes and --retain-age must not be negative")
			}
			b, err := source.check(cmd, new(backup.Board))
			if err != nil {
				return err
			}
			cluster.limits, cluster.start = b.Membership.Limits, b.start
			cluster.fill = func(homes []*config.Home) error {
				defer showReading(cmd, "restoring", b.Backup)()
				for some := range slices.Chunk(homes, homesInPass) {
					if err := engine.Restore(cmd.Context(), some, &engine.Options{Backup: b.Read, BackupExpired: b.Expired}); err != nil {
						return err
					}
				}
				return nil
			}
			membership, err := cluster.create()
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Restored %v of ledger %.8x.\n", b.Range(), b.Checkpoint.Ledger)
			if cluster.retention != (config.Retention{}) {
				fmt.Fprintln(cmd.OutOrStdout(), "The members keep the newest of them, as far as their retention allows.")
			}
			if cluster.rules == config.OldestRules {
				note(cmd, "under version 1 of the rules, the restored entries name no proposer and no client")
			}
			cluster.sayHowToStart(cmd.OutOrStdout(), membership)
			return nil
		},
	}
	source.addFlags(cmd)
	cluster.addFlags(cmd)
	cmd.Flags().Func("retain-bytes", "set retention.maxBytes to this `SIZE`, and keep no more than that", func(text string) error {
		return cluster.retention.MaxBytes.UnmarshalText([]byte(text))
	})
	cmd.Flags().DurationVar(&cluster.retention.MaxAge, "retain-age", 0, "set retention.maxAge, and keep no entry that was older when the backup ended")
	cmd.Flags().StringVar(&home, "home", "", "fill the member's home `H`, whose membership says what it continues, and make no keys")
	_ = cmd.MarkFlagDirname("home")
	for _, needed := range [][]string{{"membership", "ledger"}, {"dir"}, {"nodes"}} {
		cmd.MarkFlagsOneRequired(append(needed, "home")...)
	}
	for _, other := range []string{"membership", "ledger", "first", "dir", "nodes", "faults", "observers", "port", "rules", "retain-bytes", "retain-age"} {
		cmd.MarkFlagsMutuallyExclusive("home", other)
	}
	return cmd
}
