package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/ceremony"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/gossip"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/homes"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// These are the commands of several parties, when the members carry their messages.

const (
	// membersPatience is how long a party waits for a member's peer port.
	membersPatience = 3 * time.Second
	// ceremonyInterval is how often a party that has approved asks for the others' messages.
	ceremonyInterval = time.Second
)

// A caller is a party that is in touch with the members.
type caller struct {
	own   *homes.Party
	self  proposal.Party
	board *proposal.Board
	// given are the addresses in the plan that --membership names, whose term the party cannot prove yet.
	given []string
}

// newCaller takes a membership or a plan, which only a party without homes needs.
func newCaller(cmd *cobra.Command, dir, anchorFile string) (_ *caller, err error) {
	c := new(caller)
	var first *config.Membership
	var d history.Document
	if anchorFile != "" {
		anchor, err := readAnchor(anchorFile)
		if err != nil {
			return nil, err
		}
		first = new(anchor.Membership())
		d, _ = history.ReadDocument(anchorFile) // which it need not be
	}
	if c.own, err = openParty(cmd, dir, first); err != nil {
		return nil, fmt.Errorf("%w. A party with no member yet also gives --membership", err)
	}
	if d.Plan != nil {
		for _, m := range d.Plan.Members {
			c.given = append(c.given, m.Address)
		}
		if err := c.own.Learn(d.History); err != nil {
			return nil, err
		}
	}
	c.board = proposal.NewBoard(c.own.History)
	c.self, err = c.own.Self()
	return c, err
}

func (c *caller) term() *history.Term { return c.board.History().Newest() }

// ask puts a question to all members, and again to those of any later term that they prove. The replies begin with the
// present members', in their order. It fails unless f+1 have answered, so that a correct one has stored the messages.
func (c *caller) ask(ctx context.Context, q proposal.Question, waitsForAll bool) ([]gossip.Reply, error) {
	round := gossip.Round{Network: udp.System{}, Key: c.self.CallsWith(), Patience: membersPatience, WaitsForAll: waitsForAll}
	if round.Key == nil {
		return nil, fmt.Errorf("%s has the keys of no member of term %d, and none as a newcomer, which 'dl members key' makes", c.own.Dir, c.term().Number)
	}
	for _, m := range c.self.Present {
		round.Addresses = append(round.Addresses, m.Address)
	}
	for _, address := range c.given {
		if !slices.Contains(round.Addresses, address) {
			round.Addresses = append(round.Addresses, address)
		}
	}
	q.Term = c.term().Number
	replies := round.Ask(ctx, q.Encode())
	var failures []string
	for i, reply := range replies {
		if reply.Err == nil {
			reply.Err = c.board.Hear(reply.Answer)
		}
		if reply.Err != nil {
			failures = append(failures, fmt.Sprintf("%s: %v", round.Addresses[i], reply.Err))
		}
	}
	if c.term().Number > q.Term {
		err := c.own.Learn(c.board.History())
		if err == nil {
			c.self, err = c.own.Self()
		}
		if err != nil {
			return nil, err
		}
		return c.ask(ctx, q, waitsForAll)
	}
	if answered := len(replies) - len(failures); answered <= c.term().Faults {
		return replies, fmt.Errorf("%w: %d must, and %d did. %s", errFewAnswer, c.term().Faults+1, answered, strings.Join(failures, "; "))
	}
	return replies, nil
}

var errFewAnswer = errors.New("too few members answer")

func (c *caller) describe(out io.Writer, t *proposal.Thread) {
	var text bytes.Buffer
	fmt.Fprintf(&text, "%s proposes plan %d for term %d of ledger %.8x:\n", t.Proposer, t.Serial, t.Term, t.Ledger)
	for _, line := range t.Changes(c.term(), c.self.Present, c.self.NewcomerKey()) {
		fmt.Fprintf(&text, "  %s\n", printable(line))
	}
	if waits := t.Waits(); waits != "" {
		fmt.Fprintf(&text, "Waiting: %s\n", waits)
	}
	fmt.Fprintf(&text, "Fingerprint: %x\n", t.Fingerprint())
	_, _ = out.Write(text.Bytes())
}

