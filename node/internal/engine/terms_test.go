package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/chain"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/proof"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// An owner changes a cluster's membership by way of its members' terms directories.
type owner struct {
	*cluster
	random *rand.ChaCha8
	// present are the members of the newest term, in order.
	present []*member
	keys    map[*member][]config.Keys
	serial  uint64
}

// inChangingCluster is inCluster with room for more members, whose homes are made when a plan names them.
func inChangingCluster(t *testing.T, n, room int, links wan.Network, test func(*owner)) {
	t.Helper()
	inCluster(t, n, links, func(c *cluster) { test(c.own(room, links)) })
}

func (c *cluster) own(room int, links wan.Network) *owner {
	o := &owner{cluster: c, random: rand.NewChaCha8([32]byte{1}), present: slices.Clone(c.members), keys: map[*member][]config.Keys{}}
	for i := len(c.members); i < room; i++ {
		m := &member{cluster: c, index: i, home: config.Home{Config: c.members[0].home.Config, Membership: c.members[0].home.Membership}}
		m.home.Config.Name, m.home.Config.PeerListen = fmt.Sprint("node-", i), ""
		m.giveFirstDisk()
		c.members = append(c.members, m)
	}
	for _, m := range c.members {
		m.home.Config.Name, m.home.Config.TermsDir, m.home.Config.KeysFile = fmt.Sprint("node-", m.index), c.t.TempDir(), "/no/keys"
		if m.home.Keys.Identity != nil {
			o.keys[m] = []config.Keys{m.home.Keys}
		}
	}
	c.rewire(links)
	return o
}

func (o *owner) startPresent() {
	for _, m := range o.present {
		m.start()
	}
}

func (o *owner) history() (longest chain.History) {
	for _, m := range o.members {
		if m.Engine == nil {
			continue
		}
		data, err := m.History()
		o.must(err)
		h, err := chain.ParseHistory(data)
		o.must(err)
		if longest.Chain == nil || h.Newest().Number > longest.Newest().Number {
			longest = h
		}
	}
	return longest
}

// plan deals keys to the members with some indexes, and returns their plan with no signatures.
func (o *owner) plan(indexes []int, evict ...string) chain.Document {
	next := config.Membership{Faults: (len(indexes) - 1) / 3}
	for _, i := range indexes {
		next.Members = append(next.Members, config.Member{Name: o.members[i].home.Config.Name, Address: fmt.Sprint("127.0.0.1:", firstPort+i)})
	}
	next, keys, err := config.Generate(o.random, next)
	o.must(err)
	o.serial++
	d := chain.Document{History: o.history()}
	d.Plan, err = d.History.Propose(o.serial, next.Faults, next.Members, nil, evict)
	o.must(err)
	for at, i := range indexes {
		m := o.members[i]
		text, err := keys[at].Marshal()
		o.must(errors.Join(err, os.WriteFile(filepath.Join(m.home.Config.TermsDir, d.Plan.FileStem()+chain.KeysSuffix), text, 0o600)))
		o.keys[m] = append(o.keys[m], keys[at])
	}
	return d
}

// install gives a member a plan with the signatures of some members.
func (o *owner) install(d chain.Document, at *member, signers ...*member) {
	for _, signer := range signers {
		for _, keys := range o.keys[signer] {
			d = d.Signed(keys.Identity)
		}
	}
	text, err := d.Marshal()
	o.must(errors.Join(err, os.WriteFile(filepath.Join(at.home.Config.TermsDir, d.Plan.FileStem()+chain.PlanSuffix), text, 0o600)))
}

func (o *owner) pick(indexes []int) (members []*member) {
	for _, i := range indexes {
		members = append(members, o.members[i])
	}
	return members
}

// begin approves a plan as one owner, and starts the new members.
func (o *owner) begin(indexes []int, evict ...string) chain.Document {
	d := o.plan(indexes, evict...)
	o.install(d, o.present[0], o.members...) // which tells the other leavers
	for _, m := range o.pick(indexes) {
		o.install(d, m, o.members...)
		if !slices.Contains(o.present, m) {
			m.start()
		}
	}
	return d
}

