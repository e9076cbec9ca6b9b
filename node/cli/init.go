package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
)

func newInitCommand() *cobra.Command {
	var cluster localCluster
	cmd := &cobra.Command{
		Use:   "init --dir D --nodes N",
		Short: "Write the keys and config of a new cluster on this host",
		Long: `Write a home for each node of a new cluster: D/node-0, D/node-1, and so on. Node i listens on
127.0.0.1 at port P+i, over UDP for peers and TCP for clients. Observers, from D/observer-0 on, take the
ports after those. No existing home is ever overwritten.`,
		Example: `  dl init --dir demo --nodes 4
  dl node --home demo/node-0`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cluster.defaultFaults(cmd)
			membership, err := cluster.create()
			if err == nil {
				cluster.sayHowToStart(cmd.OutOrStdout(), membership)
			}
			return err
		},
	}
	cluster.addFlags(cmd)
	_ = errors.Join(cmd.MarkFlagRequired("dir"), cmd.MarkFlagRequired("nodes"))
	addLimitFlags(cmd, &cluster.limits)
	return cmd
}

func addLimitFlags(cmd *cobra.Command, limits *config.Limits) {
	cmd.Flags().Func("max-transaction-bytes", "the `SIZE` of the largest transaction, which cannot change later (default 1MiB)", func(text string) error {
		if err := limits.MaxTransactionBytes.UnmarshalText([]byte(text)); err != nil || limits.MaxTransactionBytes > 0 {
			return err
		}
		return errors.New("must be above zero")
	})
}

// shellWord quotes a path for a command that the user may paste.
func shellWord(s string) string {
	if !strings.ContainsAny(s, " \t\"'`$&|;<>()*?[]{}#~!\\") {
		return printable(s)
	}
	return printable("'" + strings.ReplaceAll(s, "'", `'\''`) + "'")
}