func showProposals(cmd *cobra.Command, dir, anchorFile string) error {
	c, err := newCaller(cmd, dir, anchorFile)
	if err != nil {
		return err
	}
	if _, err := c.ask(cmd.Context(), proposal.Question{}, false); err != nil {
		return err
	}
	if len(c.board.Threads()) == 0 {
		fmt.Fprintf(cmd.OutOrStdout(), "Nothing is proposed for term %d.\n", c.term().Number+1)
	}
	for _, t := range c.board.Threads() {
		c.describe(cmd.OutOrStdout(), t)
	}
	return nil
}

func sendProposal(cmd *cobra.Command, dir string, edit proposal.Edit) error {
	c, err := newCaller(cmd, dir, "")
	if err != nil {
		return err
	}
	if slices.ContainsFunc(slices.Concat(edit.Add, edit.Replace), func(m string) bool { return !strings.Contains(m, "@") }) {
		if c.self.Newcomer, err = homes.NewcomerKey(dir); err != nil {
			return err
		}
	}
	replies, err := c.ask(cmd.Context(), proposal.Question{}, false)
	if err != nil {
		return err
	}
	t, err := c.board.Propose(edit, c.self, time.Now())
	if err != nil {
		return err
	}
	if err := c.own.CheckProposal(t.Proposal, c.self.NewcomerKey()); err != nil {
		return err
	}
	if len(c.silent(t, replies)) > 0 { // they may only be far away
		if replies, err = c.ask(cmd.Context(), proposal.Question{}, true); err != nil {
			return err
		}
	}
	for _, name := range c.silent(t, replies) {
		if !slices.ContainsFunc(t.Members, func(m proposal.Member) bool { return m.Name == name && m.Newcomer == nil }) {
			return fmt.Errorf("%s does not answer, and the change would wait for its batches: start it, or add --evict %[1]s", name)
		}
		note(cmd, "%s does not answer, and is to stay a member", name)
	}
	if c.term().Number >= t.Term {
		return fmt.Errorf("term %d has begun meanwhile: look at its members, and propose again", t.Term)
	}
	if _, err := c.ask(cmd.Context(), proposal.Question{Messages: t.Messages}, false); err != nil {
		return err
	}
	c.describe(cmd.OutOrStdout(), t)
	fmt.Fprintf(cmd.OutOrStdout(), "Each party, this one too, reads it with 'dl members show --dir D', confirms the fingerprint, and runs:\n"+
		"  dl members approve --dir D --fingerprint %x\n", t.Fingerprint())
	return nil
}

// silent returns the present members that have not answered, and are not to be evicted.
func (c *caller) silent(t *proposal.Thread, replies []gossip.Reply) (names []string) {
	for i, m := range c.self.Present {
		if !replies[i].Runs && !slices.Contains(t.Evict, m.Name) {
			names = append(names, m.Name)
		}
	}
	return names
}

func approveProposal(cmd *cobra.Command, dir, anchorFile string, fingerprint [32]byte) error {
	c, err := newCaller(cmd, dir, anchorFile)
	if err != nil {
		return err
	}
	file, err := c.own.OpenConsent(fingerprint)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if file.Consent == nil {
		if err := c.consent(cmd.Context(), file, fingerprint); err != nil {
			return err
		}
	}
	result, err := c.holdCeremony(cmd, file)
	if err != nil {
		return err
	}
	if result.Plan != nil {
		if err := c.install(cmd, result); err != nil {
			return err
		}
	}
	if file.Consent.Forget() {
		if err := file.Store(); err != nil {
			return err
		}
	}
	switch term := file.Consent.Proposal().Term; {
	case result.Plan != nil:
		if t := c.board.Thread(fingerprint); t != nil && t.Spoiled() != nil {
			note(cmd, "the parties may have different plans, and none would then get its signatures: %v", t.Spoiled())
		}
	case file.Consent.Began(c.board.History().Chain):
		fmt.Fprintf(cmd.OutOrStdout(), "Term %d has begun, as proposed.\n", term)
	default:
		return fmt.Errorf("another plan has begun term %d, so the proposal is void", term)
	}
	return nil
}

