package cli

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

const (
	// mostProofBytes holds the largest entry in base64, saved as UTF-16, with room to spare.
	mostProofBytes = 96 << 20
	// proofTimeout is beyond the minutes for which a crowded node is tried again, and for which a node sends an answer.
	proofTimeout = 3 * time.Minute
)

func newProofCommand() *cobra.Command {
	return newGroup(&cobra.Command{
		Use:   "proof",
		Short: "Get proofs from any node, and check them offline",
		Long: `A proof is text, and rests on the signatures of f+1 members. Whoever has the ledger's membership.yaml can
check it, with no node and no trust in the one that gave it.`,
		Example: `  dl proof get 0 > entry.tlog-proof
  dl proof check --membership demo/node-0/membership.yaml entry.tlog-proof`,
	}, newProofGetCommand(), newProofCheckpointCommand(), newProofConsistencyCommand(), newProofMembershipCommand(),
		newProofCheckCommand(), newProofContinuesCommand(), newProofPolicyCommand())
}

// printsText makes a command print what it gets from a node. Its PreRunE may refuse its arguments before any node is asked.
func printsText(cmd *cobra.Command, call func(context.Context, *client.Client, *ledgerv1.StatusResponse) ([]byte, error)) *cobra.Command {
	var conn connection
	conn.addFlags(cmd)
	conn.retryFor = time.Minute
	return conn.command(cmd, func(_ []string, node *client.Client, status *ledgerv1.StatusResponse) error {
		ctx, cancel := context.WithTimeout(cmd.Context(), proofTimeout)
		defer cancel()
		text, err := call(ctx, node, status)
		if err != nil {
			return err
		}
		return printText(cmd, text)
	})
}

func printText(cmd *cobra.Command, text []byte) error {
	if isTerminal(cmd.OutOrStdout()) {
		text = printableLines(text)
	}
	_, err := cmd.OutOrStdout().Write(text)
	return err
}

// printsProof is [printsText] for a text that can be shorter for whoever has a plan.
func printsProof(cmd *cobra.Command, call func(context.Context, client.Proofs, *ledgerv1.StatusResponse) ([]byte, error)) *cobra.Command {
	var planFile string
	var anchor proof.Anchor
	cmd.Flags().StringVar(&planFile, "membership", "", "leave out the changes of the membership up to the plan in this `FILE`, which is then needed to check it")
	readArguments := cmd.PreRunE
	cmd.PreRunE = func(cmd *cobra.Command, args []string) (err error) {
		if readArguments != nil {
			err = readArguments(cmd, args)
		}
		if err == nil && planFile != "" {
			anchor, err = readAnchor(planFile)
		}
		return err
	}
	return printsText(cmd, func(ctx context.Context, node *client.Client, status *ledgerv1.StatusResponse) ([]byte, error) {
		if planFile != "" {
			if err := checkSameLedger(planFile, anchor.Ledger(), status); err != nil {
				return nil, err
			}
		}
		return call(ctx, node.Knowing(anchor.Term()), status)
	})
}

func checkSameLedger(file string, ledger [32]byte, node *ledgerv1.StatusResponse) error {
	if id := fmt.Sprintf("%x", ledger); id != node.GetCluster() {
		return fmt.Errorf("%s is of ledger %.16s, and the node has %.16s", file, id, node.GetCluster())
	}
	return nil
}

func printableLines(text []byte) (safe []byte) {
	for line := range strings.Lines(string(text)) {
		safe = fmt.Appendln(safe, printable(strings.TrimSuffix(line, "\n")))
	}
	return safe
}

func newProofGetCommand() *cobra.Command {
	var index uint64
	cmd := printsProof(&cobra.Command{
		Use:     "get INDEX",
		Short:   "Print a proof that an entry is in the ledger, with the entry in it",
		Example: "  dl proof get 0 > entry.tlog-proof\n  dl proof get --from s3://ledgers/demo 0 > entry.tlog-proof",
		Args:    cobra.ExactArgs(1),
		PreRunE: func(_ *cobra.Command, args []string) (err error) {
			if index, err = strconv.ParseUint(args[0], 10, 64); err != nil {
				return usagef("%q is not an index, which is a whole number from 0 on", args[0])
			}
			return nil
		},
	}, func(ctx context.Context, node client.Proofs, _ *ledgerv1.StatusResponse) ([]byte, error) {
		return node.Prove(ctx, index)
	})
	return orFromBackup(cmd, func(ctx context.Context, b *backup.Backup) ([]byte, error) { return b.Prove(ctx, index) })
}

func newProofCheckpointCommand() *cobra.Command {
	return printsProof(&cobra.Command{
		Use:     "checkpoint",
		Short:   "Print where the ledger stands, signed by f+1 members",
		Example: "  dl proof checkpoint > monday.checkpoint",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, node client.Proofs, status *ledgerv1.StatusResponse) ([]byte, error) {
		return node.Checkpoint(ctx, status.GetDelivered())
	})
}

