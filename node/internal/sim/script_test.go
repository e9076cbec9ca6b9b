package sim

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// TestScenarios plays the files in testdata, with even delays and all the checks of a random run.
// MEMBERS is a list such as 0,2 or *.
//
//	cluster N F                 start N members
//	liar M TRICK...             instead of member M, before the first run
//	submit M WORD...            one batch
//	load M COUNT                so many batches, each in an epoch of its own
//	hold MEMBERS MEMBERS KIND   keep such messages, from the first to the second, until release
//	lose                        reset the connections, and with them all that is held
//	release | run [DURATION]
//	crash | restart | wipe | low | full  MEMBERS      a crash loses all that is unsynced
//	retain MEMBERS              restart them to keep only a second of the ledger
//	flood M                     let a liar send thousands of messages beyond the windows
//	expect ledger MEMBERS WORD...  |  count NAME N  |  accused M OFFENCE  |  silent M  |  open M N
//	expect phase MEMBERS PHASE
//	rest                        run until nothing more happens, and check that nothing is owed
func TestScenarios(t *testing.T) {
	playFiles(t, "testdata/*.txt", func(t *testing.T) func(string, []string) error {
		s := script{t: t}
		return func(command string, args []string) error {
			s.do(command, args)
			return s.err
		}
	})
}

// playFiles gives each file a player, and that each of its commands.
func playFiles(t *testing.T, pattern string, newPlayer func(*testing.T) func(command string, args []string) error) {
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scenarios: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			play := newPlayer(t)
			for i, line := range strings.Split(string(text), "\n") {
				if words := strings.Fields(line); len(words) > 0 && words[0] != "#" {
					if err := play(words[0], words[1:]); err != nil {
						t.Fatalf("%s:%d: %s: %v", path, i+1, line, err)
					}
				}
			}
		})
	}
}

type script struct {
	*world
	t *testing.T
}

var trickNames = map[string]trick{
	"two-blocks": twoBlocks, "bad-encoding": badEncoding, "false-v": falseV, "forgery": forgery,
	"withholding": withholding, "false-height": falseHeight, "false-pruning": falsePruning,
}

func (s *script) number(word string) int {
	n, err := strconv.Atoi(word)
	if err != nil {
		s.t.Fatal(err)
	}
	return n
}

func (s *script) pick(list string) (members []*member) {
	if list == "*" {
		return s.members
	}
	for word := range strings.SplitSeq(list, ",") {
		members = append(members, s.members[s.number(word)])
	}
	return members
}

func (s *script) do(command string, args []string) {
	switch command {
	case "cluster":
		var err error
		if s.world, err = newWorld(1, quorum.Sizes{N: s.number(args[0]), F: s.number(args[1])}); err != nil {
			s.t.Fatal(err)
		}
		s.trialRestarts = true
		for _, m := range s.members {
			m.start()
		}
	case "hold":
		s.hold(s.pick(args[0]), s.pick(args[1]), args[2])
	case "release":
		s.network.release()
	case "lose":
		for _, m := range s.members {
			s.network.hangUp(m.id)
			s.network.dial(m.id)
		}
		s.network.release()
	case "run":
		d, err := time.ParseDuration(append(args, "3s")[0])
		if err != nil {
			s.t.Fatal(err)
		}
		s.run(d)
	case "rest":
		s.rest()
	case "expect":
		s.expect(args[0], args[1], args[2:])
	default:
		for _, m := range s.pick(args[0]) {
			s.doTo(m, command, args[1:])
		}
	}
}

func (s *script) doTo(m *member, command string, args []string) {
	switch command {
	case "liar":
		var tricks trick
		for _, name := range args {
			tricks |= trickNames[name]
		}
		m.core = nil
		m.corrupt(tricks)
	case "submit":
		m.submit(args...)
	case "load":
		for range s.number(args[0]) {
			m.submit()
			s.run(200 * time.Millisecond)
		}
	case "crash":
		m.crash(0)
	case "restart":
		m.start()
	case "wipe":
		m.wipe()
	case "retain":
		m.crash(0)
		m.retainAge = time.Second
		m.start()
	case "low", "full":
		m.setLowBandwidth(command == "low")
	case "flood":
		for i := range 400 {
			m.liar.flood(quorum.Member(i % s.cfg.N))
		}
	default:
		s.t.Fatalf("no command %q", command)
	}
}

func (s *script) hold(senders, receivers []*member, kind string) {
	before := s.network.holds
	s.network.holds = func(from, to quorum.Member, m wire.Message) bool {
		a, isVote := m.(*wire.Agree)
		matches := kind == "*" || kind == kindOf(m) || isVote && kind == a.Step.Kind.String()
		return matches && slices.Contains(senders, s.members[from]) && slices.Contains(receivers, s.members[to]) ||
			before != nil && before(from, to, m)
	}
}

func (s *script) expect(what, subject string, args []string) {
	if what == "count" {
		counts := map[string]int{
			"epochs": s.stats.Epochs, "linked": s.stats.Linked, "barriers": s.stats.Barriers,
			"bad-blocks": s.stats.BadBlocks, "whole-blocks": s.stats.WholeBlocks,
		}
		if got, ok := counts[subject]; !ok || got != s.number(args[0]) {
			s.failf("it is %d", got)
		}
		return
	}
	for _, m := range s.pick(subject) {
		switch what {
		case "ledger":
			if got := s.ledgerOf(m); !slices.Equal(got, args) {
				s.failf("member %d has %q", m.id, got)
			}
		case "accused":
			if !s.checker.accused[effect.Fault{Member: m.id, Offence: effect.Offence(args[0])}] {
				s.failf("the accusations are %v", s.checker.accused)
			}
		case "silent":
			if !m.core.State().Silent {
				s.failf("member %d speaks", m.id)
			}
		case "phase":
			if state := m.core.State(); string(state.Phase()) != args[0] {
				s.failf("member %d is %s", m.id, state.Phase())
			}
		case "open":
			if open := m.core.State().Open; open > s.number(args[0]) {
				s.failf("member %d holds %d instances", m.id, open)
			}
		default:
			s.t.Fatalf("no expectation %q", what)
		}
	}
}

// ledgerOf lists what correct members have put in a member's ledger.
func (s *script) ledgerOf(m *member) (words []string) {
	err := record.Each(m.disk, record.TagBlock.First(), record.TagBlock.End(), record.ReadBlock, func(_ []byte, b *record.Block) {
		runs, err := b.Expand()
		if err != nil {
			s.t.Fatal(err)
		}
		for tx := range wire.Transactions(runs...) {
			if s.members[b.Proposer].liar == nil {
				words = append(words, string(tx))
			}
		}
	})
	if err != nil {
		s.t.Fatal(err)
	}
	return words
}
