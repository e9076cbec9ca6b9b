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
