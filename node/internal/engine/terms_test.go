package engine_test

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// The delay is that of the paper's fixed network. Time is virtual, so the pause measures the protocol and not the machine.
func TestALedgerGrowsAndShrinksUnderLoad(t *testing.T) {
	inChangingCluster(t, 4, 7, delayed("100ms"), func(o *owner) {
		o.startPresent()
		o.members[3].deliver("first")
		stops := []func() ([]string, time.Duration){o.members[0].load(), o.members[3].load()}
		o.change(firstIndexes(7))
		stops = append(stops, o.members[6].load())
		time.Sleep(2 * time.Second)
		o.change([]int{0, 4, 2, 5})
		time.Sleep(2 * time.Second)
		total := 1
		for _, stop := range stops {
			accepted, longest := stop()
			total += len(accepted)
			time.Sleep(time.Second)
			prefix := strings.SplitAfter(accepted[0], "/")[0]
			delivered := slices.DeleteFunc(o.members[4].texts(), func(text string) bool { return !strings.HasPrefix(text, prefix) })
			t.Logf("a batch waited up to %v", longest)
			if !slices.Equal(delivered, accepted) || longest > 5*time.Second {
				t.Errorf("a batch waited %v, and of %q there are %q", longest, accepted, delivered)
			}
		}
		for _, i := range []int{1, 3, 6} {
			o.members[i].retire()
		}
		o.agree(total)
		if page, err := o.members[5].Read(0, 1, 1); err != nil || page.Entries[0].Proposer != "node-3" {
			t.Errorf("%+v, %v", page, err)
		}
		if c := o.prove(o.members[5], 0, "first"); c.Term != 2 {
			t.Errorf("%+v", c)
		}
		if index := o.members[0].indexOf(o.members[0].accept(batch("0/0", "0/0"))); index > 2 {
			t.Errorf("a key of term 0 gives the index %d", index)
		}
		for _, m := range o.present {
			if keys, _ := history.ListDir(m.home.Config.TermsDir, history.KeysSuffix); len(keys) != 1 || len(m.Status().Problems) > 0 || m.metric("dl_misbehaviour_total") != 0 {
				t.Errorf("node-%d keeps %q, and says %+v", m.index, keys, m.Status())
			}
		}
	})
}

func TestPartiesSignApartAndAMinorityNeitherForcesNorBlocks(t *testing.T) {
	inChangingCluster(t, 4, 5, delayed("10ms"), func(o *owner) {
		o.startPresent()
		next := []int{0, 1, 2, 4}
		d := o.plan(next)
		for _, m := range o.pick([]int{0, 1, 4}) {
			o.install(d, m, m)
		}
		o.members[4].start()
		o.members[0].awaitWait("2 of 3 approvals, and none from node-2, node-3")
		if _, err := o.members[4].Submit(o.t.Context(), batch("", "early"), false); !errors.Is(err, ledger.ErrJoining) {
			t.Error(err)
		}
		o.members[3].deliver("a leaver goes on while the plan is a draft")
		if _, err := o.members[0].files.Stat("data/" + history.HistoryFile); err == nil {
			t.Error("a draft has ended the chance to roll back")
		}
		o.install(d, o.members[2], o.members[2])
		o.await(d, next)
		o.members[3].retire()
		o.members[4].deliver("in")
		o.agree(2)
	})
}

func TestAStuckChangeHarmsNothingAndIsCancelled(t *testing.T) {
	inChangingCluster(t, 4, 5, delayed("10ms"), func(o *owner) {
		o.startPresent()
		first, leaver := o.members[0], o.members[3]
		leaver.indexOf(leaver.accept(batch("known", "one")))
		o.install(o.plan([]int{0, 1, 2, 4}), first, o.members...)
		leaver.awaitWait("the new member node-4 does not answer")
		first.deliver("two")
		leaver.stop()
		leaver.start()
		if _, err := leaver.Submit(o.t.Context(), batch("", "refused"), false); !errors.Is(err, ledger.ErrLeaving) || leaver.indexOf(leaver.accept(batch("known", "one"))) != 0 {
			t.Error(err)
		}
		keep := history.Document{History: o.history()}
		keep.Plan = keep.History.Draft(2, 1, keep.History.Newest().Members)
		o.install(keep, first, o.members...)
		o.await(keep, firstIndexes(4))
		leaver.deliver("three")
		o.agree(3)
	})
}

