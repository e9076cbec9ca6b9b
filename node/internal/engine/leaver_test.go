package engine_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func TestALeaverGivesNoticeUnlessItIsEvicted(t *testing.T) {
	for _, evict := range [][]string{nil, {"node-3"}} {
		inChangingCluster(t, 4, 5, delayed("10ms"), func(o *owner) {
			o.startPresent()
			leaver := o.members[3]
			leaver.deliver("one")
			plan := o.plan([]int{0, 1, 2, 4}, evict...)
			o.install(plan, leaver, o.members...)
			o.install(plan, o.members[4], o.members...)
			for leaver.Status().Standing != ledger.StandingLeaving {
				time.Sleep(time.Millisecond)
			}
			time.Sleep(ledger.LeavingNotice * 9 / 10)
			ticket, err := leaver.Submit(o.t.Context(), batch("", "late"), false)
			if errors.Is(err, ledger.ErrLeaving) != (evict != nil) {
				t.Fatalf("with %q evicted: %v", evict, err)
			}
			time.Sleep(ledger.LeavingNotice / 5)
			if _, err := leaver.Submit(o.t.Context(), batch("", "too late"), false); !errors.Is(err, ledger.ErrLeaving) {
				t.Error(err)
			}
			o.members[4].start()
			leaver.retire()
			if evict == nil && leaver.indexOf(ticket) != 1 {
				t.Error("the late batch is not the second")
			}
		})
	}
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
