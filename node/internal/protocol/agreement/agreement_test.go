package agreement

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// A table holds three correct members, the liar's coin, and the messages between them, which move
// only when a test moves them.
type table struct {
	t        *testing.T
	members  [3]Instance
	coins    [4]*coin.Coin
	underway []letter
	lies     []Lie
}

const liar quorum.Member = 3

type letter struct {
	from, to quorum.Member
	Message
}

func newTable(t *testing.T, seed byte) *table {
	t.Helper()
	tb := &table{t: t}
	secrets, verifiers, err := coin.Deal(rand.NewChaCha8([32]byte{seed}), 4, 1)
	for i := 0; i < 4 && err == nil; i++ {
		tb.coins[i], err = coin.New(1, i, secrets[i], verifiers)
	}
	if err != nil {
		t.Fatal(err)
	}
	for i := range liar {
		tb.members[i] = New(&Config{Sizes: quorum.Sizes{N: 4, F: 1}, Self: i, Coin: tb.coins[i], RoundWindow: 2}, 1, 0)
	}
	return tb
}

func (tb *table) act(m quorum.Member, action func(*Instance, *Output)) {
	var out Output
	action(&tb.members[m], &out)
	for _, said := range out.Said {
		for to := range liar {
			if to != m {
				tb.underway = append(tb.underway, letter{m, to, said})
			}
		}
	}
	for _, r := range out.Repeats {
		if r.To != liar {
			tb.underway = append(tb.underway, letter{m, r.To, r.Message})
		}
	}
	tb.lies = append(tb.lies, out.Lies...)
}

func (tb *table) lie(to quorum.Member, kind Kind, r Round, v Values) {
	if m := (Message{Kind: kind, Round: r, Values: v}); m.Valid() {
		tb.act(to, func(a *Instance, out *Output) { a.Receive(liar, m, out) })
	}
}

// pass delivers the letters that match, and those that they cause.
func (tb *table) pass(match func(letter) bool) {
	for i := slices.IndexFunc(tb.underway, match); i >= 0; i = slices.IndexFunc(tb.underway, match) {
		l := tb.underway[i]
		tb.underway = slices.Delete(tb.underway, i, i+1)
		tb.act(l.to, func(a *Instance, out *Output) { a.Receive(l.from, l.Message, out) })
	}
}

func everything(letter) bool { return true }

// begin makes the members enter round 1 with these estimates.
func (tb *table) begin(estimates ...Values) {
	for m := range liar {
		tb.act(m, func(a *Instance, out *Output) {
			a.current, a.assured = 1, true
			a.say(Message{Kind: BVal, Round: 1, Values: estimates[m]}, out)
		})
	}
}

// estimate is what a member entered its round with.
func (tb *table) estimate(m quorum.Member) Values {
	a := &tb.members[m]
	return a.said[slices.IndexFunc(a.said, func(s Message) bool { return s.Kind == BVal && s.Round == a.current })].Values
}

func (tb *table) expectAllHalt(want Values) {
	tb.t.Helper()
	for m := range tb.members {
		if a := &tb.members[m]; a.decision != want || want == None || !a.halted {
			tb.t.Errorf("member %d is in round %d with decision %d, halted: %t", m, a.current, a.decision, a.halted)
		}
	}
}

// peek is the coin of a round, which the liar learns from member 0's share and its own.
func (tb *table) peek(r Round) Values {
	if r < FirstCoinRound {
		return Bit(r == 2)
	}
	i := slices.IndexFunc(tb.members[0].said, func(m Message) bool { return m.Kind == Share && m.Round == r })
	if i < 0 {
		return None
	}
	name := CoinName([32]byte{}, 1, 0, r)
	return Bit(tb.coins[liar].Combine(name, []int{0, 3}, []coin.Share{*tb.members[0].said[i].Share, tb.coins[liar].Share(name)}))
}

// attack plays one round of the known attack on the protocol without CONF. Members 0 and 1 hold one
// value and member 2 the other. The first two are led to see both, and so to reveal and adopt the
// coin. Then member 2 is shown only the opposite of the coin.
func (tb *table) attack(r Round) {
	v := tb.estimate(0)
	other := Both &^ v
	is := func(l letter, kind Kind, values Values) bool {
		return l.Round == r && l.Kind == kind && l.Values == values
	}
	tb.lie(0, BVal, r, other)
	tb.pass(func(l letter) bool { return l.to == 0 && is(l, BVal, other) })
	tb.lie(1, BVal, r, v)
	tb.pass(func(l letter) bool { return l.to == 1 && is(l, BVal, v) })
	for m := range quorum.Member(2) {
		tb.lie(m, BVal, r, v)
		tb.lie(m, Aux, r, v)
		tb.lie(m, Conf, r, Both)
	}
	tb.pass(func(l letter) bool { return l.to != 2 && l.Round == r })

	if flip := tb.peek(r); flip != None {
		opposite := Both &^ flip
		for _, kind := range []Kind{BVal, Aux, Conf} {
			tb.lie(2, kind, r, opposite)
			tb.pass(func(l letter) bool { return l.to == 2 && is(l, kind, opposite) })
		}
	}
	tb.pass(func(l letter) bool { return l.Round <= r })
}

