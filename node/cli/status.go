package cli

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

func newStatusCommand() *cobra.Command {
	var conn connection
	var watch bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show a node's state, its ledger's digest, and its peers",
		Example: `  dl status
  dl status --server 127.0.0.1:7401 -o json
  dl status --watch`,
		Args: cobra.NoArgs,
	}
	conn.addFlags(cmd)
	cmd.Flags().BoolVarP(&watch, "watch", "w", false, "show it again every second, until interrupted")
	output := addChoice(cmd, "output", "o", "print a table, or one line of JSON", "text", "json")
	return conn.command(cmd, func(_ []string, node *client.Client, status *ledgerv1.StatusResponse) (err error) {
		format, before := statusText, ""
		if output.value == "json" {
			format = apicodec.StatusJSON
		} else if watch && isTerminal(cmd.OutOrStdout()) {
			before = clearScreen
		}
		for ticks := time.Tick(time.Second); cmd.Context().Err() == nil; status, err = askStatus(cmd.Context(), node, node.Address()) {
			if err != nil {
				note(cmd, "%v", err)
			} else if _, err := fmt.Fprintf(cmd.OutOrStdout(), "%s%s", before, format(status)); err != nil || !watch {
				return err
			}
			select {
			case <-ticks:
			case <-cmd.Context().Done():
			}
		}
		return nil
	})
}

func statusText(s *ledgerv1.StatusResponse) []byte {
	var out bytes.Buffer
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	row := func(format string, args ...any) { fmt.Fprintln(table, printable(fmt.Sprintf(format, args...))) }
	row("Node\t%s, %s", s.GetName(), describePhase(s))
	row("Health\t%s", describeHealth(s))
	row("Cluster\t%.16s: %s, tolerating %s", s.GetCluster(), plural(s.GetNodes(), "node"), plural(s.GetFaults(), "fault"))
	if s.GetStanding() != "" && s.GetTerm() > 0 || s.GetChange() != nil {
		row("Term\t%d, %s", s.GetTerm(), cmp.Or(s.GetStanding(), "observed"))
	}
	row("Rules\tversion %d", rulesOf(s))
	row("Delivered\t%s, %s", plural(s.GetDelivered(), "transaction"), plural(s.GetDeliveredBytes(), "byte"))
	if s.GetFirstIndex() > 0 {
		row("Kept\tfrom index %d", s.GetFirstIndex())
	}
	for _, gap := range s.GetGaps() {
		row("Missing\t%s from index %d", plural(gap.GetTo()-gap.GetFrom(), "transaction"), gap.GetFrom())
	}
	for _, hold := range s.GetHolds() {
		row("Held\tfrom index %d, for %s", hold.GetIndex(), hold.GetName())
	}
	if s.GetStale() != "" {
		row("Stale\tthe ledger may have more: %s", s.GetStale())
	}
	row("Digest\t%s", s.GetDigest())
	row("Epoch\t%d agreed, %d delivered", s.GetEpoch(), s.GetDeliveredEpoch())
	row("Pending\t%s", plural(s.GetPendingBytes(), "byte"))
	if network := s.GetNetwork(); network != nil {
		row("Network\t%s", strings.TrimSpace(network.GetMethod()+" "+network.GetFailure()))
	}
	row("Version\t%s", s.GetVersion())
	if len(s.GetPeers()) > 0 {
		row("")
		row("PEER\tSTATE\tAGREED\tDELIVERED\tADDRESS")
	}
	for _, peer := range s.GetPeers() {
		row("%s\t%s\t%d\t%d\t%s", peer.GetName(), describePeer(peer), peer.GetEpoch(), peer.GetDeliveredEpoch(), cmp.Or(peer.GetAddress(), "-"))
	}
	_ = table.Flush()

	if s.GetChange() != nil {
		fmt.Fprintf(&out, "\n%s", printableLines([]byte(describeChange(s))))
	}
	explain := func(subject, cause, advice string) {
		fmt.Fprintf(&out, "\n%s\n", printable(subject+": "+cause))
		if advice != "" {
			fmt.Fprintf(&out, "  What to do: %s\n", printable(advice))
		}
	}
	for _, problem := range s.GetProblems() {
		explain(problem.GetKind(), problem.GetCause(), problem.GetAdvice())
	}
	for _, peer := range s.GetPeers() {
		if peer.GetLastError() != "" {
			explain(peer.GetName(), peer.GetLastError(), peer.GetAdvice())
		}
	}
	out.WriteString(adviseSwitch(s))
	return out.Bytes()
}

// describeHealth says "well" only of a node that would have said if it were not.
func describeHealth(s *ledgerv1.StatusResponse) string {
	var kinds []string
	for _, problem := range s.GetProblems() {
		kinds = append(kinds, problem.GetKind())
	}
	switch {
	case len(kinds) > 0:
		return "NOT WELL: " + strings.Join(kinds, ", ")
	case s.GetPhase() != string(ledger.PhaseActive) || s.GetStanding() == string(ledger.StandingLeaving) || !s.GetQuorum():
		return "not ready"
	case s.GetStale() != "":
		return "not following the ledger"
	case !s.GetReportsProblems():
		return "unknown: this release of the node does not check"
	}
	return "well"
}

func describePeer(peer *ledgerv1.Peer) string {
	state := "not connected"
	if peer.GetConnected() && peer.GetActive() {
		state = "active"
	} else if peer.GetConnected() {
		state = "not active"
	}
	if peer.GetDiffers() {
		state += ", ANOTHER LEDGER"
	}
	return state
}

func describePhase(s *ledgerv1.StatusResponse) string {
	text := s.GetPhase() + ", with a quorum"
	if s.GetPhase() == string(ledger.PhaseHalted) || s.GetPhase() == string(ledger.PhaseRetired) {
		return s.GetPhase()
	}
	if s.GetObserver() {
		if !s.GetQuorum() {
			text = fmt.Sprintf("%s, with no quorum (it takes %d members)", s.GetPhase(), s.GetFaults()+1)
		}
		return "an observer, " + text
	}
	if !s.GetQuorum() {
		text = fmt.Sprintf("%s, with no quorum (it takes %d active members)", s.GetPhase(), s.GetNodes()-s.GetFaults())
	}
	if s.GetLowBandwidth() {
		text += ", in low-bandwidth mode"
	}
	return text
}

func newLowBandwidthCommand() *cobra.Command {
	var conn connection
	cmd := &cobra.Command{
		Use:   "low-bandwidth on|off",
		Short: "Stop or resume a node's download of the ledger",
		Long: `In low-bandwidth mode a node votes and serves chunks, but downloads and delivers nothing. When the
mode is turned off, it catches up. The switch lasts until the node restarts: to keep it, set lowBandwidth
in its config.yaml. A node that asks for tokens takes this only from a client with the role admin.`,
		Example: `  dl low-bandwidth on --server 127.0.0.1:7403
  dl low-bandwidth off --server 127.0.0.1:7403`,
		ValidArgs: []string{"on", "off"},
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
	}
	conn.addFlags(cmd)
	return conn.command(cmd, func(args []string, node *client.Client, status *ledgerv1.StatusResponse) error {
		ctx, cancel := context.WithTimeout(cmd.Context(), callTimeout)
		defer cancel()
		if err := node.SetLowBandwidth(ctx, args[0] == "on"); err != nil {
			return err
		}
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "low-bandwidth mode is %s at %s\n", args[0], printable(status.GetName()))
		return err
	})
}