// await returns once the running members among some vote in a plan's term.
func (o *owner) await(d chain.Document, indexes []int) {
	o.t.Helper()
	o.present = o.pick(indexes)
	o.eventually(fmt.Sprint("term ", d.Plan.Term, " runs"), func() bool {
		return !slices.ContainsFunc(o.present, func(m *member) bool {
			return m.Engine != nil && (m.Status().Term != d.Plan.Term || m.Status().Phase != ledger.PhaseActive || !m.Status().Quorum)
		})
	})
}

func (o *owner) change(indexes []int, evict ...string) chain.Document {
	o.t.Helper()
	d := o.begin(indexes, evict...)
	o.await(d, indexes)
	return d
}

func (m *member) retire() {
	m.t.Helper()
	m.eventually("it has retired", func() bool {
		return m.Status().Phase == ledger.PhaseRetired && m.Status().Standing == ledger.StandingRetired
	})
	m.stop()
}

func (m *member) awaitWait(text string) {
	m.t.Helper()
	m.eventually("the change waits, because "+text, func() bool {
		c := m.Status().Change
		return c != nil && strings.Contains(strings.Join(c.Waits, "\n"), text)
	})
}

// load keeps a member busy until it is told to stop. It returns what was accepted, and the longest wait for a delivery.
func (m *member) load() (stop func() (accepted []string, longest time.Duration)) {
	ctx, cancel := context.WithCancel(context.Background())
	var (
		clients  sync.WaitGroup
		mutex    sync.Mutex
		accepted []string
		longest  time.Duration
	)
	clients.Go(func() {
		for i := 0; ctx.Err() == nil; i++ {
			text, began := fmt.Sprintf("%d/%d", m.index, i), time.Now()
			ticket, err := m.Submit(context.Background(), batch(text, text), true)
			if errors.Is(err, ledger.ErrLeaving) {
				return
			}
			accepted = append(accepted, text)
			clients.Go(func() {
				index, err := ticket.Delivered(context.Background())
				if page, _ := m.Read(index, 1, 1); err != nil || string(page.Entries[0].Payload) != text {
					m.t.Errorf("%s is reported at %d: %v", text, index, err)
				}
				mutex.Lock()
				defer mutex.Unlock()
				longest = max(longest, time.Since(began))
			})
			time.Sleep(150 * time.Millisecond)
		}
	})
	return func() ([]string, time.Duration) {
		cancel()
		clients.Wait()
		return accepted, longest
	}
}

