package cli

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/ceremony"
)

func newKeysCommand() *cobra.Command {
	return newGroup(&cobra.Command{
		Use:   "keys",
		Short: "Make a cluster's keys among several parties, so that none holds another's secrets",
		Long: `Each party runs new, deal and finish for its own members. After each of the first two steps, the
parties copy the public files in their --exchange directories to one another, by any means. At the end they
compare one fingerprint, over a channel that they trust.`,
		Example: `  dl keys new --dir eu --exchange public eu-0=eu0.example.org:7400 eu-1=eu1.example.org:7400
  dl keys deal --dir eu --exchange public --nodes 7
  dl keys finish --dir eu --exchange public
  dl keys manifests --dir eu --name ledger | kubectl create -f -`,
	}, newKeysNewCommand(), newKeysDealCommand(), newKeysFinishCommand(), newKeysManifestsCommand(), newKeysObserverCommand())
}

func addPartyFlags(cmd *cobra.Command, party *ceremony.Party) {
	requireDir(cmd, &party.Dir, "dir", "this party's secret directory, `D`")
	requireDir(cmd, &party.Exchange, "exchange", "the directory `X` of all parties' public files")
}

func printFilesToSend(cmd *cobra.Command, paths []string, next string) {
	fmt.Fprintln(cmd.OutOrStdout(), "Send these public files to every other party:")
	for _, path := range paths {
		fmt.Fprintln(cmd.OutOrStdout(), " ", printable(path))
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Put theirs beside them, and then run 'dl keys %s'.\n", next)
}

func newKeysNewCommand() *cobra.Command {
	var party ceremony.Party
	cmd := &cobra.Command{
		Use:     "new --dir D --exchange X NAME=HOST:PORT...",
		Short:   "Step 1: make identities for this party's members, at the addresses where peers reach them",
		Example: "  dl keys new --dir eu --exchange public eu-0=eu0.example.org:7400 eu-1=eu1.example.org:7400",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			members := make([]config.Member, len(args))
			for i, arg := range args {
				var ok bool
				members[i].Name, members[i].Address, ok = strings.Cut(arg, "=")
				if !ok {
					return usagef("%q is not NAME=HOST:PORT", arg)
				}
			}
			paths, err := party.Introduce(members)
			if err == nil {
				printFilesToSend(cmd, paths, "deal")
			}
			return err
		},
	}
	addPartyFlags(cmd, &party)
	return cmd
}

func newKeysDealCommand() *cobra.Command {
	var party ceremony.Party
	var nodes, faults int
	var limits config.Limits
	var rules config.RulesVersion
	var continues continuation
	cmd := &cobra.Command{
		Use:   "deal --dir D --exchange X --nodes N",
		Short: "Step 2: contribute to the coin's key. All parties give the same numbers",
		Example: `  dl keys deal --dir eu --exchange public --nodes 7
  dl keys deal --dir eu --exchange public --nodes 7 --continues backups/demo --membership old/membership.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if party.Start, err = continues.start(cmd, &limits, rules); err != nil {
				return err
			}
			if !cmd.Flags().Changed("faults") {
				faults = mostFaults(nodes)
			}
			paths, err := party.Deal(nodes, faults, limits, rules)
			if err == nil {
				printFilesToSend(cmd, paths, "finish")
			}
			return err
		},
	}
	addPartyFlags(cmd, &party)
	cmd.Flags().IntVar(&nodes, "nodes", 0, "the number of members of all parties together, `N`")
	cmd.Flags().IntVar(&faults, "faults", 0, "tolerate `F` members that fail or lie (default (N-1)/3)")
	addLimitFlags(cmd, &limits)
	addFirstRulesFlag(cmd, &rules)
	continues.addFlags(cmd)
	_ = cmd.MarkFlagRequired("nodes")
	return cmd
}

func newKeysFinishCommand() *cobra.Command {
	var party ceremony.Party
	cmd := &cobra.Command{
		Use:     "finish --dir D --exchange X",
		Short:   "Step 3: check all contributions, write each member's home, and print the fingerprint",
		Example: "  dl keys finish --dir eu --exchange public",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			membership, homes, err := party.Finish()
			if err != nil {
				return err
			}
			out := cmd.OutOrStdout()
			fmt.Fprintf(out, "Made a cluster of %s, tolerating %s:\n", plural(len(membership.Members), "member"), plural(membership.Faults, "fault"))
			for _, member := range membership.Members {
				fmt.Fprintf(out, "  %s  %s\n", member.Name, member.Address)
			}
			fmt.Fprintf(out, "Fingerprint: %x\nUse the keys only once every party has confirmed it.\n", membership.ID())
			if start := membership.Start; start != nil && *start != (config.Start{}) {
				sayHowToFill(cmd, *start, homes)
			} else {
				fmt.Fprintf(out, "If these are the next members of a ledger that runs, do not start these homes, which would make another ledger: "+
					"one party runs 'dl members propose --next %s', and each gives its directory to 'dl members approve --keys'.\n",
					shellWord(filepath.Join(homes[0], config.MembershipFile)))
				fmt.Fprintln(out, "For a new ledger, run 'dl keys manifests', or:")
				for _, home := range homes {
					fmt.Fprintln(out, "  dl node --home", shellWord(home))
				}
			}
			if len(homes) > membership.Faults && len(homes) < len(membership.Members) {
				note(cmd, "this party runs %s, which is more than f: the ledger cannot outlive its failure", plural(len(homes), "member"))
			}
			return nil
		},
	}
	addPartyFlags(cmd, &party)
	return cmd
}
