package replication

import (
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// A switchboard is a [Network] whose calls a test answers.
type switchboard struct{ asked, dropped []*Call }

func (b *switchboard) Ask(c *Call)  { b.asked = append(b.asked, c) }
func (b *switchboard) Drop(c *Call) { b.dropped = append(b.dropped, c) }

func fourSources() (*sources, *switchboard) {
	board := new(switchboard)
	connected := source{SourceState: SourceState{Connected: true}}
	return &sources{Sizes: quorum.Sizes{N: 4, F: 1}, network: board, members: slices.Repeat([]source{connected}, 4), now: time.Unix(1e9, 0)}, board
}

func fetchOfTruth() *fetch {
	return &fetch{question: question{kind: askBlocks}, holds: anyHead, goneAt: 1, check: func(answer []byte) bool { return string(answer) == "true" }}
}

func (s *sources) hear(c *Call, answer string) { s.receive(c.Reply([]byte(answer), nil, s.now)) }

func TestALateOrFalseMemberIsOvertakenAndThenAskedLast(t *testing.T) {
	s, board := fourSources()
	x := fetchOfTruth()
	wantAsked := func(count int) {
		t.Helper()
		if got := s.fetch(x); got != pending || len(board.asked) != count {
			t.Fatalf("the outcome is %d after %d calls, and %d are due", got, len(board.asked), count)
		}
	}
	wantAsked(1)
	s.now = s.now.Add(leastPatience - 1)
	wantAsked(1)
	s.now = s.now.Add(2)
	wantAsked(2)
	s.hear(board.asked[1], "false")
	wantAsked(3)
	s.hear(board.asked[2], "true")
	if s.fetch(x) != answered || string(x.answer) != "true" || !slices.Equal(board.dropped, board.asked[:1]) {
		t.Fatalf("it has %q, and has dropped %d calls", x.answer, len(board.dropped))
	}
	for range parcelsInWindow {
		s.fetch(fetchOfTruth())
	}
	if i := slices.IndexFunc(board.asked[3:], func(c *Call) bool { return c.To < 2 }); i >= 0 {
		t.Errorf("member %d is asked again at once", board.asked[3+i].To)
	}
}

func TestAFetchWaitsForASlowMemberUnlessFPlusOneHavePruned(t *testing.T) {
	s, _ := fourSources()
	x := fetchOfTruth()
	s.members[0].Pruned = x.goneAt
	for range 10 {
		if s.now = s.now.Add(time.Hour); s.fetch(x) != pending {
			t.Fatal("it has given up")
		}
	}
	s.members[1].Pruned = x.goneAt
	if s.now = s.now.Add(time.Hour); s.fetch(x) != failed || len(s.calls) > 0 {
		t.Errorf("it goes on, with %d calls", len(s.calls))
	}
}
