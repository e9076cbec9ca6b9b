package cli

import (
	"net"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/shaper"
)

func newShaperCommand() *cobra.Command {
	var options shaper.Options
	var membershipFile, name, listen string
	cmd := &cobra.Command{
		Use:   "shaper",
		Short: "Shape one member's peer traffic with the kernel's tc",
		Long: `The shaper applies a network description to the UDP traffic between one member and its peers, on every
interface of its network namespace but loopback. It needs Linux and NET_ADMIN, and reads no keys. The
operator runs it as a sidecar.

Set the node's networkFile to the handover. That file tells the node's emulator what the kernel does, and
the emulator does the rest. Edits of the description take effect within a second.`,
		Example: `  dl shaper --network wan.yaml --membership membership.yaml --name node-0 --handover /run/dl/network.json`,
		Args:    cobra.NoArgs,
	}
	flags := cmd.Flags()
	flags.StringVar(&options.NetworkFile, "network", "", "the `file` that describes the network")
	flags.StringVar(&membershipFile, "membership", "", "the cluster's public membership `file`")
	flags.StringVar(&name, "name", "", "the member whose traffic to shape")
	flags.StringVar(&options.HandoverFile, "handover", "", "the `file` to write for the node")
	flags.Uint16Var(&options.Port, "port", 0, "the UDP `port` that the node listens on, if the membership has another")
	flags.StringVar(&listen, "listen", "", "serve /readyz and /metrics at this `HOST:PORT`")
	for _, flag := range []string{"network", "membership", "name", "handover"} {
		_ = cmd.MarkFlagRequired(flag) // fails only for a flag that does not exist
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		membership, err := readMembership(membershipFile)
		if err != nil {
			return err
		}
		options.Members = membership.Members
		options.Moved = func() []config.Member {
			now, _ := readMembership(membershipFile) // the node reports a file that has gone bad
			return now.Members
		}
		options.Self = slices.IndexFunc(options.Members, func(m config.Member) bool { return m.Name == name })
		if options.Self < 0 {
			return usagef("%s has no member named %q", membershipFile, name)
		}
		if listen != "" {
			if options.Listener, err = new(net.ListenConfig).Listen(cmd.Context(), "tcp", listen); err != nil {
				return err
			}
		}
		logger, flush := newLogger(cmd.ErrOrStderr(), config.Log{Format: config.LogJSON}, "member", name)
		defer flush()
		options.Logger = logger
		return shaper.Run(cmd.Context(), options)
	}
	return cmd
}