func TestAMemberSleepsThroughTwoChangesAndAnotherIsEvicted(t *testing.T) {
	inChangingCluster(t, 7, 10, delayed("10ms"), func(o *owner) {
		o.startPresent()
		sleeper, evicted := o.members[1], o.members[6]
		for _, m := range []*member{sleeper, evicted} {
			m.SetLowBandwidth(true)
			m.accept(batch("ordered", "ordered "+m.home.Config.Name))
		}
		o.eventually("they are ordered", func() bool { return o.members[0].Status().Delivered == 2 })
		time.Sleep(time.Second)
		others := o.pick([]int{0, 2, 3, 4, 5})
		for _, m := range others {
			m.stop() // so that the next blocks reach nobody
		}
		for _, m := range []*member{sleeper, evicted} {
			m.accept(batch("late", "late", m.home.Config.Name))
			m.stop()
		}
		for _, m := range others {
			m.start()
		}
		o.change([]int{0, 1, 2, 3, 4, 5, 7}, "node-6")
		o.members[7].deliver("between")
		o.change([]int{9, 8, 1, 7})
		for _, m := range others {
			m.retire()
		}
		sleeper.start()
		ordered, late := sleeper.indexOf(sleeper.accept(batch("ordered", "ordered node-1"))), sleeper.indexOf(sleeper.accept(batch("late", "late", "node-1")))
		o.agree(5)
		if ordered > 1 || late != 3 {
			t.Errorf("the sleeper's batches are at %d and %d", ordered, late)
		}
		stranded, err := engine.Stranded(evicted.files, &evicted.home, o.history().Chain)
		if got := fmt.Sprintf("%s", stranded); err != nil || got != "[[late node-6]]" {
			t.Errorf("%s, %v", got, err)
		}
	})
}

func TestEveryMemberIsReplacedAndObserversFollow(t *testing.T) {
	inChangingCluster(t, 1, 5, delayed("10ms"), func(o *owner) {
		watcher := o.newObserver()
		o.startPresent()
		watcher.start()
		o.members[0].deliver("before")
		d := o.change([]int{1, 2, 3, 4})
		o.members[0].retire()
		o.members[2].deliver("after")
		o.eventually("the observer has both", func() bool { return watcher.Status().Delivered == 2 })
		o.prove(watcher, 0, "before")

		// A verifier that trusts the plan takes this term's proofs, and those of no earlier one.
		file, err := d.Marshal()
		o.must(err)
		verifier, err := proof.NewVerifierOfPlan(file)
		o.must(err)
		signed, err := watcher.Checkpoint(o.t.Context(), 2, false)
		o.must(err)
		if _, err := verifier.Checkpoint(signed); err != nil {
			t.Error(err)
		}
		if _, err := verifier.Checkpoint([]byte(strings.Replace(string(signed), "term=1", "term=0", 1))); !errors.Is(err, proof.ErrOtherTerm) {
			t.Error(err)
		}
	})
}

func TestAWipedMemberRejoinsInTheNextTerm(t *testing.T) {
	inChangingCluster(t, 4, 4, delayed("10ms"), func(o *owner) {
		o.startPresent()
		wiped := o.members[2]
		wiped.deliver("one")
		wiped.stop()
		wiped.wipe()
		d := o.change(firstIndexes(4))
		o.members[0].deliver("two")
		wiped.start()
		o.await(d, firstIndexes(4))
		o.members[1].stop()
		wiped.deliver("three")
		o.agree(3)
	})
}

func TestAWipedMemberOfALaterTermIsNoJoinerWhileItsPeersAreAway(t *testing.T) {
	skipUnderRaceDetector(t)
	inChangingCluster(t, 6, 7, delayed("10ms"), func(o *owner) {
		o.startPresent()
		o.change(firstIndexes(7))
		time.Sleep(time.Second) // for the old keys to be erased
		for _, m := range o.members {
			m.stop()
		}
		for _, wiped := range o.pick([]int{0, 6}) { // one that went on, and one that was new
			wiped.home.Keys = config.Keys{}
			wiped.wipe()
			wiped.start()
			time.Sleep(2 * time.Second)
			if s := wiped.Status(); s.Standing != ledger.StandingMember || s.Has(ledger.BadTerms) {
				t.Errorf("node-%d is %s, with %+v", wiped.index, s.Standing, s.Problems)
			}
			wiped.stop()
		}
		o.startPresent()
		o.members[0].deliver("one")
		o.members[6].deliver("two")
		o.agree(2)
	})
}

