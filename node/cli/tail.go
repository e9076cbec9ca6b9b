package cli

import (
	"fmt"
	"math"

	"github.com/spf13/cobra"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

const endless = math.MaxUint64

// An entryFormat appends one entry, without a line end.
type entryFormat func([]byte, *ledgerv1.Entry) []byte

func newTailCommand() *cobra.Command {
	var conn connection
	var from, count uint64
	var follow bool
	cmd := &cobra.Command{
		Use:   "tail",
		Short: "Print the ledger",
		Long: `Print the entries that the node has delivered, one on each line. With --count or --follow, wait for more.

On a terminal, control characters in a payload are shown as escapes. To a file or a pipe, payloads are
written byte for byte, so use -o json if they may hold line ends. dl submit --input json reads that.

If the node no longer follows the ledger, it says so, and moves on to the next node of --server.`,
		Example: `  dl tail
  dl tail --from 100 --count 10 -o json
  dl tail --follow`,
		Args: cobra.NoArgs,
	}
	conn.addFlags(cmd)
	conn.addRetryFlag(cmd)
	cmd.Flags().Uint64Var(&from, "from", 0, "start at index `I`, counted from 0 (default: the first that the node keeps)")
	cmd.Flags().Uint64Var(&count, "count", 0, "wait for `C` entries, and stop after them")
	cmd.Flags().BoolVarP(&follow, "follow", "f", false, "go on printing entries as they are delivered")
	output := addChoice(cmd, "output", "o", "print payloads, or an object for each entry", "lines", "json")
	return conn.command(cmd, func(_ []string, node *client.Client, status *ledgerv1.StatusResponse) error {
		if !cmd.Flags().Changed("from") && status.GetFirstIndex() > 0 {
			from = status.GetFirstIndex()
			note(cmd, "starting at index %d, the first that %s keeps", from, status.GetName())
		}
		if status.GetStale() != "" {
			note(cmd, "%s does not follow the ledger, which may have more: %s", status.GetName(), status.GetStale())
		}
		switch {
		case cmd.Flags().Changed("count"):
		case follow:
			count = endless
		default:
			count = status.GetDelivered() - min(from, status.GetDelivered())
		}
		format := payloadFormat(cmd)
		if output.value == "json" {
			format = appendJSON
		} else if isTerminal(cmd.OutOrStdout()) {
			format = appendPrintable
		}
		return printEntries(cmd, node, from, count, format)
	})
}

func printEntries(cmd *cobra.Command, node *client.Client, from, count uint64, format entryFormat) error {
	if count == 0 {
		return nil
	}
	var text []byte
	left := count
	for page, err := range node.Subscribe(cmd.Context(), from) {
		if count == endless && cmd.Context().Err() != nil {
			break // an interrupt is how --follow ends
		}
		if err != nil {
			return fmt.Errorf("at index %d: %w", from+count-left, err)
		}
		text = text[:0]
		for _, entry := range page.GetEntries()[:min(left, uint64(len(page.GetEntries())))] {
			text = append(format(text, entry), '\n')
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
	return func(b []byte, entry *ledgerv1.Entry) []byte {
		if !noted && !survivesAsLine(entry.GetPayload(), first) {
			noted = true
			note(cmd, "entry %d would not be read back from a line unchanged: -o json is exact, and 'dl submit --input json' reads it", entry.GetIndex())
		}
		first = false
		return append(b, entry.GetPayload()...)
	}
}

func appendPrintable(b []byte, entry *ledgerv1.Entry) []byte {
	return append(b, printable(string(entry.GetPayload()))...)
}

func appendJSON(b []byte, entry *ledgerv1.Entry) []byte {
	return apicodec.AppendEntryLine(b, new(apicodec.EntryOf(entry)))
}
