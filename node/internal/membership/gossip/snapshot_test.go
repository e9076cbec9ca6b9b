package gossip

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/terms/termstest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A joiner is the service of a member that is to join a ledger of one, with an approved plan and an empty disk.
type joiner struct {
	*Service
	plan history.Document
	keys []config.Keys
}

func newJoiner() joiner {
	random := rand.NewChaCha8([32]byte{})
	members := []config.Member{{Name: "old", Address: "127.0.0.1:1"}, {Name: "new", Address: "127.0.0.1:2"}}
	first, outgoing, _ := config.Generate(random, config.Membership{Members: members[:1]})
	next, incoming, _ := config.Generate(random, config.Membership{Members: members})
	j := joiner{plan: history.Document{History: history.NewHistory(first)}, keys: slices.Concat(outgoing, incoming)}
	j.plan.Plan = must(j.plan.History.Propose(1, 0, next.Members, nil, nil))
	for _, keys := range j.keys {
		j.plan = j.plan.Signed(keys.Identity)
	}
	j.Service = &Service{cfg: Config{Home: new(config.Home), Name: "new", Logger: slog.New(slog.DiscardHandler)}, state: change.New("new", j.plan.History)}
	j.state.SetKeys(incoming[1:])
	j.state.Observe(change.Local{Seat: record.Seat{Standing: record.Newcomer}})
	must(0, j.state.Install(j.plan))
	return j
}

func (j joiner) look() *Snapshot {
	j.publish()
	return j.Snapshot()
}

// The node's role follows the snapshot a moment later, so it must have no say in this.
func TestAJoinerLacksNothingAsItsTermBegins(t *testing.T) {
	j := newJoiner()
	before := j.look()
	begun := must(history.ParseHistory(must(termstest.HandOver(must(j.plan.Marshal()), j.keys))))
	must(0, j.state.Merge(&change.TermsUpdate{Term: 1, Links: begun.LinksAfter(0)}))
	if after := j.look(); before.Refused != nil || after.Refused != nil || after.Standing != ledger.StandingMember {
		t.Errorf("it says %v, and then as %s %v", before.Refused, after.Standing, after.Refused)
	}
}

func TestAJoinerMeasuresItselfAgainstTheMembers(t *testing.T) {
	j, reports := newJoiner(), []change.Report(nil)
	for _, m := range []config.Member{j.plan.History.First.Members[0], j.plan.Plan.Members[0]} {
		reports = append(reports, change.Report{Key: m.Identity, Plan: j.plan.Plan.ID(), Delivered: 500})
	}
	j.state.Hear("127.0.0.1:1", reports)
	if c := j.look().Change; c.Stage != ledger.StagePreparing || c.Lag != 500 || !strings.Contains(fmt.Sprint(c.Waits), "new is 500 epochs behind") {
		t.Errorf("%+v", c)
	}
}
