package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/ceremony"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/homes"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

// These commands are for several parties.

// leastFingerprint is how many hex digits of a plan's fingerprint a party must give: too many to find another plan with them.
const leastFingerprint = 32

func newMembersProposeCommand() *cobra.Command {
	var (
		conn           connection
		pin            ledgerPin
		home, next     string
		dir            string
		edit           proposal.Edit
		faults         int
		keep           bool
		serial         uint64
		rules          config.RulesVersion
		replace, evict []string
	)
	cmd := &cobra.Command{
		Use:   "propose --dir D CHANGE... | --next MEMBERSHIP|--keep [--home DIR]",
		Short: "Propose the next membership, for the parties to approve",
		Long: `With --dir, sign a proposal with a present member's key, and give it to the members. It takes the place of this party's
last. KEY is what 'dl members key' prints for the party that is to run a new member, and the default is this one's.

Without --dir, print a plan to pass around by hand. The next members first hold a ceremony with 'dl keys', in new
directories, and --next is the membership.yaml that it gives. A member keeps its disk if it keeps its name. The ledger's
history comes from --home, or else from a node.`,
		Example: `  dl members propose --dir eu --replace eu-0 --evict eu-0
  dl members propose --dir eu --add lab-0=lab.example.org:7400@KEY
  dl members propose --dir eu --keep --rules 2
  dl members propose --home eu/eu-0 --next eu-next/eu-0/membership.yaml > plan.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			changed := cmd.Flags().Changed
			isEdited := slices.ContainsFunc([]string{"add", "remove", "faults", "rekey"}, changed)
			switch {
			case dir == "" && (isEdited || next == "" && !keep):
				return usagef("give --dir with a change, or else --next or --keep for a plan's file")
			case dir != "" && !isEdited && !keep && len(replace)+len(evict) == 0:
				return usagef("say what is to change, with --add, --replace, --remove, --evict, --faults, --rekey or --keep")
			case dir != "":
				edit.Replace, edit.Evict, edit.KeepKeys, edit.Rules, edit.Serial = replace, evict, keep, rules, serial
				if changed("faults") {
					edit.Faults = &faults
				}
				return sendProposal(cmd, dir, edit)
			}
			known, err := partyAt(cmd, home, &conn, &pin)
			if err != nil {
				return err
			}
			members, faults := known.Members(), known.History.Newest().Faults
			if !keep {
				membership, err := readMembership(next)
				if err != nil {
					return err
				}
				members, faults = membership.Members, membership.Faults
			}
			if !cmd.Flags().Changed("serial") {
				serial = known.NextSerial()
			}
			d := history.Document{History: known.History}
			if d.Plan, err = known.History.Propose(serial, faults, members, replace, evict); err != nil {
				return err
			}
			if d.Plan, err = known.History.WithRules(d.Plan, rules); err != nil {
				return err
			}
			if err := known.Rivals().CheckStep(d.Plan); err != nil {
				return err
			}
			text, err := d.Marshal()
			if err != nil {
				return err
			}
			describePlan(cmd.ErrOrStderr(), d)
			_, err = cmd.OutOrStdout().Write(text)
			return err
		},
	}
	conn.addFlags(cmd)
	pin.addFlags(cmd)
	cmd.Flags().StringVar(&home, "home", "", "take the history from the home `DIR` of a present member")
	_ = cmd.MarkFlagDirname("home")
	flags := cmd.Flags()
	flags.StringVar(&dir, "dir", "", homesUsage)
	_ = cmd.MarkFlagDirname("dir")
	flags.StringSliceVar(&edit.Add, "add", nil, "add the member `NAME=HOST:PORT[@KEY]`")
	flags.StringSliceVar(&edit.Remove, "remove", nil, "remove the member `NAME`, once its batches are ordered")
	flags.IntVar(&faults, "faults", 0, "tolerate `F` members that fail or lie (default (N-1)/3 if N changes, or else as it is)")
	flags.Bool("rekey", false, "give all members new keys, even if nothing else changes")
	flags.StringVar(&next, "next", "", "the next members, as the `FILE` that their ceremony has made")
	flags.BoolVar(&keep, "keep", false, "keep the members and their keys, which cancels other plans")
	flags.Uint64Var(&serial, "serial", 0, "the plan's rank, `S` (default: above every plan that the home or the node knows of)")
	flags.StringSliceVar(&replace, "replace", nil, "the member `NAME` begins on an empty disk, although a present one has that name; with --dir, NAME[=HOST:PORT][@KEY]")
	flags.StringSliceVar(&evict, "evict", nil, "do not wait for the batches of the member `NAME`, which leaves or is replaced")
	addSwitchFlag(cmd, &rules)
	for _, other := range []string{"next", "home", "membership", "ledger"} {
		cmd.MarkFlagsMutuallyExclusive("dir", other)
	}
	cmd.MarkFlagsMutuallyExclusive("rekey", "keep")
	cmd.MarkFlagsMutuallyExclusive("next", "keep")
	return cmd
}

// partyAt returns what a home knows, or else a node.
func partyAt(cmd *cobra.Command, home string, conn *connection, pin *ledgerPin) (*homes.Party, error) {
	known := new(homes.Party)
	if home != "" {
		opened, err := homes.OpenHome(home)
		if err != nil {
			return nil, err
		}
		known = homes.Of(opened)
	} else {
		history, status, err := askHistory(cmd, conn)
		if err != nil {
			return nil, err
		}
		known.History, known.HeardSerial = history, status.GetChange().GetSerial()
	}
	wanted, err := pin.choice()
	if id := wanted.Ledger; err == nil && id != nil && *id != known.History.Ledger {
		err = fmt.Errorf("that is the ledger %.8x, and not %.8x", known.History.Ledger, *id)
	}
	return known, err
}

func newMembersApproveCommand() *cobra.Command {
	var dir, keysDir, fingerprint, anchorFile string
	cmd := &cobra.Command{
		Use:   "approve --fingerprint F --dir D [PLAN [--keys K]]",
		Short: "Approve a proposal or a plan for this party's members, and give them their next keys",
		Long: `Make the next keys with the other parties, write the homes of this party's new members, sign the plan, and install it.
The command waits until the parties of all next members have approved, and goes on where it was if it is run again.
With a plan's file, the keys come from the ceremony's directory K. The running nodes pass the signatures on. An approval
stands until the term ends, so confirm the fingerprint with the other parties first, over a channel that you trust.`,
		Example: `  dl members approve --fingerprint 2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824 --dir eu
  dl members approve plan.yaml --fingerprint 5d41402abc4b2a76b9719d911017c592 --dir eu --keys eu-next`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) == 0 && keysDir != "":
				return usagef("--keys goes with a plan's file")
			case len(args) == 0:
				whole, err := proposal.ParseFingerprint(fingerprint)
				if err != nil {
					return usagef("--fingerprint: %v", err)
				}
				return approveProposal(cmd, dir, anchorFile, whole)
			case len(fingerprint) < leastFingerprint || strings.Trim(fingerprint, "0123456789abcdefABCDEF") != "":
				return usagef("--fingerprint must have the first %d hex digits at least", leastFingerprint)
			}
			d, err := history.ReadDocument(args[0])
			if err != nil {
				return err
			}
			if !strings.HasPrefix(fmt.Sprintf("%x", d.Plan.Fingerprint()), strings.ToLower(fingerprint)) {
				return fmt.Errorf("%s has the fingerprint %x, so it is another plan or was changed", args[0], d.Plan.Fingerprint())
			}
			return approve(cmd, d, dir, keysDir)
		},
	}
	requireDir(cmd, &dir, "dir", homesUsage)
	cmd.Flags().StringVar(&keysDir, "keys", "", "the directory `K` in which this party has finished the ceremony")
	cmd.Flags().StringVar(&fingerprint, "fingerprint", "", "the proposal's or the plan's, `F`, as the parties have confirmed it")
	addMembershipFlag(cmd, &anchorFile)
	_ = errors.Join(cmd.MarkFlagRequired("fingerprint"), cmd.MarkFlagDirname("keys"))
	return cmd
}

func approve(cmd *cobra.Command, d history.Document, dir, keysDir string) error {
	own, err := openParty(cmd, dir, &d.History.First)
	if err != nil {
		return err
	}
	var dealt []*config.Home
	if entries, err := os.ReadDir(keysDir); keysDir != "" && (err != nil || len(entries) > 0) { // an earlier run leaves it empty
		if dealt, err = (ceremony.Party{Dir: keysDir}).Homes(); err != nil {
			return err
		}
	}
	var keys []config.Keys
	for _, home := range dealt {
		if home.Membership.ID() == d.Plan.Ledger {
			return fmt.Errorf("%s holds the ledger's own homes: --keys is the directory of the new ceremony", keysDir)
		}
		keys = append(keys, home.Keys)
	}
	outcome, err := own.Approve(d, keys)
	if err != nil {
		return err
	}
	// Those homes would be a ledger of their own, and a second copy of the keys.
	for _, home := range dealt {
		err = errors.Join(err, homefile.Erase(home.Config.KeysFile))
		if dir := filepath.Dir(home.Config.KeysFile); filepath.Dir(dir) == filepath.Clean(keysDir) {
			err = errors.Join(err, os.RemoveAll(dir))
		}
	}
	sayWhatFollows(cmd, outcome)
	return err
}

func newMembersInstallCommand() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:   "install PLAN --home DIR",
		Short: "Tell an observer, or a member that has slept, where the newest members are",
		Long: `Put a plan in a home without signing it. A node needs that only if none of the members that it knows of is still
at its address.`,
		Example: "  dl members install plan.yaml --home reader",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			d, err := installPlan(args[0], dir)
			if err == nil {
				describePlan(cmd.OutOrStdout(), d)
			}
			return err
		},
	}
	requireDir(cmd, &dir, "home", "the node's home, `DIR`")
	return cmd
}