func newProofConsistencyCommand() *cobra.Command {
	var path string
	var earlier proof.Checkpoint
	cmd := printsProof(&cobra.Command{
		Use:   "consistency EARLIER|-",
		Short: "Print a proof that the ledger has only grown since an earlier checkpoint or proof",
		Example: `  dl proof consistency monday.checkpoint > tuesday.proof
  dl proof check --membership membership.yaml --since monday.checkpoint tuesday.proof`,
		Args: cobra.ExactArgs(1),
		PreRunE: func(cmd *cobra.Command, args []string) (err error) {
			path = args[0]
			earlier, err = readProof(cmd, path, proof.ParseUnverified)
			return err
		},
	}, func(ctx context.Context, node client.Proofs, status *ledgerv1.StatusResponse) ([]byte, error) {
		if err := checkSameLedger(path, earlier.Ledger, status); err != nil {
			return nil, err
		}
		return node.ProveConsistency(ctx, earlier.Count)
	})
	return orFromBackup(cmd, func(ctx context.Context, b *backup.Backup) ([]byte, error) { return b.ProveConsistency(ctx, earlier) })
}

func newProofMembershipCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "membership",
		Short:   "Print a node's membership file, whose fingerprint you must confirm elsewhere",
		Example: "  dl proof membership > membership.yaml",
		Args:    cobra.NoArgs,
	}
	return printsText(cmd, func(ctx context.Context, node *client.Client, _ *ledgerv1.StatusResponse) ([]byte, error) {
		text, err := node.Membership(ctx)
		if err != nil {
			return nil, err
		}
		membership, err := config.ParseMembership(text)
		if err == nil {
			note(cmd, "its fingerprint is %x", membership.ID())
		}
		return text, err
	})
}

// readProof gives the text of a file, or of standard input, to a check. Its errors name the file.
func readProof[T any](cmd *cobra.Command, path string, check func([]byte) (T, error)) (result T, err error) {
	var text []byte
	if path == "-" {
		path = "standard input"
		if text, err = io.ReadAll(io.LimitReader(cmd.InOrStdin(), mostProofBytes)); err == nil {
			text, err = textfile.Decode(text)
		}
	} else if text, err = textfile.Read(path); err != nil {
		return result, err
	}
	switch {
	case err != nil:
	case len(bytes.TrimSpace(text)) == 0:
		err = errors.New("it is empty: the command that was to write it may have failed")
	default:
		result, err = check(text)
	}
	if err != nil {
		return result, fmt.Errorf("%s: %w", path, err)
	}
	return result, nil
}

func readMembership(path string) (config.Membership, error) {
	return textfile.Parse(path, config.ParseMembership)
}

// readAnchor reads what --membership names: a ledger's first membership, or the plan of a later term.
func readAnchor(path string) (proof.Anchor, error) { return textfile.Parse(path, proof.ParseAnchor) }

func addMembershipFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "membership", "", "the ledger's membership.yaml, or the plan of a later term: a `FILE` that you trust")
}

func newProofCheckCommand() *cobra.Command {
	var membershipFile, since string
	cmd := &cobra.Command{
		Use:   "check --membership FILE [--since EARLIER] PROOF|-...",
		Short: "Check a proof offline, and print its entry",
		Long: `Check a proof with only the membership file. The exit status is 0 only if it holds. The entry goes to
standard output, as 'dl tail' prints it, and its index, time, proposer and client to standard error. The client is the proposer's word.
No proof shows that it is recent.

A proof carries the changes of the membership. --membership may also be the plan of a later term, and then earlier terms' keys count for
nothing. Name a proof that they signed with --since, and give one or more proofs of consistency that lead from it to that term.`,
		Example: `  dl proof get 0 | dl proof check --membership demo/node-0/membership.yaml -
  dl proof check --membership membership.yaml --since monday.checkpoint tuesday.proof`,
		Args: func(cmd *cobra.Command, args []string) error {
			if since != "" {
				return cobra.MinimumNArgs(1)(cmd, args)
			}
			return cobra.ExactArgs(1)(cmd, args)
		},
	}
	addMembershipFlag(cmd, &membershipFile)
	cmd.Flags().StringVar(&since, "since", "", "check a proof of consistency with the earlier checkpoint or proof in this `FILE`")
	output := addChoice(cmd, "output", "o", "print the entry as a line, as it is, or in JSON with all that is proven", "text", "raw", "json")
	_ = cmd.MarkFlagRequired("membership")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		anchor, err := readAnchor(membershipFile)
		if err != nil {
			return err
		}
		verifier := anchor.Verifier()
		if since != "" {
			return checkConsistency(cmd, verifier, since, args, output.value)
		}
		entry, err := readProof(cmd, args[0], func(text []byte) (proof.Entry, error) { return checkInclusion(verifier, text) })
		if err != nil {
			return err
		}
		noteProven(cmd, entry)
		return printProven(cmd.OutOrStdout(), entry, output.value)
	}
	return cmd
}