func TestTerminationAgainstASchedulerThatSeesTheCoin(t *testing.T) {
	for seed := range byte(4) {
		tb := newTable(t, seed)
		tb.begin(Zero, Zero, One)
		r := Round(1)
		for ; tb.estimate(0) == tb.estimate(1) && tb.estimate(0) != tb.estimate(2); r++ {
			if r > 30 {
				t.Fatalf("seed %d: the members are still split after %d rounds", seed, r)
			}
			tb.attack(r)
		}
		if r <= FirstCoinRound {
			t.Fatalf("seed %d: the attack broke down in round %d, when the coin was still fixed", seed, r-1)
		}
		tb.pass(everything)
		tb.expectAllHalt(tb.members[0].decision)
	}
}

func TestValidityWhenAllVoteAlike(t *testing.T) {
	for want, vote := range map[Values]func(*Instance, *Output){One: (*Instance).Approve, Zero: (*Instance).GiveUp} {
		tb := newTable(t, 0)
		for m := range liar {
			for _, kind := range []Kind{Vote, Term} {
				tb.lie(m, kind, 0, Both&^want)
			}
			tb.lie(m, BVal, 1, Both&^want)
			tb.lie(m, Aux, 1, Both&^want)
			tb.act(m, vote)
		}
		tb.pass(everything)
		tb.expectAllHalt(want)
		if rounds := tb.members[0].current; want == Zero && rounds != 1 {
			t.Errorf("deciding 0 took %d rounds", rounds)
		}
	}
}

func TestAnEarlyDeciderHelpsTheRest(t *testing.T) {
	tb := newTable(t, 0)
	tb.act(0, (*Instance).Approve)
	tb.act(1, (*Instance).Approve)
	tb.act(2, (*Instance).GiveUp)
	tb.act(2, (*Instance).Approve)
	tb.lie(0, Vote, 0, One)
	tb.pass(func(l letter) bool { return l.to == 0 && l.from == 1 })
	if a := &tb.members[0]; a.decision != One || a.current != 0 {
		t.Fatalf("member 0 is in round %d with decision %d", a.current, a.decision)
	}
	tb.pass(everything)
	tb.expectAllHalt(One)
}

// A member that has left a round must still relay in it, or one that is stuck there cannot accept
// the value that it hears in AUX.
func TestRelayingForPastRounds(t *testing.T) {
	tb := newTable(t, 0)
	tb.begin(One, One, One)
	tb.pass(func(l letter) bool { return l.Round == 1 })
	tb.lie(0, BVal, 1, Zero)
	tb.act(0, func(a *Instance, out *Output) { a.Receive(1, Message{Kind: BVal, Round: 1, Values: Zero}, out) })
	if a := &tb.members[0]; a.current != 2 || !slices.Contains(a.said, Message{Kind: BVal, Round: 1, Values: Zero}) {
		t.Errorf("in round %d, member 0 has said %v", a.current, a.said)
	}
}

func TestFarRoundsTakeNoMemoryAndContradictionsAreReported(t *testing.T) {
	tb := newTable(t, 0)
	for r := range Round(1000) {
		tb.lie(0, BVal, r+1, One)
	}
	tb.lie(0, Vote, 0, One)
	tb.lie(0, Vote, 0, One)
	tb.lie(0, Vote, 0, Zero)
	if a := &tb.members[0]; len(a.rounds) > 2 || !slices.Equal(tb.lies, []Lie{{liar, Vote}}) {
		t.Errorf("it holds %d rounds, and reports %v", len(a.rounds), tb.lies)
	}
}

func TestAForgedShareDoesNotCount(t *testing.T) {
	tb := newTable(t, 0)
	tb.begin(Zero, Zero, One)
	tb.attack(1)
	tb.attack(2)
	forged := tb.coins[liar].Share([]byte("another coin"))
	tb.act(0, func(a *Instance, out *Output) { a.Receive(liar, Message{Kind: Share, Round: 3, Share: &forged}, out) })
	tb.pass(func(l letter) bool { return l.Kind != Share })
	if a := &tb.members[0]; a.current != 3 || !slices.Equal(tb.lies, []Lie{{liar, Share}}) {
		t.Errorf("it is in round %d, and reports %v", a.current, tb.lies)
	}
}

func TestADoubtedBlockIsChosenWhileOnlyOneMemberIsAssured(t *testing.T) {
	tb := newTable(t, 0)
	tb.act(0, (*Instance).GiveUp)
	for m := range liar {
		tb.act(m, (*Instance).Doubt)
		tb.lie(m, BVal, 1, Zero)
		tb.lie(m, Aux, 1, Zero)
	}
	tb.pass(everything)
	for m := range liar {
		tb.act(m, (*Instance).Approve)
	}
	tb.pass(everything)
	tb.expectAllHalt(One)
}
