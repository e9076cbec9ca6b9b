package cli

import (
	"errors"
	"iter"
	"math"
	"time"

	"github.com/spf13/cobra"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/quantity"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

const endless = math.MaxUint64

// An entryFormat appends one entry, without a line end.
type entryFormat func([]byte, *ledger.Entry) []byte

// An entrySource yields the entries of a selection in order, some at a time. They are valid until the next yield.
type entrySource = iter.Seq2[[]ledger.Entry, error]

// A tail is the flags that say which entries to print, and how, whatever their source.
type tail struct {
	client.Selection
	since, until string
	count        uint64
	output       *choice
	backup       tailedBackup
}

func newTailCommand() *cobra.Command {
	var conn connection
	var t tail
	cmd := &cobra.Command{
		Use:   "tail",
		Short: "Print the ledger",
		Long: `Print the entries that the node has delivered, one on each line. With --count or --follow, wait for more.
An entry must meet all of --from, --since, --until and --client.

A TIME is such as 2027-01-04T15:30:00Z, '2027-01-04 15:30', 2027-01-04, yesterday, or 2h or 7d for so long ago.
A day alone means its start. With no zone, this host's applies, or that of $TZ.

On a terminal, control characters in a payload are shown as escapes. To a file or a pipe, payloads are
written byte for byte, so use -o json if they may hold line ends. dl submit --input json reads that.

If the node no longer follows the ledger, it says so, and moves on to the next node of --server.`,
		Example: `  dl tail
  dl tail --from 100 --count 10 -o json
  dl tail --since 2027-01-05 --until 2027-01-06 --client billing
  dl tail --since 2h --follow
  dl tail --backup s3://ledgers/demo --membership membership.yaml --since yesterday`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			isBackup, err := t.backup.isWanted(cmd)
			if err == nil {
				err = t.resolve(cmd)
			}
			if err != nil {
				return err
			}
			if isBackup {
				return t.backup.print(cmd, &t)
			}
			node, status, err := conn.connect(cmd)
			if err != nil {
				return err
			}
			defer node.Close()
			return t.print(cmd, entriesAt(cmd, node, status, t.Selection))
		},
	}
	conn.addFlags(cmd)
	conn.addRetryFlag(cmd)
	t.addFlags(cmd)
	t.backup.addFlags(cmd)
	return cmd
}

func (t *tail) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Uint64Var(&t.From, "from", 0, "start at index `I`, counted from 0 (default: the first that the node keeps)")
	flags.StringVar(&t.since, "since", "", "leave out the entries before this `TIME`")
	flags.StringVar(&t.until, "until", "", "stop before the first entry of this `TIME` or later")
	flags.StringArrayVar(&t.Clients, "client", nil, "print only the entries of the client with this `NAME`, which may be given again for more")
	flags.Uint64Var(&t.count, "count", 0, "wait for `C` entries, and stop after them")
	flags.BoolVarP(&t.Follow, "follow", "f", false, "go on printing entries as they are delivered")
	t.output = addChoice(cmd, "output", "o", "print payloads, or an object for each entry", "lines", "json")
}

// resolve completes the selection.
func (t *tail) resolve(cmd *cobra.Command) (err error) {
	if cmd.Flags().Changed("count") {
		t.Follow = true
	} else {
		t.count = endless
	}
	now := time.Now().Round(0)
	if t.Since, err = timeFlag(cmd, "since", t.since, now); err != nil {
		return err
	}
	if t.Until, err = timeFlag(cmd, "until", t.until, now); err != nil {
		return err
	}
	if !t.Until.IsZero() && !t.Since.Before(t.Until) {
		return usagef("--until must be later than --since: it is the first time that is left out, and a day alone means its start")
	}
	if t.Until.After(now) && !t.Follow && t.backup.place == "" {
		note(cmd, "--until is still to come, so more entries may follow: --follow waits for them")
	}
	return nil
}

// timeFlag returns the zero time for a flag that is not given. It says what it has made of one that names no zone.
func timeFlag(cmd *cobra.Command, name, text string, now time.Time) (time.Time, error) {
	if !cmd.Flags().Changed(name) {
		return time.Time{}, nil
	}
	t, err := quantity.ParseTime(text, now)
	if err != nil {
		return t, usagef("--%s: %v", name, err)
	}
	if t.Location() == now.Location() {
		note(cmd, "--%s is %s, in this host's zone", name, t.Format("2006-01-02 15:04:05 -07:00 (MST)"))
	}
	return t, nil
}

// entriesAt is a node as a source.
func entriesAt(cmd *cobra.Command, node *client.Client, status *ledgerv1.StatusResponse, s client.Selection) entrySource {
	switch {
	case cmd.Flags().Changed("from") || !s.Since.IsZero() || status.GetFirstIndex() == 0:
	case !s.Until.IsZero():
		s.Since = time.Unix(0, 0) // so that what is pruned counts as missing
	default:
		s.From = status.GetFirstIndex()
		note(cmd, "starting at index %d, the first that %s keeps", s.From, status.GetName())
	}
	if status.GetStale() != "" {
		note(cmd, "%s does not follow the ledger, which may have more: %s", status.GetName(), status.GetStale())
	}
	if len(s.Clients) > 0 && config.RulesVersion(status.GetRules()) == config.OldestRules {
		note(cmd, "the ledger has version 1 of the rules, under which no entry names its client")
	}
	return func(yield func([]ledger.Entry, error) bool) {
		var entries []ledger.Entry
		var isIncomplete bool
		s.OnMissing = func(gap *ledgerv1.Gap) {
			isIncomplete = true
			note(cmd, "%s lacks entries %d to %d, which may be of that time too", status.GetName(), gap.GetFrom(), gap.GetTo()-1)
		}
		for messages, err := range node.Select(cmd.Context(), s) {
			entries = entries[:0]
			for _, message := range messages {
				entries = append(entries, apicodec.EntryOf(message))
			}
			if !yield(entries, err) || err != nil {
				return
			}
		}
		if isIncomplete && entries == nil { // which must not pass for a time in which nothing happened
			yield(nil, errors.New("no entry that the node keeps is selected: ask a node that keeps more, or a backup"))
		}
	}
}

func (t *tail) print(cmd *cobra.Command, source entrySource) error {
	if t.count == 0 {
		return nil
	}
	format := payloadFormat(cmd)
	if t.output.value == "json" {
		format = apicodec.AppendEntryLine
	} else if isTerminal(cmd.OutOrStdout()) {
		format = appendPrintable
	}
	var text []byte
	left := t.count
	for entries, err := range source {
		if t.Follow && t.count == endless && cmd.Context().Err() != nil {
			break // an interrupt is how --follow ends
		}
		if err != nil {
			return err
		}
		text = text[:0]
		for i := range min(left, uint64(len(entries))) {
			text = append(format(text, &entries[i]), '\n')
			left--
		}
		if _, err := cmd.OutOrStdout().Write(text); err != nil || left == 0 {
			return err
		}
	}
	return nil
}

// payloadFormat writes payloads as they are, and says so when one first makes the lines ambiguous.
func payloadFormat(cmd *cobra.Command) entryFormat {
	first, noted := true, false
	return func(b []byte, entry *ledger.Entry) []byte {
		if !noted && !survivesAsLine(entry.Payload, first) {
			noted = true
			note(cmd, "entry %d would not be read back from a line unchanged: -o json is exact, and 'dl submit --input json' reads it", entry.Index)
		}
		first = false
		return append(b, entry.Payload...)
	}
}

func appendPrintable(b []byte, entry *ledger.Entry) []byte {
	return append(b, printable(string(entry.Payload))...)
}
