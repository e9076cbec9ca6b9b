package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/homes"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

func newMembersCommand() *cobra.Command {
	return newGroup(&cobra.Command{
		Use:   "members",
		Short: "Add, remove and replace members, or give them new keys, while the ledger runs",
		Long: `One owner of all the homes uses change and cancel. Of several parties, one proposes, and each reviews with show
and approves. The members carry their messages. Running nodes notice by themselves.`,
		Example: `  dl members change --dir demo --nodes 7
  dl members status`,
	}, newMembersStatusCommand(), newMembersChangeCommand(), newMembersCancelCommand(), newMembersProposeCommand(),
		newMembersShowCommand(), newMembersApproveCommand(), newMembersInstallCommand(), newMembersStrandedCommand(),
		newMembersKeyCommand(), newMembersRelayCommand())
}

// askHistory returns a node's, which has been checked against its own first membership.
func askHistory(cmd *cobra.Command, conn *connection) (history.History, *ledgerv1.StatusResponse, error) {
	node, status, err := conn.connect(cmd)
	if err != nil {
		return history.History{}, nil, err
	}
	defer node.Close()
	ctx, cancel := context.WithTimeout(cmd.Context(), callTimeout)
	defer cancel()
	data, err := node.History(ctx)
	if err != nil {
		return history.History{}, nil, err
	}
	history, err := history.ParseHistory(data)
	return history, status, err
}

func newMembersStatusCommand() *cobra.Command {
	var conn connection
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show the present members, and what a change is waiting for",
		Example: "  dl members status --server 127.0.0.1:7401",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			history, status, err := askHistory(cmd, &conn)
			if err != nil {
				return err
			}
			var out bytes.Buffer
			term := history.Newest()
			fmt.Fprintf(&out, "Ledger %.8x is in term %d: %s, tolerating %s.\n", history.Ledger, term.Number, plural(len(term.Members), "member"), plural(term.Faults, "fault"))
			for _, m := range term.Members {
				fmt.Fprintf(&out, "  %s  %s\n", m.Name, m.Address)
			}
			if status.GetStanding() != "" {
				fmt.Fprintf(&out, "This node is %s: %s.\n", status.GetName(), status.GetStanding())
			}
			out.WriteString(describeChange(status))
			_, err = cmd.OutOrStdout().Write(printableLines(out.Bytes()))
			return err
		},
	}
	conn.addFlags(cmd)
	return cmd
}

func describeChange(status *ledgerv1.StatusResponse) string {
	c := status.GetChange()
	if c == nil {
		return "No change is under way.\n"
	}
	text := fmt.Sprintf("Plan %d (%.16s), for %s tolerating %s, is at the stage %s.\n",
		c.GetSerial(), c.GetFingerprint(), plural(c.GetNodes(), "member"), plural(c.GetFaults(), "fault"), c.GetStage())
	if c.GetRules() > rulesOf(status) {
		text += fmt.Sprintf("  It switches to version %d of the rules.\n", c.GetRules())
	}
	for _, wait := range c.GetWaits() {
		text += "  Waiting: " + wait + "\n"
	}
	return text
}

func describePlan(out io.Writer, d history.Document) {
	p, outgoing := d.Plan, d.History.Newest()
	fmt.Fprintf(out, "Plan %d for term %d of ledger %.8x: %s, tolerating %s.\n", p.Serial, p.Term, p.Ledger, plural(len(p.Members), "member"), plural(p.Faults, "fault"))
	for _, m := range p.Members {
		fate := "goes on, with new keys"
		if p.Repeats(outgoing) {
			fate = "goes on, with its keys"
		} else if !p.Keeps(m.Name) {
			fate = "is new"
		}
		fmt.Fprintf(out, "  %s  %s  %s\n", m.Name, m.Address, fate)
	}
	for i, m := range outgoing.Members {
		if p.Evicted.Has(quorum.Member(i)) {
			fmt.Fprintf(out, "  %s  %s  is evicted, and its unordered batches stay behind\n", m.Name, m.Address)
		} else if !p.Keeps(m.Name) {
			fmt.Fprintf(out, "  %s  %s  leaves, once its batches are ordered\n", m.Name, m.Address)
		}
	}
	if p.Switches(outgoing) {
		fmt.Fprintf(out, "It switches to version %d of the rules, once every member runs a release that has them. Older observers, backups and verifiers then stop.\n", p.Rules)
	}
	fmt.Fprintf(out, "Fingerprint: %x\n", p.Fingerprint())
}

// sayWhatFollows tells the owner of some homes what is left to do.
func sayWhatFollows(cmd *cobra.Command, outcome homes.Outcome) {
	out, d := cmd.OutOrStdout(), outcome.Document
	if outcome.Resumed {
		fmt.Fprintln(out, "This plan was made before, and is still under way.")
	}
	describePlan(out, d)
	if acceptances, approvals := d.History.Needs(d.Plan); !d.History.HasEnough(d.Plan) {
		fmt.Fprintf(out, "This copy has %d of %d approvals and %d of %d acceptances. The running nodes gather the others'.\n",
			d.Plan.Approvals.Count(), approvals, d.Plan.Acceptances.Count(), acceptances)
	}
	for _, dir := range outcome.Former {
		fmt.Fprintf(out, "A former home is now %s. After the change, 'dl members stranded' lists what it had not got ordered.\n", shellWord(dir))
	}
	for _, text := range outcome.Notes {
		note(cmd, "%s", text)
	}
	for _, name := range outcome.Homeless {
		fmt.Fprintf(out, "%s goes on with its old keys and disk, and its home is not here. If it was being replaced: once this plan has won, "+
			"stop and delete the new home, move the old one back from the directory former, and start it.\n", name)
	}
	if len(outcome.New) > 0 {
		fmt.Fprintln(out, "Start each new member with:")
	}
	for _, dir := range outcome.New {
		fmt.Fprintln(out, "  dl node --home", shellWord(dir))
	}
	fmt.Fprintln(out, "'dl members status' shows how far the change has come. A leaver may be stopped once it says Retired.")
}

func newMembersShowCommand() *cobra.Command {
	var dir, anchorFile string
	cmd := &cobra.Command{
		Use:   "show --dir D | PLAN",
		Short: "Say what each proposal, or a plan's file, would do, and print its fingerprint",
		Example: `  dl members show --dir eu
  dl members show plan.yaml`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if (dir == "") == (len(args) == 0) {
				return usagef("give either --dir, for the proposals that the members carry, or a plan's file")
			}
			if dir != "" {
				return showProposals(cmd, dir, anchorFile)
			}
			d, err := history.ReadDocument(args[0])
			if err == nil {
				describePlan(cmd.OutOrStdout(), d)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", homesUsage)
	_ = cmd.MarkFlagDirname("dir")
	addMembershipFlag(cmd, &anchorFile)
	return cmd
}

// openParty reads the homes in a directory, and tells of the damage that it passes over.
func openParty(cmd *cobra.Command, dir string, first *config.Membership) (*homes.Party, error) {
	p, err := homes.Open(dir, first)
	if err != nil {
		return nil, err
	}
	for _, damage := range p.Damaged {
		note(cmd, "%v", damage)
	}
	return p, nil
}

// requireDir adds a flag that must name a directory.
func requireDir(cmd *cobra.Command, dir *string, name, usage string) {
	cmd.Flags().StringVar(dir, name, "", usage)
	_ = errors.Join(cmd.MarkFlagRequired(name), cmd.MarkFlagDirname(name))
}

const homesUsage = "the directory `D` that holds the homes"
