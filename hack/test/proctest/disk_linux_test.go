package proctest

import (
	"context"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/sys/unix"

	"github.com/dispersedledger/dispersedledger/node/client"
)

// bulk returns lines of one length that differ from each other, and do not compress.
func bulk(lines, bytes int) string {
	var text strings.Builder
	random, raw := rand.NewChaCha8([32]byte{}), make([]byte, bytes)
	for range lines {
		_, _ = random.Read(raw) // never fails
		fmt.Fprintln(&text, base64.StdEncoding.EncodeToString(raw)[:bytes])
	}
	return text.String()
}

func (c *cluster) dataDir(node int) string { return filepath.Join(c.Home(node), "data") }

func TestAStartOnAFullDiskSaysSoAndLosesNothing(t *testing.T) {
	// With some room, the start gets as far as the flush of its write-ahead log.
	for _, free := range []int64{0, 256 << 10} {
		t.Run(fmt.Sprint(free, " bytes free"), func(t *testing.T) {
			c := newCluster(t)
			volume := mountVolume(t, c.dataDir(0), "200m")
			start := func() { check(t, c.StartAs(0, c.NodeCommand(0, volume.enter...))) }
			start()
			check(t, c.Start(1, 2))
			before := bulk(20, 100_000)
			c.at(0, before, "submit")
			check(t, c.Stop(syscall.SIGTERM, 0))

			empty := volume.fill(free)
			start()
			c.wantExit(0, 1, "the disk is full: free or add space, and start the node again")

			empty()
			start()
			c.at(0, "after\n", "submit")
			c.wantLedger(before+"after\n", 0, 1, 2)
		})
	}
}

func TestAStartThatHangsOnItsDiskEndsAtSIGTERM(t *testing.T) {
	c := newCluster(t)
	// A read of a named pipe stands in for one that the disk never answers.
	identity := filepath.Join(c.dataDir(0), "identity.json")
	check(t, os.MkdirAll(c.dataDir(0), 0o700))
	check(t, unix.Mkfifo(identity, 0o600))
	check(t, c.Start(0))
	var pipe *os.File
	c.await("the node opens its data directory", func(context.Context) bool {
		var err error
		pipe, err = os.OpenFile(identity, os.O_WRONLY|unix.O_NONBLOCK, 0) // which fails until there is a reader
		return err == nil
	})
	defer func() { check(t, pipe.Close()) }()
	check(t, c.Signal(syscall.SIGTERM, 0))
	c.wantExit(0, 0, "stopping before the data directory has opened")
}

func TestAHungSyncShowsInTheStatusTheLogAndAMetric(t *testing.T) {
	t.Parallel() // it mostly waits
	const problem = `dl_problem{kind="DiskStalled"}`
	c := newCluster(t)
	check(t, c.Start(all...))
	c.at(3, "before\n", "submit")
	c.wantLedger("before\n", all...)

	release := hangSyncs(c, 3)
	c.at(0, "meanwhile\n", "submit")
	c.await("the metric shows the hung disk", func(ctx context.Context) bool {
		value, _ := c.metric(ctx, 3, problem)
		return value == 1
	})
	c.awaitLog(3, "the disk has not answered")
	// Whatever its exit status, the command must name the cause and what to do.
	status, _ := c.dl("", "status", "--server", c.Address(3))
	for _, want := range []string{"DiskStalled", "the disk has not answered", "Check the volume"} {
		if !strings.Contains(status, want) {
			t.Errorf("dl status lacks %q:\n%s", want, status)
		}
	}
	for node, want := range map[int]int{0: http.StatusOK, 3: http.StatusServiceUnavailable} {
		if got, body, err := c.Get(t.Context(), node, "/readyz"); got != want {
			t.Errorf("/readyz at %s gave %d %q, want %d: %v", c.Name(node), got, body, want, err)
		}
	}

	release()
	c.at(3, "after\n", "submit")
	c.wantLedger("before\nmeanwhile\nafter\n", all...)
	c.await("the problem is over", func(ctx context.Context) bool {
		value, found := c.metric(ctx, 3, problem)
		return found && value == 0
	})
	if seconds, _ := c.metric(t.Context(), 3, "dl_sync_seconds_sum"); seconds < 15 {
		t.Errorf("dl_sync_seconds adds up to %v, which leaves out the sync that hung", seconds)
	}
}

func TestANodeWhoseSyncHangsEndsAtSIGTERM(t *testing.T) {
	t.Parallel() // it mostly waits
	c := newCluster(t)
	check(t, c.Start(all...))
	c.at(3, "before\n", "submit")
	c.wantLedger("before\n", all...)

	release := hangSyncs(c, 3)
	c.at(0, "meanwhile\n", "submit")
	c.await("a sync hangs", func(ctx context.Context) bool {
		seconds, _ := c.metric(ctx, 3, "dl_disk_wait_seconds")
		return seconds >= 2
	})
	check(t, c.Signal(syscall.SIGTERM, 3))
	c.awaitLastWords(3, "its disk may hang")
	release() // the kernel keeps a process for as long as one of its threads is held
	c.wantExit(3, 130, "its disk may hang")

	check(t, c.Start(3))
	c.wantLedger("before\nmeanwhile\n", all...)
}

func TestANodeOutwaitsAShortageOfFiles(t *testing.T) {
	c := newCluster(t)
	check(t, c.Start(all...))
	before := bulk(4, 500_000)
	c.at(0, before, "submit")
	c.wantLedger(before, 0)
	check(t, c.Stop(syscall.SIGTERM, 0)) // so that nothing is cached
	check(t, c.Start(0))
	c.at(0, "", "status")
	impatient, err := client.New(c.Address(0), client.Options{RetryFor: time.Nanosecond})
	check(t, err)
	defer impatient.Close()
	_, err = impatient.Status(t.Context()) // which leaves it connected
	check(t, err)

	// Whatever took them, the node can open no file from here on.
	var limit unix.Rlimit
	check(t, unix.Prlimit(c.PID(0), unix.RLIMIT_NOFILE, nil, &limit))
	check(t, unix.Prlimit(c.PID(0), unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 0, Max: limit.Max}, nil))
	meanwhile := bulk(40, 500_000) // which takes a new write-ahead log
	c.at(1, meanwhile, "submit")
	c.awaitLog(0, "the store waits for file descriptors")
	_, err = impatient.Read(t.Context(), 0, 1)
	if connect.CodeOf(err) != connect.CodeUnavailable || !strings.Contains(err.Error(), "short of file descriptors") {
		t.Fatalf("a read during the shortage gave %v", err)
	}

	check(t, unix.Prlimit(c.PID(0), unix.RLIMIT_NOFILE, &limit, nil))
	c.wantLedger(before+meanwhile, 0)
	check(t, c.Stop(syscall.SIGTERM, 0))
}