func TestAPrunedLedgerWithoutProofsGainsThem(t *testing.T) {
	inChangingCluster(t, 4, 5, delayed("10ms"), func(o *owner) {
		for _, m := range o.members {
			m.home.Membership.Start, m.home.Config.Retention.MaxBytes = nil, 100_000
		}
		o.startPresent()
		for range 30 {
			o.members[0].deliver(tenKB)
		}
		o.eventually("it prunes", func() bool { return o.members[0].Status().FirstIndex > 0 })
		o.change([]int{4, 1, 2, 0})
		if _, err := o.members[4].Prove(o.t.Context(), 29); !errors.Is(err, ledger.ErrBeforeTree) {
			t.Error(err)
		}
		o.prove(o.members[4], o.members[4].deliver("proven"), "proven")
		for range 30 {
			o.members[4].deliver(tenKB)
		}
		o.eventually("it prunes past the change", func() bool { return o.members[4].Status().FirstIndex > 31 })
		if c := o.prove(o.members[1], o.members[1].deliver("too"), "too"); c.Base() != 30 {
			t.Errorf("%+v", c)
		}
	})
}

func TestAChangeOutlastsPowerCuts(t *testing.T) {
	inChangingCluster(t, 4, 5, delayed("20ms"), func(o *owner) {
		o.startPresent()
		var accepted []string
		for round, next := range [][]int{{0, 1, 2, 3, 4}, {4, 1, 0, 2, 3}, {3, 1, 0, 4}} {
			d := o.begin(next)
			for i := 0; o.members[0].Status().Term < d.Plan.Term || i < 3; i++ {
				accepted = append(accepted, fmt.Sprint(round, "/", i))
				o.members[0].accept(batch("", accepted[len(accepted)-1]))
				time.Sleep(time.Duration(o.rng.IntN(900)) * time.Millisecond)
				victim := o.members[o.rng.IntN(len(o.members))]
				o.losePower(victim)
				victim.start()
			}
			o.await(d, next)
		}
		o.members[2].retire()
		o.agree(len(accepted))
		if got := o.members[4].texts(); !slices.Equal(got, accepted) {
			t.Errorf("%q", got)
		}
	})
}

func TestAWaitNamesItsCauseOnAJoinerToo(t *testing.T) {
	inChangingCluster(t, 4, 5, delayed("10ms"), func(o *owner) {
		o.startPresent()
		joiner, d := o.members[4], o.plan(firstIndexes(5))
		o.install(d, joiner, joiner)
		joiner.start()
		time.Sleep(2 * time.Second)
		joiner.awaitWait("this node hears from 0: not from node-0, node-1, node-2, node-3")

		// Two members have signed, and lost their new keys.
		for _, m := range o.pick([]int{2, 3}) {
			o.must(os.Remove(m.keysLeft()[0]))
			m.stop()
			m.start()
		}
		o.install(d, o.members[0], o.members...)
		for _, m := range []*member{o.members[0], joiner} {
			m.awaitWait("node-3 does not answer with its new keys, though it does with its present ones")
		}
		cancel := history.Document{History: o.history()}
		cancel.Plan = cancel.History.Draft(2, 1, cancel.History.Newest().Members)
		o.install(cancel, o.members[0], o.members[0])
		o.members[0].awaitWait("plan 2 would outrank this one, and has 1 of 3 approvals")
		o.members[2].stop()
		o.members[3].stop()
		o.members[0].awaitWait("the change needs 3 present members, and this node hears from 2")
	})
}

// An operator that mends a lost Secret shows the member a directory with only its next keys.
func TestARunningMemberOutlastsItsKeysFile(t *testing.T) {
	inChangingCluster(t, 4, 4, delayed("10ms"), func(o *owner) {
		o.startPresent()
		o.change(firstIndexes(4))
		o.members[3].stop()
		o.must(os.RemoveAll(o.members[2].home.Config.TermsDir))
		o.must(os.Mkdir(o.members[2].home.Config.TermsDir, 0o700))
		time.Sleep(2 * time.Second)
		o.members[2].deliver("with the keys in its memory")
		o.change(firstIndexes(4))
	})
}
