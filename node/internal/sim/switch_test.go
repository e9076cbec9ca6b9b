package sim

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// TestSwitchScenarios plays the files in testdata/switch, with all the checks of a run with random changes. H is a host's number.
//
//	ledger ROLE...       start a member for each, under version 1 of the rules: new, old (its release) or liar
//	switch | cancel      have the owner sign a plan, and put it in every home
//	submit H | upgrade H | roll-back H | sleep H | wake H
//	run                  for ten seconds
//	seal                 run until the term's last epoch is agreed
//	term H T RULES       expect the newest term that the host has stored
//	waits H TEXT...      expect what its change waits for
//	release H new|old    expect what it runs
//	rest                 run until all have caught up, and check that nothing is owed
func TestSwitchScenarios(t *testing.T) {
	playFiles(t, "testdata/switch/*.txt", func(t *testing.T) func(string, []string) error {
		s := switchScript{t: t}
		return func(command string, args []string) error {
			if s.do(command, args); s.err != nil {
				return fmt.Errorf("%w\n%s", s.err, s.describe())
			}
			return nil
		}
	})
}

type switchScript struct {
	*saga
	t *testing.T
}

func (s *switchScript) do(command string, args []string) {
	switch command {
	case "ledger":
		var err error
		if s.saga, err = newSaga(1, len(args), []Shape{{Switch: true}}); err != nil {
			s.t.Fatal(err)
		}
		s.assemble(func(h *host) {
			role := args[slices.Index(s.hosts, h)]
			h.lying, h.old = role == "liar", role == "old"
		})
	case "switch":
		s.keepMembers(wire.Rules2, true)
	case "cancel":
		s.keepMembers(s.truth.Newest().Rules, true)
	case "run":
		s.run(10 * time.Second)
	case "seal":
		for w, deadline := s.worlds[len(s.worlds)-1], s.now+time.Minute; w.checker.sealed == 0 && s.err == nil; s.run(time.Millisecond) {
			if s.now > deadline {
				s.failf("the term goes on")
			}
		}
	case "rest":
		s.conclude()
	default:
		s.doTo(s.hostAt("host-"+args[0]+":1"), command, strings.Join(args[1:], " "))
	}
}

func (s *switchScript) doTo(h *host, command, want string) {
	switch command {
	case "submit":
		h.member.submit()
	case "upgrade":
		h.upgrade()
	case "roll-back":
		h.rollBack()
	case "sleep":
		h.crash()
		h.asleep = true
	case "wake":
		h.asleep = false
		h.start()
	case "term":
		if term := h.stored.Newest(); fmt.Sprint(term.Number, " ", term.Rules) != want {
			s.failf("it is term %d, with version %d", term.Number, term.Rules)
		}
	case "waits":
		if change := fmt.Sprint(h.terms.Change()); !strings.Contains(change, want) {
			s.failf("the change is %s", change)
		}
	case "release":
		if h.old != (want == "old") {
			s.failf("it runs the other")
		}
	default:
		s.t.Fatalf("no command %q", command)
	}
}
