package lifecycle

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A story is a ledger of a, b, c and d, in which e takes the place of d. The change is handed over after epoch 7.
type story struct {
	before, after *history.Chain
	plan          *history.Plan
	old, next     map[string]config.Keys
}

const handedOver = 7

func deal(random *rand.ChaCha8, names ...string) (config.Membership, map[string]config.Keys) {
	var members []config.Member
	for _, name := range names {
		members = append(members, config.Member{Name: name, Address: name + ":1"})
	}
	membership, keys, err := config.Generate(random, config.Membership{Faults: 1, Members: members})
	byName := map[string]config.Keys{}
	for i, name := range must(names, err) {
		byName[name] = keys[i]
	}
	return membership, byName
}

func newStory() story {
	random := rand.NewChaCha8([32]byte{})
	first, old := deal(random, "a", "b", "c", "d")
	second, next := deal(random, "a", "b", "c", "e")
	d := history.Document{History: history.NewHistory(first)}
	d.Plan = d.History.Draft(1, 1, second.Members)
	d.Plan.New.Add(3)
	link := &history.Link{Handover: history.Handover{Plan: d.Plan.ID(), Epoch: handedOver, LastCut: make([]wire.Number, 4)}}
	for _, keys := range old {
		d, link.Signatures = d.Signed(keys.Identity), link.Signatures.With(first.Members, link.Handover.Release(), keys.Identity)
	}
	for _, keys := range next {
		d, link.Countersignatures = d.Signed(keys.Identity), link.Countersignatures.With(second.Members, link.Handover.Receipt(), keys.Identity)
	}
	link.Plan = d.Plan
	return story{d.History.Chain, must(d.History.Extend([]*history.Link{link})), d.Plan, old, next}
}

// heard has some of the next members say that they know of a term.
func (s story) heard(term int, names ...string) map[string]int {
	heard := map[string]int{}
	for _, name := range names {
		heard[string(s.plan.Members[s.plan.Members.Named(name)].Identity)] = term
	}
	return heard
}

