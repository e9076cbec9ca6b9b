package cli

import (
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/homes"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/planner"
)

// These commands are for one owner of all the homes.

type changeFlags struct {
	dir                    string
	nodes, faults          int
	rekey                  bool
	rules                  config.RulesVersion
	replace, remove, evict []string
}

func newMembersChangeCommand() *cobra.Command {
	var f changeFlags
	cmd := &cobra.Command{
		Use:   "change --dir D [--nodes N] [--faults F] [--rekey] [--replace NAME] [--rules V]",
		Short: "Change the membership of a ledger whose homes are all in one directory",
		Long: `Make a plan, approve it with the homes' keys, install it, and write the homes of new members: node i at port P+i.
Every change but that of the rules gives all members new keys. The command returns at once, and the running nodes do the
rest when the new ones have been started. It can be run again, and a different change outranks the one under way.`,
		Example: `  dl members change --dir demo --nodes 7
  dl members change --dir demo --rekey
  dl members change --dir demo --replace node-2`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	requireDir(cmd, &f.dir, "dir", homesUsage)
	flags := cmd.Flags()
	flags.IntVar(&f.nodes, "nodes", 0, "the next number of members, `N`; a smaller one removes the last")
	flags.IntVar(&f.faults, "faults", 0, "tolerate `F` members that fail or lie (default (N-1)/3 if N changes, or else as it is)")
	flags.BoolVar(&f.rekey, "rekey", false, "give all members new keys, even if nothing else changes")
	flags.StringSliceVar(&f.replace, "replace", nil, "evict the stopped member `NAME`, and make a new one of that name with an empty disk")
	flags.StringSliceVar(&f.remove, "remove", nil, "remove the member `NAME`, once its batches are ordered")
	flags.StringSliceVar(&f.evict, "evict", nil, "remove the member `NAME` without waiting for it")
	addSwitchFlag(cmd, &f.rules)
	ofMembers := []string{"nodes", "faults", "rekey", "replace", "remove", "evict"}
	cmd.MarkFlagsOneRequired(append(ofMembers, "rules")...)
	for _, other := range ofMembers {
		cmd.MarkFlagsMutuallyExclusive("rules", other)
	}
	return cmd
}

func (f *changeFlags) run(cmd *cobra.Command) error {
	owner, err := openParty(cmd, f.dir, nil)
	if err != nil {
		return err
	}
	if f.rules != 0 {
		return switchRules(cmd, owner, f.rules)
	}
	wish, err := f.wish(cmd, owner)
	if err != nil {
		return usageError{err}
	}
	term := owner.History.Newest()
	sameNames := slices.EqualFunc(wish.Members, term.Members, func(a, b config.Member) bool { return a.Name == b.Name })
	if sameNames && wish.Faults == term.Faults && len(wish.Replace) == 0 && !f.rekey {
		if pending := owner.Pending(); len(pending) > 0 && !pending[0].Repeats(term) {
			return fmt.Errorf("term %d has that shape already, and plan %d would change it: 'dl members cancel' keeps it", term.Number, pending[0].Serial)
		}
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "Term %d has %s, tolerating %s, already. --rekey gives them new keys.\n",
			term.Number, plural(len(term.Members), "member"), plural(term.Faults, "fault"))
		return err
	}
	if err := owner.CheckReplaceable(wish.Replace); err != nil {
		return err
	}
	outcome, err := owner.Change(wish)
	if err == nil {
		sayWhatFollows(cmd, outcome)
	}
	return err
}

func switchRules(cmd *cobra.Command, owner *homes.Party, rules config.RulesVersion) error {
	term := owner.History.Newest()
	switch pending := owner.Pending(); {
	case len(pending) > 0 && !pending[0].Repeats(term):
		return fmt.Errorf("plan %d would change the members: wait until it has won, or call it off with 'dl members cancel'", pending[0].Serial)
	case rules == term.Rules && len(pending) > 0 && pending[0].Switches(term):
		return fmt.Errorf("term %d has version %d of the rules, and plan %d would switch them: 'dl members cancel' keeps them", term.Number, rules, pending[0].Serial)
	case rules == term.Rules:
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "Term %d has version %d of the rules already.\n", term.Number, rules)
		return err
	}
	outcome, err := owner.Change(planner.Wish{Faults: term.Faults, Members: owner.Members(), KeepKeys: true, Rules: rules})
	if err == nil {
		sayWhatFollows(cmd, outcome)
	}
	return err
}