// consent stores the party's approval of a proposal that the members have.
func (c *caller) consent(ctx context.Context, file *homes.ConsentFile, fingerprint [32]byte) (err error) {
	if _, err := c.ask(ctx, proposal.Question{}, false); err != nil {
		return err
	}
	t := c.board.Thread(fingerprint)
	if t == nil {
		return fmt.Errorf("no member has a proposal for term %d with that fingerprint: it may have been withdrawn, or its term has begun. "+
			"'dl members show --dir' lists them", c.term().Number+1)
	}
	if err := c.own.CheckProposal(t.Proposal, c.self.NewcomerKey()); err != nil {
		return err
	}
	if file.Consent, err = ceremony.Approve(c.board, t, c.self); err != nil {
		return err
	}
	return file.Store()
}

// holdCeremony returns no plan if the proposal's term has begun meanwhile.
func (c *caller) holdCeremony(cmd *cobra.Command, file *homes.ConsentFile) (ceremony.Result, error) {
	consent, said := file.Consent, ""
	for {
		_, unheard := c.ask(cmd.Context(), consent.Question(c.board), false)
		if c.term().Number >= consent.Proposal().Term {
			return ceremony.Result{}, nil
		}
		isBehind := c.term().Number+1 < consent.Proposal().Term // as a party without homes is, until a member answers
		if unheard != nil && (isBehind || !errors.Is(unheard, errFewAnswer)) {
			return ceremony.Result{}, unheard
		}
		changed, err := consent.Advance(c.board, c.self)
		if err != nil {
			return ceremony.Result{}, err
		}
		if changed {
			if err := file.Store(); err != nil {
				return ceremony.Result{}, err
			}
			continue
		}
		result, err := consent.Result(c.board.History())
		if err != nil || result.Plan != nil && unheard == nil {
			return result, err
		}
		if unheard != nil {
			result.Waits = unheard.Error()
		}
		if result.Waits != said && cmd.Context().Err() == nil {
			said = result.Waits
			note(cmd, "waiting: %s", said)
		}
		if !wait.For(cmd.Context(), ceremonyInterval) {
			return ceremony.Result{}, errors.New("stopped, while the ceremony needs this party: run the same command to go on")
		}
	}
}

// install reads the homes again, since the ceremony may have waited for days.
func (c *caller) install(cmd *cobra.Command, result ceremony.Result) error {
	own, err := homes.Open(c.own.Dir, &c.own.History.First)
	if err != nil {
		return err
	}
	outcome, err := own.Approve(history.Document{History: c.board.History(), Plan: result.Plan}, result.Keys)
	if err == nil {
		fmt.Fprintln(cmd.OutOrStdout(), "This plan follows from the proposal, so its own fingerprint needs no confirming.")
		sayWhatFollows(cmd, outcome)
	}
	return err
}

func newMembersKeyCommand() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:   "key --dir D",
		Short: "Print the public key by which a proposal names this party's new members",
		Long: `The first run makes the key, in D/newcomer.yaml. Give what is printed to the party that proposes, for
--add NAME=HOST:PORT@KEY or --replace NAME@KEY.`,
		Example: "  dl members key --dir lab",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			key, err := homes.NewcomerKey(dir)
			if err == nil {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "%x\n", key.Public())
			}
			return err
		},
	}
	requireDir(cmd, &dir, "dir", homesUsage)
	return cmd
}
