package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

func newVerifyCommand() *cobra.Command {
	var conn connection
	var addresses, tokenFiles []string
	var faults int
	var count uint64
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:   "verify --faults F --against HOST:PORT,...",
		Short: "Check one node's ledger against others, so that none has to be trusted",
		Long: `Read the ledger that a node keeps, compute its digest, and exit with 0 once F+1 nodes, counting that one,
have the same. At least one of them is then correct. Each address must lead to a different member.

The others say how long the ledger is, so the node cannot pass by hiding its end. Whatever could not be
checked is named on standard error.

The token for --server goes to no other node. If the others need one, ask their owners for a read token.`,
		Example: `  dl verify --faults 1 --against 127.0.0.1:7401,127.0.0.1:7402
  dl verify --faults 1 --against b.example:7400 --against-token-file b.example:7400=from-b.token --ca-file all.crt`,
		Args: cobra.NoArgs,
	}
	conn.addFlags(cmd)
	cmd.Flags().StringSliceVar(&addresses, "against", nil, "the `ADDRESSES` of other members, which get the same TLS settings, but not the token")
	cmd.Flags().StringArrayVar(&tokenFiles, "against-token-file", nil,
		"send a token to one of those, as `ADDRESS=FILE`, or as FILE alone to all that have no other; may be repeated")
	cmd.Flags().IntVar(&faults, "faults", 0, "the present term's `F`, from a source other than its nodes")
	cmd.Flags().Uint64Var(&count, "count", 0, "check the first `C` entries (default: the whole ledger)")
	cmd.Flags().DurationVar(&timeout, "timeout", 30*time.Second, "how long to wait for nodes that lag or are out of reach")
	_ = cmd.MarkFlagRequired("faults")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		conn.retryFor = timeout
		if len(conn.servers()) > 1 {
			return usagef("--server must name the one node to check: give the others with --against")
		}
		addresses = slices.Compact(slices.Sorted(slices.Values(addresses)))
		addresses = slices.DeleteFunc(addresses, func(address string) bool { return slices.Contains(conn.servers(), address) })
		if faults < 0 || len(addresses) < faults {
			return usagef("--faults must be from 0 to the number of other nodes in --against, which is %d", len(addresses))
		}
		tokenOf, err := assignTokens(tokenFiles, addresses)
		if err != nil {
			return err
		}
		source, status, err := conn.connect(cmd)
		if err != nil {
			return err
		}
		defer source.Close()
		var others witnesses
		for _, address := range addresses {
			other := connection{credentials: conn.withToken(tokenOf[address]), server: address, retryFor: timeout}
			node, err := other.clientOf(cmd, strings.TrimSpace(address))
			if err != nil {
				return err
			}
			defer node.Close()
			others = append(others, &witness{node: node, address: address})
		}
		if err := others.ask(cmd.Context(), status, faults, timeout); err != nil {
			return err
		}
		whole := !cmd.Flags().Changed("count")
		if whole {
			count = max(status.GetDelivered(), others.leastLength(faults))
		}
		from := min(status.GetFirstIndex(), count)
		prefix, err := readPrefix(cmd.Context(), source, from, count, timeout)
		if err != nil {
			return fmt.Errorf("%s: %w", conn.server, err)
		}
		ctx, cancel := context.WithTimeoutCause(cmd.Context(), timeout, fmt.Errorf("it did not answer for %d entries in %s", count, timeout))
		defer cancel()
		if err := client.Confirm(ctx, prefix, faults, append(others.usable(), source)...); err != nil {
			return err
		}
		if from > 0 {
			note(cmd, "not checked: the first %s, which %s says it has pruned", plural(from, "transaction"), conn.server)
		}
		if claimed := others.mostFaults(status); claimed > faults && status.GetTerm() > 0 {
			note(cmd, "a node says that the ledger now tolerates %s, so %s may not be enough: see 'dl members status'", plural(claimed, "fault"), plural(faults+1, "node"))
		}
		for _, w := range others {
			switch {
			case w.unusable != nil:
				note(cmd, "not counted: %v", w.unusable)
			case whole && w.delivered > count:
				note(cmd, "not checked: %s more that %s says it has delivered", plural(w.delivered-count, "transaction"), w.address)
			}
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s from index %d confirmed by %s: digest %x\n",
			plural(count-from, "transaction"), from, plural(faults+1, "node"), prefix.Digest)
		return err
	}
	return cmd
}

// readPrefix hashes the entries up to count. The digest before them can be taken on trust: a wrong
// one cannot lead to the right result. It gives up when the node sends nothing for as long as patience.
func readPrefix(ctx context.Context, node *client.Client, from, count uint64, patience time.Duration) (client.Prefix, error) {
	prefix := client.Prefix{Count: from}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(patience, func() { cancel(os.ErrDeadlineExceeded) })
	defer silence.Stop()
	err := extendPrefix(ctx, node, &prefix, count, func() { silence.Reset(patience) })
	if err != nil && errors.Is(context.Cause(ctx), os.ErrDeadlineExceeded) {
		err = fmt.Errorf("it gave only %d of the %d entries to check, and no more for %s", prefix.Count, count, patience)
	}
	return prefix, err
}

func extendPrefix(ctx context.Context, node *client.Client, prefix *client.Prefix, count uint64, progress func()) error {
	if prefix.Count > 0 {
		digest, err := node.Digest(ctx, prefix.Count)
		if err != nil {
			return err
		}
		if err := (*yamlfile.Hex32)(&prefix.Digest).UnmarshalText([]byte(digest)); err != nil {
			return fmt.Errorf("the node's digest: %w", err)
		}
	}
	if prefix.Count == count {
		return nil
	}
	for page, err := range node.Subscribe(ctx, prefix.Count) {
		if err != nil {
			return err
		}
		for _, entry := range page.GetEntries() {
			if err := prefix.Add(entry); err != nil || prefix.Count == count {
				return err
			}
		}
		if len(page.GetEntries()) > 0 {
			progress()
		}
	}
	return errors.New("the subscription ended")
}
