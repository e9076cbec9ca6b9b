package proctest

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/cli"
	"github.com/dispersedledger/dispersedledger/node/client"
)

// asDL makes this test binary act as dl, which saves a build and puts the nodes under the race detector.
const asDL = "PROCTEST_RUN_DL"

// patience bounds any one wait. Only a cluster that is stuck takes this long.
const patience = 3 * time.Minute

var otherDL = flag.String("dl", "", "the absolute `path` of a dl to test in place of today's code, as to see a test fail on a release")

var all = []int{0, 1, 2, 3}

func TestMain(m *testing.M) {
	if os.Getenv(asDL) != "" {
		os.Exit(cli.Main())
	}
	os.Exit(m.Run())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type cluster struct {
	*localnet.Cluster
	t       *testing.T
	clients []*client.Client
	// failure returns what a check in the background has found, which ends any wait.
	failure func() error
}

// newCluster makes four homes, and starts nothing. Each of its processes gets the variables.
func newCluster(t *testing.T, env ...string) *cluster {
	t.Helper()
	self, err := os.Executable()
	check(t, err)
	options := localnet.Options{Env: append(env, asDL+"=1", "GORACE=halt_on_error=1 atexit_sleep_ms=0")}
	local, err := localnet.New(t.Context(), cmp.Or(*otherDL, self), t.TempDir(), len(all), options)
	check(t, err)
	c := &cluster{Cluster: local, t: t, failure: func() error { return nil }}
	for _, i := range all {
		node, err := client.New(c.Address(i), client.Options{RetryFor: patience})
		check(t, err)
		c.clients = append(c.clients, node)
	}
	t.Cleanup(c.finish)
	return c
}

func (c *cluster) finish() {
	for i, node := range c.clients {
		if c.t.Failed() {
			ctx, cancel := context.WithTimeout(context.Background(), time.Second)
			status, err := node.Status(ctx)
			cancel()
			c.t.Logf("%s: %v %v\n%s", c.Name(i), status, err, localnet.Tail(c.Log(i), 4<<10))
		}
		node.Close()
	}
	if err := c.Close(); err != nil {
		c.t.Error(err)
	}
}

// dl runs a command, and returns its output.
func (c *cluster) dl(stdin string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	out, err := c.Run(ctx, strings.NewReader(stdin), args...)
	return string(out), err
}

// at runs a command against one node, which must succeed.
func (c *cluster) at(node int, stdin string, args ...string) string {
	c.t.Helper()
	c.await(c.Name(node)+" answers", func(ctx context.Context) bool {
		return c.status(ctx, node) != nil
	})
	out, err := c.dl(stdin, append(args, "--server", c.Address(node))...)
	check(c.t, err)
	return out
}

// status returns nil if the node does not answer. It is safe for concurrent use.
func (c *cluster) status(ctx context.Context, node int) *ledgerv1.StatusResponse {
	asker, err := client.New(c.Address(node), client.Options{})
	if err != nil {
		return nil
	}
	defer asker.Close()
	status, _ := asker.Status(ctx)
	return status
}

// await polls, and fails at once if a node crashes meanwhile.
func (c *cluster) await(what string, done func(context.Context) bool) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	for !done(ctx) {
		check(c.t, cmp.Or(c.Crashed(), c.failure()))
		if ctx.Err() != nil {
			c.t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// wantLedger waits until each of the nodes has delivered exactly these lines.
func (c *cluster) wantLedger(lines string, nodes ...int) {
	c.t.Helper()
	count := strings.Count(lines, "\n")
	for _, i := range nodes {
		if got := c.at(i, "", "tail", "--count", fmt.Sprint(count)); got != lines {
			c.t.Fatalf("%s delivered %.200q, want %.200q", c.Name(i), got, lines)
		}
		status, err := c.clients[i].Status(c.t.Context())
		if err != nil || status.GetDelivered() != uint64(count) {
			c.t.Fatalf("%s delivered %d entries, want %d: %v", c.Name(i), status.GetDelivered(), count, err)
		}
	}
}

// metric returns the value of one series at a node, and whether the node has it.
func (c *cluster) metric(ctx context.Context, node int, series string) (value float64, found bool) {
	_, page, _ := c.Get(ctx, node, "/metrics")
	for line := range strings.Lines(page) {
		if rest, ok := strings.CutPrefix(line, series+" "); ok {
			value, err := strconv.ParseFloat(strings.TrimSpace(rest), 64)
			return value, err == nil
		}
	}
	return 0, false
}

// logged reports whether a node's log holds a text.
func (c *cluster) logged(node int, text string) bool {
	return strings.Contains(localnet.Tail(c.Log(node), math.MaxInt), text)
}

func (c *cluster) awaitLog(node int, text string) {
	c.t.Helper()
	c.await(fmt.Sprintf("%s logs %q", c.Name(node), text), func(context.Context) bool { return c.logged(node, text) })
}

// wantExit waits until a node has ended with a status, and has said why.
func (c *cluster) wantExit(node, want int, why string) {
	c.t.Helper()
	status, err := c.AwaitExit(node)
	check(c.t, err)
	if status != want || !c.logged(node, why) {
		c.t.Fatalf("%s ended with status %d, want %d and %q in its log", c.Name(node), status, want, why)
	}
}
