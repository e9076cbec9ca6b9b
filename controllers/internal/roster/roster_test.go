package roster

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
	"github.com/dispersedledger/dispersedledger/node/terms/termstest"
)

var update = flag.Bool("update", false, "write the fixture of a new format")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// An owner holds every key that was ever dealt.
type owner struct {
	*Roster
	random *rand.ChaCha8
	keys   []config.Keys
}

func address(index int) string { return fmt.Sprintf("host-%d:7400", index) }

func shape(n int) config.Membership {
	m := config.Membership{Faults: (n - 1) / 3}
	for i := range n {
		m.Members = append(m.Members, config.Member{Name: fmt.Sprint("node-", i), Address: address(i)})
	}
	return m
}

func newOwner(n int) *owner {
	o := &owner{random: rand.NewChaCha8([32]byte{})}
	first, keys, err := config.Generate(o.random, shape(n))
	o.Roster, o.keys = New(must(first, err), func(int, string) bool { return true }), keys
	return o
}

func (o *owner) deal(spec v1alpha1.ClusterSpec) *Draft {
	d := must(o.Deal(o.WishOf(&spec, shape(int(spec.Nodes))), address, o.random, time.Unix(0, 0).UTC()))
	for _, files := range d.Undelivered {
		for _, file := range files {
			o.keys = append(o.keys, must(config.ParseKeys(file)))
		}
	}
	return d
}

func (o *owner) win(d *Draft) {
	plan := d.Plan.Plan
	for _, keys := range o.keys {
		plan = plan.Signed(keys)
	}
	o.Advance(must(terms.ParseHistory(must(termstest.HandOver(must(plan.Marshal()), o.keys)), plan.Ledger())), time.Unix(0, 0).UTC())
}

func (o *owner) want(t *testing.T, seats, leavers []int) {
	t.Helper()
	if got := o.Indexes(); !slices.Equal(got, append(seats, leavers...)) || len(o.Leavers) != len(leavers) {
		t.Errorf("the indexes are %v, of which %d leave", got, len(o.Leavers))
	}
}

func TestAnOutrankedDraftMayStillWin(t *testing.T) {
	o := newOwner(4)
	five := o.deal(v1alpha1.ClusterSpec{Nodes: 5})
	seven := v1alpha1.ClusterSpec{Nodes: 7, Members: []v1alpha1.MemberOverride{{Name: "node-1", Generation: 1}}}
	o.deal(seven)
	o.want(t, []int{0, 1, 2, 3, 4, 5, 6, 7}, nil)
	o.win(five)
	o.want(t, []int{0, 1, 2, 3, 4}, []int{5, 6, 7})
	if o.Heeds(o.WishOf(&seven, shape(7))) {
		t.Error("the spec is taken for fulfilled")
	}
	o.Leavers = nil
	o.win(o.deal(seven))
	o.want(t, []int{0, 2, 3, 4, 8, 9, 10}, []int{1})
}

func TestEvictionOutranksADraftThatWaits(t *testing.T) {
	o, spec := newOwner(5), v1alpha1.ClusterSpec{Nodes: 4, Evict: []string{"node-0"}}
	if d := o.deal(spec); d.Plan.Change().Evict != nil || !o.Heeds(o.WishOf(&spec, shape(4))) {
		t.Errorf("a member that stays is evicted: %+v", d.Plan.Change())
	}
	if spec.Evict = []string{"node-4"}; o.Heeds(o.WishOf(&spec, shape(4))) {
		t.Error("the eviction is passed over")
	}
	if change := o.deal(spec).Plan.Change(); change.Serial != 2 || !slices.Equal(change.Evict, spec.Evict) {
		t.Errorf("%+v", change)
	}
}

const fixture = "testdata/format-1.json"

func TestFormat1StillOpens(t *testing.T) {
	if *update {
		o := newOwner(2)
		o.win(o.deal(v1alpha1.ClusterSpec{Nodes: 1, KeysGeneration: 2}))
		o.deal(v1alpha1.ClusterSpec{Nodes: 2})
		must(0, os.WriteFile(fixture, must(o.Marshal()), 0o600))
	}
	o := &owner{Roster: must(Parse(must(os.ReadFile(fixture))))}
	o.want(t, []int{0, 2}, []int{1})
	if o.Term() != 1 || !o.Plan.Won(o.History) || o.KeysGeneration != 2 || o.NextIndex != 3 || len(o.Best().Undelivered) != 2 {
		t.Errorf("%+v", o.Roster)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(must(os.ReadFile(fixture)))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := Parse(data)
		if err != nil {
			return
		}
		if again, err := Parse(must(r.Marshal())); err != nil || !slices.Equal(again.Indexes(), r.Indexes()) {
			t.Errorf("it does not come back: %v", err)
		}
	})
}
