package proctest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/hack/test/s3test"
)

func lines(from, to int) string {
	var b strings.Builder
	for i := from; i < to; i++ {
		fmt.Fprintf(&b, "%0500d\n", i)
	}
	return b.String()
}

func (c *cluster) wantRefusal(why string, args ...string) {
	c.t.Helper()
	if _, err := c.dl("", args...); !strings.Contains(fmt.Sprint(err), why) {
		c.t.Errorf("got %v, want %q in it", err, why)
	}
}

// loseAndRestore backs up among kills, and then from f+1 survivors. Every home is then lost.
func loseAndRestore(t *testing.T, place string, env ...string) {
	c := newCluster(t)
	run := func(args ...string) *localnet.Process {
		cmd := c.Command(t.Context(), args...)
		cmd.Env = append(cmd.Env, env...)
		process, err := localnet.Start(cmd, c.Log(len(all)))
		check(t, err)
		return process
	}
	finish := func(args ...string) {
		t.Helper()
		if status, err := run(args...).AwaitExit(); status != 0 || err != nil {
			t.Fatalf("%v gives %d, %v:\n%s", args, status, err, localnet.Tail(c.Log(len(all)), 2<<10))
		}
	}
	check(t, c.Start(all...))
	const rounds, each = 5, 2000
	for round := range rounds {
		backup := run("backup", "--server", c.Address(round%2), "--to", place, "--follow", "--interval", "20ms")
		c.at(2, lines(round*each, (round+1)*each), "submit")
		time.Sleep(time.Duration(round) * 60 * time.Millisecond)
		check(t, backup.Signal(syscall.SIGKILL))
		check(t, backup.Wait(syscall.SIGKILL))
	}
	want := lines(0, rounds*each)
	c.wantLedger(want, 0, 1)
	check(t, c.Stop(syscall.SIGKILL, 2, 3))
	finish("backup", "--server", c.Address(0), "--to", place)
	check(t, c.Stop(syscall.SIGKILL, 0, 1))

	dir, old := filepath.Dir(c.Home(0)), filepath.Join(t.TempDir(), "membership.yaml")
	check(t, os.Rename(filepath.Join(c.Home(0), "membership.yaml"), old))
	_, port, _ := strings.Cut(c.Address(0), ":")
	restore := []string{"restore", "--from", place, "--membership", old, "--dir", dir, "--nodes", "4", "--port", port}
	c.wantRefusal("already exists", restore...)
	for _, i := range all {
		check(t, os.RemoveAll(c.Home(i)))
	}
	finish("backup", "check", "--from", place, "--membership", old)
	finish(restore...)
	check(t, c.Start(all...))
	c.at(3, "after\n", "submit")
	c.wantLedger(want+"after\n", all...)
	proof := c.at(1, "", "proof", "get", "7")
	entry, err := c.dl(proof, "proof", "check", "--membership", filepath.Join(c.Home(0), "membership.yaml"), "-")
	if err != nil || entry != lines(7, 8) {
		t.Errorf("%q, %v", entry, err)
	}
	if _, err := c.dl(proof, "proof", "check", "--membership", old, "-"); !strings.Contains(fmt.Sprint(err), "another ledger") {
		t.Errorf("the old membership gives %v", err)
	}
}

func TestALedgerOutlivesItsHomesByADirectory(t *testing.T) { loseAndRestore(t, t.TempDir()) }

func TestALedgerOutlivesItsHomesByS3(t *testing.T) {
	loseAndRestore(t, "s3://"+s3test.Bucket+"/demo", s3test.Environment(s3test.Start(t))...)
}

func TestALedgerOutlivesItsHomesByABucketWithObjectLock(t *testing.T) {
	endpoint := s3test.Start(t)
	loseAndRestore(t, "s3://"+s3test.LockedBucket(t, endpoint)+"/demo", s3test.Environment(endpoint)...)
}