func TestNext(t *testing.T) {
	const member, joining, leaving, retired = ledger.StandingMember, ledger.StandingJoining, ledger.StandingLeaving, ledger.StandingRetired
	s := newStory()
	evicting := *s.plan
	evicting.Evicted.Add(3)
	var (
		plan             = []*history.Plan{s.plan}
		oldA, nextA      = []config.Keys{s.old["a"]}, []config.Keys{s.next["a"]}
		bothA            = slices.Concat(oldA, nextA)
		d, e             = []config.Keys{s.old["d"]}, []config.Keys{s.next["e"]}
		newcomer, left   = record.Seat{Standing: record.Newcomer}, record.Seat{Standing: record.Left}
		seated           = record.Seat{Standing: record.Voting, Term: 1}
		joins, hasLeft   = ledger.ErrJoining, ledger.ErrLeaving
		enough, tooFew   = s.heard(1, "a", "b", "e"), s.heard(1, "a", "b")
		second, outgoing = func(a Action) Role { return Role{a, 1, handedOver, false} }, func(a Action) Role { return Role{a, 1, handedOver, true} }
	)
	for name, c := range map[string]struct {
		facts Facts
		want  Step
	}{
		"a blank disk waits": {
			Facts{Name: "a", Terms: s.before, Keys: oldA, Blank: true},
			Step{Role: Role{Action: Wait}, Standing: member, Restless: true},
		},
		"a first member votes, and calls nobody": {
			Facts{Name: "a", Terms: s.before, Keys: oldA},
			Step{Role: Role{Action: Vote}, Standing: member, MayErase: true},
		},
		"a draft makes it call, and refuses nothing": {
			Facts{Name: "d", Terms: s.before, Keys: d, Drafts: plan},
			Step{Role: Role{Action: Vote}, Standing: member, Restless: true, MayErase: true},
		},
		"a leaver gives notice": {
			Facts{Name: "d", Terms: s.before, Keys: d, Approved: plan},
			Step{Role: Role{Action: Vote}, Standing: leaving, Refusal: hasLeft, GivesNotice: true, Restless: true, MayErase: true},
		},
		"it gives none if even an outranked plan evicts it": {
			Facts{Name: "d", Terms: s.before, Keys: d, Approved: []*history.Plan{s.plan, &evicting}},
			Step{Role: Role{Action: Vote}, Standing: leaving, Refusal: hasLeft, Restless: true, MayErase: true},
		},
		"an observer follows for ever": {
			Facts{Terms: s.after, Seat: newcomer, Delivered: 100},
			Step{Role: Role{Follow, 1, NoEnd, false}, Restless: true},
		},
		"a joiner follows until its term begins": {
			Facts{Name: "e", Terms: s.before, Keys: e, Approved: plan, Seat: newcomer},
			Step{Role: Role{Follow, 0, NoEnd, false}, Standing: joining, Refusal: joins, Restless: true},
		},
		"on a lost disk it may be a member already": {
			Facts{Name: "e", Terms: s.before, Keys: e, Approved: plan, Seat: newcomer, Silent: true},
			Step{Role: Role{Follow, 0, NoEnd, false}, Standing: member, Restless: true},
		},
		"unless somebody has answered": {
			Facts{Name: "e", Terms: s.before, Keys: e, Approved: plan, Seat: newcomer, Silent: true, Heard: s.heard(0, "a")},
			Step{Role: Role{Follow, 0, NoEnd, false}, Standing: joining, Refusal: joins, Restless: true},
		},
		"a member leaves a term that has ended, and keeps its keys until then": {
			Facts{Name: "a", Terms: s.after, Keys: bothA, Delivered: handedOver},
			Step{Role: second(Leave), Standing: member, Restless: true},
		},
		"it copies what it lacks of that term, and erases the old keys": {
			Facts{Name: "a", Terms: s.after, Keys: bothA, Seat: left, Delivered: handedOver - 1},
			Step{Role: second(Follow), Standing: member, Restless: true, MayErase: true, Erase: oldA},
		},
		"with all of it, it takes its seat": {
			Facts{Name: "a", Terms: s.after, Keys: nextA, Seat: left, Delivered: handedOver},
			Step{Role: second(Sit), Seat: seated, Standing: member, Restless: true, MayErase: true},
		},
		"and only then votes": {
			Facts{Name: "a", Terms: s.after, Keys: nextA, Seat: seated, Delivered: handedOver},
			Step{Role: second(Vote), Standing: member, MayErase: true},
		},
		"without the next keys it rests, and keeps the old": {
			Facts{Name: "a", Terms: s.after, Keys: oldA, Seat: left, Delivered: handedOver},
			Step{Role: second(Rest), Standing: member, Restless: true},
		},
		"a leaver copies the rest of its term, even if it is released": {
			Facts{Name: "d", Terms: s.after, Keys: d, Seat: left, Heard: enough},
			Step{Role: outgoing(Follow), Standing: leaving, Refusal: hasLeft, Restless: true, Released: true},
		},
		"it goes on calling when its sources are in a later term, whose keys it must learn": {
			Facts{Name: "d", Terms: s.after, Keys: d, Seat: left, Heard: s.heard(2, "a", "b", "e"), Released: true},
			Step{Role: outgoing(Follow), Standing: leaving, Refusal: hasLeft, Restless: true, Released: true},
		},
		"unless nobody has that": {
			Facts{Name: "d", Terms: s.after, Keys: d, Seat: left, GaveUp: true},
			Step{Role: outgoing(Rest), Standing: leaving, Refusal: hasLeft, Restless: true},
		},
		"it stays while too few know of the term": {
			Facts{Name: "d", Terms: s.after, Keys: d, Seat: left, Delivered: handedOver, Heard: tooFew},
			Step{Role: outgoing(Rest), Standing: leaving, Refusal: hasLeft, Restless: true},
		},
		"or they answer from the term before": {
			Facts{Name: "d", Terms: s.after, Keys: d, Seat: left, Delivered: handedOver, Heard: s.heard(0, "a", "b", "c", "e")},
			Step{Role: outgoing(Rest), Standing: leaving, Refusal: hasLeft, Restless: true},
		},
		"once released it erases its keys, also of a lost plan, though the members fall silent": {
			Facts{Name: "d", Terms: s.after, Keys: slices.Concat(d, oldA), Seat: left, Delivered: handedOver, Released: true},
			Step{Role: outgoing(Rest), Standing: leaving, Refusal: hasLeft, Released: true, MayErase: true, Erase: slices.Concat(d, oldA)},
		},
		"a disk that never voted says that it has left before the keys go": {
			Facts{Name: "d", Terms: s.after, Keys: d, Seat: newcomer, Delivered: handedOver, Heard: enough},
			Step{Role: outgoing(Sit), Seat: left, Standing: leaving, Refusal: hasLeft, Restless: true, Released: true},
		},
		"it is retired only without keys": {
			Facts{Name: "d", Terms: s.after, Seat: left},
			Step{Role: outgoing(Rest), Standing: retired, Refusal: hasLeft, MayErase: true},
		},
	} {
		if got := Next(c.facts); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s:\n got %+v\nwant %+v", name, got, c.want)
		}
	}
}
