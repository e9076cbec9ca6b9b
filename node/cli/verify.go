package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/yamlfile"
)

func newVerifyCommand() *cobra.Command {
	var conn connection
	var witnesses []string
	var faults int
	var count uint64
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:   "verify --faults F --against HOST:PORT,...",
		Short: "Check one node's ledger against others, so that none has to be trusted",
		Long: `Read the ledger that a node keeps, compute its digest, and exit with 0 once F+1 nodes, counting that one,
have the same. At least one of them is then correct. Each address must lead to a different member.`,
		Example: "  dl verify --faults 1 --against 127.0.0.1:7401,127.0.0.1:7402",
		Args:    cobra.NoArgs,
	}
	conn.addFlags(cmd)
	cmd.Flags().StringSliceVar(&witnesses, "against", nil, "the `ADDRESSES` of other members, which get the same TLS settings and token")
	cmd.Flags().IntVar(&faults, "faults", 0, "the cluster's `F`, from a source other than its nodes")
	cmd.Flags().Uint64Var(&count, "count", 0, "check the first `C` entries (default: all that the node has delivered)")
	cmd.Flags().DurationVar(&timeout, "timeout", 30*time.Second, "how long to wait for nodes that lag or are out of reach")
	_ = cmd.MarkFlagRequired("faults")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		conn.retryFor = timeout
		witnesses = slices.Compact(slices.Sorted(slices.Values(append(witnesses, conn.server))))
		if faults < 0 || len(witnesses) <= faults {
			return usagef("--faults must be from 0 to the number of other nodes in --against, which is %d", len(witnesses)-1)
		}
		source, status, err := conn.connect(cmd)
		if err != nil {
			return err
		}
		defer source.Close()
		var nodes []*client.Client
		for _, address := range witnesses {
			other := conn
			other.server = address
			node, err := other.newClient(cmd)
			if err != nil {
				return err
			}
			defer node.Close()
			nodes = append(nodes, node)
		}
		if !cmd.Flags().Changed("count") {
			count = status.GetDelivered()
		}
		from := min(status.GetFirstIndex(), count)
		prefix, err := readPrefix(cmd.Context(), source, from, count)
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeoutCause(cmd.Context(), timeout, fmt.Errorf("it did not answer for %d entries in %s", count, timeout))
		defer cancel()
		if err := client.Confirm(ctx, prefix, faults, nodes...); err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s from index %d confirmed by %s: digest %x\n",
			plural(count-from, "transaction"), from, plural(faults+1, "node"), prefix.Digest)
		return err
	}
	return cmd
}

// readPrefix hashes the entries up to count. The digest before them can be taken on trust: a wrong
// one cannot lead to the right result.
func readPrefix(ctx context.Context, node *client.Client, from, count uint64) (client.Prefix, error) {
	prefix := client.Prefix{Count: from}
	if from > 0 {
		digest, err := node.Digest(ctx, from)
		if err != nil {
			return prefix, err
		}
		if err := (*yamlfile.Hex32)(&prefix.Digest).UnmarshalText([]byte(digest)); err != nil {
			return prefix, fmt.Errorf("the node's digest: %w", err)
		}
	}
	if from == count {
		return prefix, nil
	}
	for page, err := range node.Subscribe(ctx, from) {
		for _, entry := range page.GetEntries() {
			if err = prefix.Add(entry); err != nil || prefix.Count == count {
				return prefix, err
			}
		}
		if err != nil {
			return prefix, err
		}
	}
	return prefix, errors.New("the subscription ended")
}