func (f *changeFlags) wish(cmd *cobra.Command, owner *homes.Party) (wish planner.Wish, err error) {
	term, present := owner.History.Newest(), owner.Members()
	for _, name := range slices.Concat(f.replace, f.remove, f.evict) {
		if present.Named(name) < 0 {
			return wish, fmt.Errorf("%q is no member of term %d", name, term.Number)
		}
	}
	wish.Replace = slices.Compact(slices.Sorted(slices.Values(f.replace)))
	wish.Evict = slices.Concat(wish.Replace, f.evict)
	wish.Members = slices.DeleteFunc(slices.Clone(present), func(m config.Member) bool {
		return slices.Contains(f.remove, m.Name) || slices.Contains(f.evict, m.Name) && !slices.Contains(f.replace, m.Name)
	})
	if cmd.Flags().Changed("nodes") {
		if f.nodes < 1 || f.nodes > config.MaxMembers {
			return wish, fmt.Errorf("--nodes must be from 1 to %d, not %d", config.MaxMembers, f.nodes)
		}
		wish.Members = wish.Members[:min(f.nodes, len(wish.Members))]
		if wish.Members, err = grow(wish.Members, f.nodes, present, owner); err != nil {
			return wish, err
		}
	}
	switch n := len(wish.Members); {
	case n == 0:
		return wish, errors.New("no member would be left")
	case cmd.Flags().Changed("faults"):
		if wish.Faults = f.faults; f.faults < 0 || f.faults > mostFaults(n) {
			return wish, fmt.Errorf("--faults: %s tolerate 0 to %d, not %d, because N must be at least 3f+1", plural(n, "member"), mostFaults(n), f.faults)
		}
	case n == len(present):
		wish.Faults = term.Faults
	default:
		wish.Faults = mostFaults(n)
	}
	return wish, nil
}

// grow adds members as dl init names and places them. It passes over the names of those that leave.
func grow(members history.Members, n int, present history.Members, owner *homes.Party) (history.Members, error) {
	if len(members) == n {
		return members, nil
	}
	host, portText, _ := net.SplitHostPort(present[0].Address)
	port, _ := strconv.Atoi(portText)
	index, err := strconv.Atoi(strings.TrimPrefix(present[0].Name, homePrefix))
	if err != nil {
		return nil, fmt.Errorf("the members are not named as 'dl init' names them, so there is no telling where a new one goes: use 'dl members propose'")
	}
	taken := map[string]bool{}
	for _, m := range present {
		taken[m.Address] = true
	}
	for _, h := range owner.Homes {
		taken[h.Config.ClientListen] = taken[h.Config.ClientListen] || h.Config.Observer
	}
	for i, spare := 0, 0; len(members) < n; i++ {
		name := fmt.Sprint(homePrefix, i)
		if present.Named(name) >= 0 {
			continue
		}
		// Observers have the ports after the first members'.
		at := func() string { return net.JoinHostPort(host, strconv.Itoa(port-index+i+spare)) }
		for taken[at()] {
			spare++
		}
		if port-index+i+spare > math.MaxUint16 {
			return nil, fmt.Errorf("%s would need a port above %d", name, math.MaxUint16)
		}
		members = append(members, config.Member{Name: name, Address: at()})
	}
	return members, nil
}

func newMembersCancelCommand() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:   "cancel --dir D",
		Short: "Call off the change that is under way, in a ledger whose homes are all in one directory",
		Long: `Outrank every plan with one that keeps the members and their keys. That begins a term too. If another plan has
ended the term already, it wins all the same: 'dl members status' says which.`,
		Example: "  dl members cancel --dir demo",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			owner, err := openParty(cmd, dir, nil)
			if err != nil {
				return err
			}
			outcome, err := owner.Cancel()
			if err == nil {
				sayWhatFollows(cmd, outcome)
			}
			return err
		},
	}
	requireDir(cmd, &dir, "dir", homesUsage)
	return cmd
}
