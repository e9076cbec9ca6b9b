package history

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// newSwitch keeps four members and their keys, and takes them to version 2 of the rules.
func newSwitch() change {
	first, keys := generate(1, 4)
	history := NewHistory(first)
	return change{Document{history, must(history.WithRules(history.Draft(1, 1, first.Members), wire.Rules2))}, keys, keys}
}

func (c change) switched() History {
	return History{First: c.History.First, Chain: must(c.History.Extend([]*Link{c.link(3, 0, 2, 3)}))}
}

func TestTheRulesOnlyRiseAndOnlyWithTheSameKeys(t *testing.T) {
	c := newSwitch()
	after := c.switched()
	next, _ := generate(2, 4)
	rekeying := func(h History) *Plan { return must(h.Propose(1, 1, next.Members, nil, nil)) }
	if before, later := rekeying(c.History).Rules, rekeying(after).Rules; before != wire.Rules1 || later != wire.Rules2 {
		t.Errorf("a change of the members gives version %d before the switch, and %d after", before, later)
	}
	refusal := func(_ *Plan, err error) string { return fmt.Sprint(err) }
	for want, got := range map[string]string{
		"never goes back":       refusal(after.WithRules(rekeying(after), wire.Rules1)),
		"must keep the members": refusal(c.History.WithRules(rekeying(c.History), wire.Rules2)),
		"newer than this build": refusal(c.History.WithRules(c.Plan, wire.NewestRules+1)),
	} {
		if !strings.Contains(got, want) {
			t.Errorf("got %s, want %q", got, want)
		}
	}
}

func TestApprovalsCoverTheRules(t *testing.T) {
	c := newSwitch()
	stripped := c.link(3, 0, 2, 3)
	stripped.Plan.Rules = wire.Rules1
	if _, err := c.History.Extend([]*Link{stripped}); err == nil || c.History.CheckApproved(stripped.Plan) == nil {
		t.Error("a switch passes for a plan that keeps the rules")
	}
}

func TestFormat2StillOpens(t *testing.T) {
	const planPath, historyPath = "testdata/format-2.plan.yaml", "testdata/format-2.history.bin"
	c := newSwitch()
	if *update {
		approved := Document{c.History, c.link(3, 0, 0, 0).Plan}
		must(0, errors.Join(os.WriteFile(planPath, must(approved.Marshal()), 0o600), os.WriteFile(historyPath, must(c.switched().Marshal()), 0o600)))
	}
	d, history := must(ReadDocument(planPath)), must(ParseHistory(must(os.ReadFile(historyPath))))
	must(0, d.History.CheckApproved(d.Plan))
	if term := history.Newest(); term.ID != d.Plan.ID() || term.Rules != wire.Rules2 || history.Oldest().Rules != wire.Rules1 {
		t.Errorf("%+v", term)
	}
}

func TestEachTextHasTheOldestFormatThatHoldsIt(t *testing.T) {
	for format, c := range map[byte]change{1: newChange(), 2: newSwitch()} {
		link := c.link(3, len(c.incoming), 2, len(c.incoming))
		c.History.Approved = []*Plan{link.Plan}
		if !bytes.Contains(must(c.Marshal()), fmt.Appendf(nil, "\nversion: %d\n", format)) || must(c.History.Marshal())[0] != format || FormatOf([]*Link{link}) != uint32(format) {
			t.Errorf("the plan, the history or the links do not have format %d", format)
		}
	}
}