func firstIndexes(n int) (indexes []int) {
	for i := range n {
		indexes = append(indexes, i)
	}
	return indexes
}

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
			if keys, _ := chain.ListDir(m.home.Config.TermsDir, chain.KeysSuffix); len(keys) != 1 || len(m.Status().Problems) > 0 || m.metric("dl_misbehaviour_total") != 0 {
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
		if _, err := o.members[0].files.Stat("data/" + chain.HistoryFile); err == nil {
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
		keep := chain.Document{History: o.history()}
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

// keysLeft returns the files with keys in a member's terms directory.
func (m *member) keysLeft() []string {
	paths, err := filepath.Glob(filepath.Join(m.home.Config.TermsDir, "*keys*"))
	m.must(err)
	return paths
}

func TestRetiredMeansThatALeaverIsDoneAndHasNoKeys(t *testing.T) {
	inChangingCluster(t, 5, 6, delayed("100ms"), func(o *owner) {
		o.startPresent()
		o.change(firstIndexes(6))
		leaver, wiped := o.members[4], o.members[5]
		// It comes back with nothing but its keys to say who it was.
		wiped.stop()
		wiped.wipe()
		d := o.change(firstIndexes(4), "node-5")
		o.install(d, wiped, o.members...)
		wiped.start()
		for _, m := range []*member{leaver, wiped} {
			o.eventually("it says Retired", func() bool {
				return m.Status().Phase == ledger.PhaseRetired || m.Status().Standing == ledger.StandingRetired
			})
			if left, s := m.keysLeft(), m.Status(); len(left) > 0 || s.Standing != ledger.StandingRetired {
				t.Errorf("node-%d is %s and %s, and has %q", m.index, s.Phase, s.Standing, left)
			}
			m.stop()
			m.start()
			m.retire()
		}
	})
}

func TestALeaverThatIsStillNeededSaysForWhom(t *testing.T) {
	inChangingCluster(t, 5, 5, delayed("10ms"), func(o *owner) {
		o.startPresent()
		evicted := o.members[4]
		evicted.stop()
		o.change(firstIndexes(4), "node-4")
		o.members[2].stop()
		o.members[3].stop()
		evicted.start()
		evicted.awaitWait("is needed until 3 members know of term 1: it does not hear so from node-2, node-3")
		time.Sleep(5 * time.Second)
		if s := evicted.Status(); s.Phase == ledger.PhaseRetired || s.Standing != ledger.StandingLeaving {
			t.Errorf("it is %s and %s", s.Phase, s.Standing)
		}
		o.members[2].start()
		evicted.retire()
	})
}

func TestEveryCopyOfRetiredKeysIsErasedAndNothingElse(t *testing.T) {
	inChangingCluster(t, 4, 4, delayed("10ms"), func(o *owner) {
		o.startPresent()
		o.change(firstIndexes(4))
		m, elsewhere := o.members[1], t.TempDir()
		old := m.keysLeft()[0]
		text, err := os.ReadFile(old)
		linked, hard := filepath.Join(elsewhere, "linked"), filepath.Join(elsewhere, "hard")
		o.must(errors.Join(err, os.WriteFile(linked, text, 0o400), os.Link(old, hard), os.WriteFile(old+".bak", text, 0o600),
			os.Symlink(linked, filepath.Join(m.home.Config.TermsDir, "vault.keys.yaml"))))
		// The next keys are put in the place of a file that had the present ones.
		reused := filepath.Join(o.members[2].home.Config.TermsDir, "current.keys.yaml")
		o.must(os.Rename(o.members[2].keysLeft()[0], reused))
		time.Sleep(time.Second)
		d := o.plan(firstIndexes(4))
		o.must(os.Rename(o.members[2].keysLeft()[1], reused))
		o.install(d, m, o.members...)
		o.await(d, firstIndexes(4))
		time.Sleep(time.Second)
		for _, path := range []string{linked, hard} {
			if text, _ := os.ReadFile(path); len(text) > 0 {
				t.Errorf("%s still has the keys", path)
			}
		}
		if left := slices.Concat(m.keysLeft(), o.members[2].keysLeft()); len(left) != 2 || !strings.Contains(left[0], "term-2") || left[1] != reused {
			t.Errorf("%q are left", left)
		}
	})
}

// freeze keeps the files of a directory from being removed, until they are thawed.
func freeze(t *testing.T, dir string) (thaw func()) {
	thaw = func() { _, _ = exec.Command("chattr", "-i", dir).Run(), os.Chmod(dir, 0o700) }
	t.Cleanup(thaw)
	_, _ = os.Chmod(dir, 0o500), exec.Command("chattr", "+i", dir).Run() // root heeds only the latter
	if os.Mkdir(filepath.Join(dir, "probe"), 0o700) == nil {
		t.Skip("this user can change every directory")
	}
	return thaw
}

func TestKeysThatCannotBeErasedAreAProblemUntilTheyAreGone(t *testing.T) {
	mount := t.TempDir()
	kept := filepath.Join(mount, "keys.yaml")
	freeze(t, mount)()
	inChangingCluster(t, 2, 2, delayed("10ms"), func(o *owner) {
		leaver := o.members[1]
		text, err := leaver.home.Keys.Marshal()
		o.must(errors.Join(err, os.WriteFile(kept, text, 0o600), os.Symlink(kept, filepath.Join(leaver.home.Config.TermsDir, "first.keys.yaml"))))
		thaw := freeze(o.t, mount)
		o.startPresent()
		o.change(firstIndexes(1))
		o.eventually("it has retired, and says that the keys are left", func() bool {
			s := leaver.Status()
			return s.Phase == ledger.PhaseRetired && s.Has(ledger.KeysNotErased)
		})
		thaw()
		o.eventually("they are erased", func() bool { return len(leaver.Status().Problems) == 0 })
		if _, err := os.Stat(kept); err == nil {
			t.Error("the keys are still there")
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
		cancel := chain.Document{History: o.history()}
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
