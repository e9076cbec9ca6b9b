package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dispersedledger/dispersedledger/node/internal/backup"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// A tail writes about writeBytes at a time, and counts lineBytes for what a line has beside its payload.
const writeBytes, lineBytes = 64 << 10, 100

// openAll opens a backup for a reader that finds the generation which it needs.
func (p *ledgerPin) openAll(cmd *cobra.Command, place string) (*backup.Backup, error) {
	for _, name := range []string{"membership", "ledger"} {
		if flag := cmd.Flag(name); flag != nil && flag.Changed && flag.Value.String() == "" {
			return nil, usagef("--%s must not be empty", name)
		}
	}
	if cmd.Flags().Changed("server") {
		return nil, usagef("a backup is read with no node, so leave out --server")
	}
	choice, err := p.choice()
	if err != nil {
		return nil, err
	}
	store, err := openPlace(cmd, place, new(backup.Board))
	if err != nil {
		return nil, err
	}
	choice.DespiteLoss = true
	return backup.Open(cmd.Context(), store, choice)
}

// orFromBackup lets a command of [printsProof] make its text from a backup.
func orFromBackup(cmd *cobra.Command, prove func(context.Context, *backup.Backup) ([]byte, error)) *cobra.Command {
	place := cmd.Flags().String("from", "", "ask no node, and read the backup at this `PLACE`: a directory, or s3://BUCKET/PREFIX")
	askNode := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !cmd.Flags().Changed("from") {
			return askNode(cmd, args)
		}
		pin := ledgerPin{membershipFile: cmd.Flag("membership").Value.String()}
		b, err := pin.openAll(cmd, *place)
		if err != nil {
			return err
		}
		text, err := prove(cmd.Context(), b)
		if err != nil {
			return err
		}
		return printText(cmd, text)
	}
	return cmd
}

// A tailedBackup is the flags with which a tail reads a backup.
type tailedBackup struct {
	ledgerPin
	place    string
	hasIndex bool
}

// indexOrPlace is the value of --from, which names a place in every other command that reads a backup.
type indexOrPlace struct {
	pflag.Value
	cmd    *cobra.Command
	backup *tailedBackup
}

func (v indexOrPlace) Set(text string) error {
	before := v.String()
	err := v.Value.Set(text)
	if err == nil {
		v.backup.hasIndex = true
		return nil
	}
	if info, absent := os.Stat(text); !strings.Contains(text, "/") && (absent != nil || !info.IsDir()) {
		return errors.New("it is neither an index, which is a whole number from 0 on, nor the place of a backup")
	}
	if v.cmd.Flags().Changed("backup") {
		return errors.New("a backup is named already, so this must be an index")
	}
	return errors.Join(v.Value.Set(before), v.cmd.Flags().Set("backup", text))
}

func (b *tailedBackup) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&b.place, "backup", "", "ask no node, and read the backup at this `PLACE`: a directory, or s3://BUCKET/PREFIX")
	b.ledgerPin.addFlags(cmd)
	from := cmd.Flag("from")
	from.Value = indexOrPlace{from.Value, cmd, b}
}

// isWanted refuses the flags that do not go with the tail's source.
func (b *tailedBackup) isWanted(cmd *cobra.Command) (bool, error) {
	given := cmd.Flags().Changed
	switch {
	case given("backup") && given("follow"):
		return true, usagef("--follow needs a node: a backup is read up to its end")
	case !given("backup") && (given("membership") || given("ledger")):
		return false, usagef("--membership and --ledger need --backup: a node's entries are its own word, and 'dl verify' checks them")
	}
	return given("backup"), nil
}

func (b *tailedBackup) print(cmd *cobra.Command, t *tail) error {
	opened, err := b.openAll(cmd, b.place)
	if err != nil {
		return err
	}
	if b.ledgerPin == (ledgerPin{}) {
		note(cmd, "trusting the backup's own membership, of ledger %x: --membership pins it", opened.Checkpoint.Ledger)
	}
	for _, hole := range opened.Progress().Missing {
		if b.hasIndex && t.Since.IsZero() && hole.From <= t.From && t.From < hole.To {
			return fmt.Errorf("at index %d: %v", t.From, hole) // or a later entry would pass for that one
		}
	}
	var caveats backup.Caveats
	var hasAny bool
	t.Follow = false
	err = t.print(cmd, func(yield func([]ledger.Entry, error) bool) {
		var entries []ledger.Entry
		var err error
		isOpen, size := true, 0
		wanted := backup.Selection{From: t.From, Since: t.Since, Until: t.Until, Clients: t.Clients}
		caveats, err = opened.Select(cmd.Context(), wanted, func(entry ledger.Entry) error {
			entry.Payload = bytes.Clone(entry.Payload) // which would keep its whole segment
			entries, size, hasAny = append(entries, entry), size+len(entry.Payload)+lineBytes, true
			if t.count != endless || size >= writeBytes {
				isOpen, entries, size = yield(entries, nil), entries[:0], 0
			}
			if !isOpen {
				return backup.ErrEnough
			}
			return nil
		})
		if isOpen && yield(entries, nil) && err != nil {
			yield(nil, err)
		}
	})
	if err != nil {
		return err
	}
	return b.judge(cmd, t, caveats, hasAny)
}

// judge says what the output may lack, and fails if that is entries which were asked for.
func (b *tailedBackup) judge(cmd *cobra.Command, t *tail, caveats backup.Caveats, hasAny bool) (err error) {
	asksTimes, showsAll := !t.Since.IsZero() || !t.Until.IsZero(), t.output.value == "json"
	if asksTimes || showsAll {
		noteUntimed(cmd, caveats)
	}
	if len(t.Clients) > 0 || showsAll {
		noteAnonymous(cmd, caveats)
	}
	if r := caveats.Within; r.From < r.To {
		note(cmd, "times are not signed: by the members' signatures, any of %v may be of that time, and --from %d --count %d prints them all", r, r.From, r.To-r.From)
	}
	if caveats.HidesClients && len(t.Clients) > 0 {
		err = errors.New("the output may not be complete: the entries that name no client may be this one's")
	}
	if caveats.EndsEarly {
		note(cmd, "no signatures show that the backup reaches --until, so the ledger may have more")
	}
	for _, hole := range caveats.Missing {
		note(cmd, "%v", hole)
		if isLateStart := hole.From == 0 && !hole.Lost; !isLateStart || asksTimes && !hasAny {
			err = fmt.Errorf("the output may not be complete: the backup lacks %v", hole.Range)
		}
	}
	return err
}

func noteUntimed(cmd *cobra.Command, caveats backup.Caveats) {
	for _, r := range caveats.Untimed {
		note(cmd, "%v were copied without times, so each has that by which the members had signed its chapter, and may be much older", r)
	}
}

func noteAnonymous(cmd *cobra.Command, caveats backup.Caveats) {
	for _, r := range caveats.Anonymous {
		note(cmd, "%v name no proposer and no client, since the backup has no signatures for those", r)
	}
}
