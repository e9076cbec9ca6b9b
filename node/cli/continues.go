package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

var errOtherPast = errors.New("the restored ledger does not begin with the entries of that checkpoint")

func newProofContinuesCommand() *cobra.Command {
	var conn connection
	var newFile, oldFile string
	cmd := &cobra.Command{
		Use:   "continues --membership FILE --old-membership FILE EARLIER|-",
		Short: "Check that a restored ledger goes on from a checkpoint or a proof of the old one",
		Long: `The exit status is 0 only if the old members have signed the checkpoint, and the new ledger begins with just
those entries. For the last checkpoint of the backup, the two membership files are enough. An earlier one also takes
a node of the new ledger that keeps the entries after it. That node needs no trust.`,
		Example: "  dl proof continues --membership again/node-0/membership.yaml --old-membership demo/node-0/membership.yaml monday.checkpoint",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			membership, newErr := readMembership(newFile)
			anchor, oldErr := readAnchor(oldFile)
			if err := errors.Join(newErr, oldErr); err != nil {
				return err
			}
			old, err := readProof(cmd, args[0], anchor.Verifier().Checkpoint)
			if err != nil {
				return err
			}
			start := membership.Start
			switch {
			case start == nil || *start == (config.Start{}):
				return fmt.Errorf("%s is not that of a restored ledger", newFile)
			case old.Count > start.Restored.Count:
				return fmt.Errorf("the checkpoint has %d entries, and only %d were restored: the later ones are lost", old.Count, start.Restored.Count)
			case old.Count < start.Base.Count:
				return fmt.Errorf("the checkpoint has %d entries, and the restored ledger begins later, at index %d", old.Count, start.Base.Count)
			case old.Count == start.Restored.Count:
				err = wantDigest(old.Digest, start.Restored)
			case old.Count == start.Base.Count:
				err = wantDigest(old.Digest, start.Base)
			default:
				err = checkAtNode(cmd, &conn, newFile, membership, old)
			}
			if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), "Ledger %.8x goes on from the first %d entries of ledger %.8x.\n", membership.ID(), old.Count, old.Ledger)
			}
			return err
		},
	}
	conn.addFlags(cmd)
	cmd.Flags().StringVar(&newFile, "membership", "", "the restored ledger's membership.yaml: a `FILE` that you trust")
	cmd.Flags().StringVar(&oldFile, "old-membership", "", "that of the ledger before, or the plan of a later term of it: a `FILE` that you trust")
	_ = errors.Join(cmd.MarkFlagRequired("membership"), cmd.MarkFlagRequired("old-membership"))
	return cmd
}

func wantDigest(digest [32]byte, at config.Position) error {
	if digest != at.Digest {
		return fmt.Errorf("%w: they lead to the digest %x at index %d, and its membership names %x", errOtherPast, digest, at.Count, at.Digest)
	}
	return nil
}

func checkAtNode(cmd *cobra.Command, conn *connection, file string, membership config.Membership, old proof.Checkpoint) error {
	node, status, err := conn.connect(cmd)
	if err != nil {
		return err
	}
	defer node.Close()
	if err := checkSameLedger(file, membership.ID(), status); err != nil {
		return err
	}
	if old.Base() != membership.Start.Base.Count {
		return checkByDigest(cmd.Context(), node, old, membership.Start.Restored)
	}
	// Both trees have the same first leaf, so the new one extends the old as it does its own past.
	ctx, cancel := context.WithTimeout(cmd.Context(), proofTimeout)
	defer cancel()
	text, err := node.ProveConsistency(ctx, old.Count)
	if err != nil {
		return err
	}
	old.Ledger, old.Term = membership.ID(), 0
	if _, err = proof.AnchorOf(membership).Verifier().Consistency(old, text); errors.Is(err, proof.ErrFork) {
		return fmt.Errorf("%w: %w", errOtherPast, err)
	}
	return err
}

// checkByDigest reads all the restored entries after a checkpoint.
func checkByDigest(ctx context.Context, node *client.Client, old proof.Checkpoint, restored config.Position) error {
	chain := ledger.Chain{Digest: old.Digest}
	for page, err := range node.Subscribe(ctx, old.Count) {
		if err != nil {
			return err
		}
		for _, entry := range page.GetEntries() {
			if chain.Add(entry.GetPayload()); entry.GetIndex()+1 < restored.Count {
				continue
			}
			if err := wantDigest(chain.Digest, restored); err != nil {
				return fmt.Errorf("%w, unless this node has changed the later ones", err)
			}
			return nil
		}
	}
	return context.Cause(ctx)
}