func TestPruningWaitsForAStoppedBackupUntilItIsReleased(t *testing.T) {
	c, place := newCluster(t), t.TempDir()
	for _, i := range all {
		check(t, os.WriteFile(filepath.Join(c.Home(i), "config.yaml"), append(c.file(i, "config.yaml"), "retention: {maxBytes: 64KiB}\n"...), 0o600))
	}
	check(t, c.Start(all...))
	c.at(0, lines(0, 10), "submit")
	backup, err := localnet.Start(c.Command(t.Context(), "backup", "--server", c.Address(0), "--to", place, "--follow", "--interval", "20ms"), c.Log(len(all)))
	check(t, err)
	awaitAll := func(what string, holds func(*ledgerv1.StatusResponse) bool) {
		t.Helper()
		for _, i := range all {
			c.await(c.Name(i)+" "+what, func(ctx context.Context) bool { return holds(c.status(ctx, i)) })
		}
	}
	awaitAll("is held", func(s *ledgerv1.StatusResponse) bool {
		return len(s.GetHolds()) == 1 && s.GetHolds()[0].GetIndex() == 10
	})
	check(t, backup.Signal(syscall.SIGKILL))
	check(t, backup.Wait(syscall.SIGKILL))
	check(t, c.Stop(syscall.SIGKILL, all...))
	check(t, c.Start(all...))
	count := 10
	outgrow := func() {
		for range 5 {
			c.at(0, lines(count, count+100), "submit")
			count += 100
		}
	}
	outgrow()
	awaitAll("has pruned up to the hold", func(s *ledgerv1.StatusResponse) bool { return s.GetFirstIndex() == 10 })
	c.wantText(c.at(0, "", "backup", "--to", place), "entries 0 to 509")
	awaitAll("has pruned what was copied", func(s *ledgerv1.StatusResponse) bool { return s.GetFirstIndex() > 10 })

	c.wantText(c.at(1, "", "backup", "release", "--to", place), c.Address(0), c.Address(3))
	c.at(0, "", "backup", "--to", place)
	outgrow()
	awaitAll("prunes freely", func(s *ledgerv1.StatusResponse) bool { return len(s.GetHolds()) == 0 && s.GetFirstIndex() > 510 })
	c.wantRefusal("has a gap", "backup", "--server", c.Address(0), "--to", place)
	checking := []string{"backup", "check", "--from", place, "--membership", filepath.Join(c.Home(0), "membership.yaml")}
	c.wantText(c.mustRun("", checking...), "has 1 gap")
	check(t, os.Remove(filepath.Join(place, "chapters", "00000000000000000000.json")))
	c.wantRefusal("the generation of entries 0 to 509", checking...)

	late := t.TempDir()
	c.at(0, "", "backup", "--to", late)
	c.wantText(c.mustRun("", append(checking, "--from", late)...), "begins late")
}

func TestAPlanServesToBackUpCheckAndRestore(t *testing.T) {
	c, place, dir := newCluster(t), t.TempDir(), t.TempDir()
	check(t, c.Start(all...))
	c.at(0, "before\n", "submit")
	c.changeMembers("--rekey")
	c.awaitTerm(1, all...)
	c.at(0, "after\n", "submit")
	plans, err := filepath.Glob(filepath.Join(c.Home(0), "terms", "term-1-*.plan.yaml"))
	if len(plans) != 1 {
		t.Fatalf("the plans are %v: %v", plans, err)
	}
	c.wantText(c.at(0, "", "backup", "--to", place, "--membership", plans[0]), "entries 0 to 1")
	c.wantText(c.mustRun("", "backup", "check", "--from", place, "--membership", plans[0]), "entries 0 to 1")
	check(t, c.Stop(syscall.SIGTERM, all...))
	_, port, _ := strings.Cut(c.Address(0), ":")
	c.mustRun("", "restore", "--from", place, "--membership", plans[0], "--dir", dir, "--nodes", "1", "--port", port)
	check(t, c.StartAs(0, c.Command(t.Context(), "node", "--home", filepath.Join(dir, "node-0"))))
	c.wantLedger("before\nafter\n", 0)
}