// checkInclusion does not call a text damaged that is sound, and only of another kind.
func checkInclusion(verifier *proof.Verifier, text []byte) (proof.Entry, error) {
	entry, err := verifier.Inclusion(text)
	if errors.Is(err, proof.ErrMalformed) && !bytes.Contains(text, []byte("\nindex ")) {
		if _, other := verifier.Checkpoint(text); other == nil {
			err = errors.New("it has a signed checkpoint and no entry: if it is a proof of consistency, name the earlier checkpoint with --since")
		}
	}
	return entry, err
}

func noteProven(cmd *cobra.Command, entry proof.Entry) {
	note(cmd, "entry %d is in ledger %.8x, whose members have signed its first %d", entry.Index, entry.Checkpoint.Ledger, entry.Checkpoint.Count)
	if !entry.ExistedBy.IsZero() {
		note(cmd, "it existed by %s", entry.ExistedBy.Format(time.RFC3339))
	}
	switch {
	case entry.Proposer == "":
		note(cmd, "this proof does not show who proposed it")
	case entry.Client == "":
		note(cmd, "it was proposed by %q, which names no client", entry.Proposer)
	default:
		note(cmd, "it was proposed by %q, by whose word the client was %q", entry.Proposer, entry.Client)
	}
}

// provenJSON has empty names where a proof shows none, as the lines of `dl tail` have.
type provenJSON struct {
	Index     uint64    `json:"index"`
	Payload   string    `json:"payload"`
	ExistedBy time.Time `json:"existedBy,omitzero"`
	Proposer  string    `json:"proposer"`
	Client    string    `json:"client"`
}

func printProven(out io.Writer, entry proof.Entry, format string) (err error) {
	switch {
	case format == "json":
		err = json.NewEncoder(out).Encode(provenJSON{
			entry.Index, base64.StdEncoding.EncodeToString(entry.Payload), entry.ExistedBy, entry.Proposer, entry.Client,
		})
	case format == "raw":
		_, err = out.Write(entry.Payload)
	case isTerminal(out):
		_, err = fmt.Fprintln(out, printable(string(entry.Payload)))
	default:
		_, err = fmt.Fprintf(out, "%s\n", entry.Payload)
	}
	return err
}

// growthJSON has a ledger's earlier length and its later one.
type growthJSON struct {
	Ledger string `json:"ledger"`
	From   uint64 `json:"from"`
	To     uint64 `json:"to"`
}

// checkConsistency also checks the entry, if the earlier file has one. It prints that unless the format is text.
func checkConsistency(cmd *cobra.Command, verifier *proof.Verifier, earlierFile string, proofFiles []string, format string) error {
	files := slices.Concat([]string{earlierFile}, proofFiles)
	texts := make([][]byte, len(files))
	var counts []uint64
	for i, file := range files {
		claimed, err := readProof(cmd, file, func(text []byte) (proof.Checkpoint, error) {
			texts[i] = text
			claimed, err := proof.ParseUnverified(text)
			if err == nil && i > 0 && !bytes.HasPrefix(bytes.TrimSpace(text), []byte(cosign.OldPrefix)) {
				err = errors.New("it is no proof of consistency: get one with 'dl proof consistency', from the file that --since names")
			}
			return claimed, err
		})
		if err != nil {
			return err
		}
		counts = append(counts, claimed.Count)
	}
	later, err := verifier.Growth(texts[0], texts[1:]...)
	if err != nil {
		return fmt.Errorf("%s: %w", strings.Join(files, " to "), err)
	}
	if bytes.Contains(texts[0], []byte(cosign.InclusionHeader)) {
		entry, err := verifier.Bridged(texts[0], texts[1:]...)
		if err != nil {
			return fmt.Errorf("%s: %w", earlierFile, err)
		}
		if noteProven(cmd, entry); format != "text" {
			return printProven(cmd.OutOrStdout(), entry, format)
		}
	}
	if format == "json" {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(growthJSON{fmt.Sprintf("%x", later.Ledger), counts[0], later.Count})
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "Ledger %.8x has only grown, from a length of %d to %d.\n", later.Ledger, counts[0], later.Count)
	return err
}

func newProofPolicyCommand() *cobra.Command {
	var membershipFile string
	cmd := &cobra.Command{
		Use:     "policy --membership FILE",
		Short:   "Print the members' keys as a policy file, for other transparency-log tools",
		Example: "  dl proof policy --membership membership.yaml > ledger.policy",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			anchor, err := readAnchor(membershipFile)
			if err == nil {
				_, err = cmd.OutOrStdout().Write(anchor.Verifier().Policy())
			}
			return err
		},
	}
	addMembershipFlag(cmd, &membershipFile)
	_ = cmd.MarkFlagRequired("membership")
	return cmd
}
