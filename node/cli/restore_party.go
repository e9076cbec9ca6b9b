package cli

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
)

// A continuation is the flags with which a party to a key ceremony names the ledger that the new one goes on from.
type continuation struct{ source backupSource }

func (c *continuation) addFlags(cmd *cobra.Command) {
	c.source.ledgerPin.addFlags(cmd)
	cmd.Flags().StringVar(&c.source.from, "continues", "", "go on from the last checkpoint of the backup in this `PLACE`, whose ledger --membership or --ledger names")
	cmd.Flags().Uint64Var(&c.source.first, "first", 0, "with --continues, take the generation that has this `INDEX`, and not the newest")
}

// start checks every byte of the backup, if one is named. Its limits stand in for those that are not set.
func (c *continuation) start(cmd *cobra.Command, limits *config.Limits, rules config.RulesVersion) (config.Start, error) {
	given := cmd.Flags().Changed
	switch isPinned := given("membership") || given("ledger"); {
	case !given("continues") && (isPinned || given("first")):
		return config.Start{}, usagef("--membership, --ledger and --first describe the backup of --continues, which is not given")
	case !given("continues"):
		return config.Start{}, nil
	case !isPinned:
		return config.Start{}, usagef("--continues needs the old ledger's --membership or --ledger, from a source other than the backup")
	case rules == config.OldestRules:
		return config.Start{}, usagef("--continues needs version 2 of the rules")
	}
	b, err := c.source.check(cmd, new(backup.Board))
	if err != nil {
		return config.Start{}, err
	}
	old := b.Membership.Limits
	limits.MaxTransactionBytes = cmp.Or(limits.MaxTransactionBytes, old.MaxTransactionBytes)
	limits.MaxBatchBytes = cmp.Or(limits.MaxBatchBytes, max(old.MaxBatchBytes, limits.MaxTransactionBytes))
	if limits.MaxTransactionBytes < old.MaxTransactionBytes {
		return config.Start{}, usagef("the old ledger allowed transactions of %s, so the new one's limit must not be lower", old.MaxTransactionBytes)
	}
	note(cmd, "the new ledger will continue %s", describeStart(b.start))
	return b.start, nil
}

func describeStart(s config.Start) string {
	return fmt.Sprintf("%v of ledger %x, with the digest %x", backup.Range{From: s.Base.Count, To: s.Restored.Count}, s.Continues.Ledger, s.Restored.Digest)
}

// sayHowToFill tells a party what is left to do after a ceremony that continues a ledger.
func sayHowToFill(cmd *cobra.Command, start config.Start, homes []string) {
	fmt.Fprintf(cmd.OutOrStdout(), "It continues %s.\nFill each home from your backup, and then start it:\n", describeStart(start))
	for _, home := range homes {
		fmt.Fprintf(cmd.OutOrStdout(), "  dl restore --home %[1]s --from PLACE && dl node --home %[1]s\n", shellWord(home))
	}
}

// fillHome restores one member of a ledger whose membership is made. That names all that is restored, so the
// backup needs no other trust. It may hold more at either end.
func fillHome(cmd *cobra.Command, dir, from string) error {
	home, err := config.Load(dir)
	if err != nil {
		return err
	}
	want := cmp.Or(home.Membership.Start, new(config.Start))
	switch {
	case want.Continues == config.Continued{}:
		return fmt.Errorf("the membership in %s continues no ledger: make one with 'dl keys deal --continues'", dir)
	case home.Config.Observer:
		return errors.New("an observer needs no restore: it copies the ledger from the members")
	}
	store, err := openPlace(cmd, from, new(backup.Board))
	if err != nil {
		return err
	}
	b, err := backup.Open(cmd.Context(), store, backup.Choice{Ledger: &want.Continues.Ledger, First: &want.Base.Count})
	if err == nil {
		err = checkAgainst(cmd, b, *want)
	}
	if err != nil {
		return fmt.Errorf("%w\nThe membership continues %s", err, describeStart(*want))
	}
	stop, excerpt := showReading(cmd, "restoring", b), backup.Excerpt{Backup: b, Start: *want}
	err = engine.Restore(cmd.Context(), []*config.Home{home}, &engine.Options{Backup: excerpt.Read, BackupExpired: excerpt.Expired})
	if stop(); err == nil {
		fmt.Fprintf(cmd.OutOrStdout(), "Restored %s. Start the member with:\n  dl node --home %s\n", describeStart(*want), shellWord(dir))
	}
	return err
}

// checkAgainst reads every byte before any is written. Whether a longer backup has the same entries shows only in the restore.
func checkAgainst(cmd *cobra.Command, b *backup.Backup, want config.Start) error {
	got, err := checkEveryByte(cmd, b)
	switch isAsLong := got.Restored.Count >= want.Restored.Count; {
	case err != nil || got == want:
		return err
	case isAsLong && got.Restored.Count-got.Base.Count > want.Restored.Count-want.Base.Count:
		note(cmd, "the backup has %v, of which only those that the membership names are restored", b.Range())
		return nil
	}
	return errors.New("this backup " + got.Against(want))
}