func TestARestoreKeepsWhatItsRetentionKeeps(t *testing.T) {
	c, place := newCluster(t), t.TempDir()
	check(t, c.Start(all...))
	large := strings.Repeat(strings.Repeat("x", 600_000)+"\n", 3) // each takes a restored block
	c.at(0, large, "submit")
	c.at(0, "", "backup", "--to", place)
	time.Sleep(3 * time.Second) // those are then older than a second, by signatures that count whole seconds
	c.at(0, large, "submit")
	c.at(0, "", "backup", "--to", place)
	check(t, c.Stop(syscall.SIGTERM, all...))
	_, port, _ := strings.Cut(c.Address(0), ":")
	for flag, first := range map[string]uint64{"--retain-age=1s": 3, "--retain-bytes=1MB": 4} {
		dir := t.TempDir()
		c.mustRun("", "restore", "--from", place, "--membership", filepath.Join(c.Home(0), "membership.yaml"), "--dir", dir, "--nodes", "1", "--port", port, flag)
		// Without its retention, the node shows what the restore itself has kept.
		home := filepath.Join(dir, "node-0")
		text, err := os.ReadFile(filepath.Join(home, "config.yaml"))
		check(t, err)
		c.wantText(string(text), "retention")
		check(t, os.WriteFile(filepath.Join(home, "config.yaml"), c.file(0, "config.yaml"), 0o600))
		check(t, c.StartAs(0, c.Command(t.Context(), "node", "--home", home)))
		c.await("it serves", func(ctx context.Context) bool { return c.status(ctx, 0).GetDelivered() == 6 })
		if got := c.status(t.Context(), 0).GetFirstIndex(); got != first {
			t.Errorf("%s keeps the entries from %d on, not from %d", flag, got, first)
		}
		check(t, c.Stop(syscall.SIGTERM, 0))
	}
}

func TestADamagedBackupWritesNoHome(t *testing.T) {
	c, place, dir := newCluster(t), t.TempDir(), filepath.Join(t.TempDir(), "restored")
	check(t, c.Start(all...))
	c.at(0, lines(0, 10), "submit")
	c.at(0, "", "backup", "--to", place)
	segments, err := filepath.Glob(filepath.Join(place, "segments", "*"))
	check(t, err)
	check(t, os.Truncate(segments[0], 100))
	c.wantRefusal(segments[0], "restore", "--from", place, "--membership", filepath.Join(c.Home(0), "membership.yaml"), "--dir", dir, "--nodes", "4")
	if _, err := os.Stat(dir); err == nil {
		t.Error("the directory was made")
	}
}

func TestAnObserverJoinsARunningCluster(t *testing.T) {
	c, home := newCluster(t), filepath.Join(t.TempDir(), "reader")
	check(t, c.Start(all...))
	c.at(0, "before\n", "submit")
	port, err := localnet.FreePorts(1)
	check(t, err)
	address := fmt.Sprint("127.0.0.1:", port)
	list, err := c.dl("", "keys", "observer", "reader", "--membership", filepath.Join(c.Home(0), "membership.yaml"), "--home", home, "--listen", address)
	check(t, err)
	observer, err := localnet.Start(c.Command(t.Context(), "node", "--home", home), home+".log")
	check(t, err)
	for _, i := range all {
		check(t, os.WriteFile(filepath.Join(c.Home(i), "observers.yaml"), []byte(list), 0o600))
	}
	c.at(1, "after\n", "submit")
	c.await("the observer has both", func(context.Context) bool {
		got, _ := c.dl("", "tail", "--server", address)
		return got == "before\nafter\n"
	})
	c.wantRefusal("only members count", "verify", "--server", c.Address(0), "--faults", "1", "--against", address)
	c.wantRefusal("is an observer", "low-bandwidth", "on", "--server", address)
	check(t, observer.Signal(syscall.SIGTERM))
	check(t, observer.Wait(syscall.SIGTERM))
}
