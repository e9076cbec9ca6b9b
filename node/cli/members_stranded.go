package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/homes"
)

func newMembersStrandedCommand() *cobra.Command {
	var conn connection
	var dir string
	cmd := &cobra.Command{
		Use:   "stranded --home DIR",
		Short: "List the batches that an evicted member accepted, and that are not in the ledger",
		Long: `Print exactly those, in the order of their submission, so that they can be submitted to another member. The node
must be stopped. If it never heard of the change, a running node is asked for the handover.`,
		Example: `  dl members stranded --home demo/former/node-2-1
  dl members stranded --home demo/former/node-2-1 | dl submit --input json --run node-2-1`,
		Args: cobra.NoArgs,
	}
	conn.addFlags(cmd)
	requireDir(cmd, &dir, "home", "the evicted member's home, `DIR`")
	output := addChoice(cmd, "output", "o", "print each batch as a line of JSON, or each transaction as a line", "json", "text")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		batches, err := strandedAt(cmd, dir, &conn)
		if err != nil {
			return err
		}
		if output.value == "text" && !isTerminal(cmd.OutOrStdout()) {
			for i, payload := range slices.Concat(batches...) {
				if !survivesAsLine(payload, i == 0) {
					return fmt.Errorf("transaction %d would not be read back from a line unchanged, so nothing was printed\n"+
						"Leave out -o text, and give the output to 'dl submit --input json'", i+1)
				}
			}
		}
		out := bufio.NewWriter(cmd.OutOrStdout())
		for _, payloads := range batches {
			if output.value == "json" {
				_ = json.NewEncoder(out).Encode(map[string][][]byte{"payloads": payloads}) // Flush reports a failure
				continue
			}
			for _, payload := range payloads {
				if isTerminal(cmd.OutOrStdout()) {
					payload = []byte(printable(string(payload)))
				}
				fmt.Fprintf(out, "%s\n", payload)
			}
		}
		note(cmd, "stranded batches: %d", len(batches))
		return out.Flush()
	}
	return cmd
}

func strandedAt(cmd *cobra.Command, dir string, conn *connection) ([][][]byte, error) {
	home, err := homes.OpenHome(dir)
	if err != nil {
		return nil, err
	}
	known := homes.Of(home)
	batches, err := engine.Stranded(vfs.Default, home.Home, known.History.Chain)
	if !errors.Is(err, engine.ErrNotLeft) {
		return batches, err
	}
	history, _, askErr := askHistory(cmd, conn)
	if askErr != nil {
		return nil, fmt.Errorf("%w, so a node was asked: %w", err, askErr)
	}
	if err := known.Learn(history); err != nil {
		return nil, fmt.Errorf("the history of %s: %w", conn.server, err)
	}
	return engine.Stranded(vfs.Default, home.Home, known.History.Chain)
}
