package proctest

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/client"
)

func TestAStreamingSubmitOutlastsTheMembersThatItUses(t *testing.T) {
	for _, wait := range []string{"delivered", "accepted"} {
		t.Run(wait, func(t *testing.T) {
			c := newCluster(t)
			check(t, c.Start(all...))
			for _, i := range all {
				c.awaitPage(i, `"quorum": *true`) // a stream passes over a member without one
			}
			stdin, feed := io.Pipe()
			feeding, stopFeeding := context.WithCancel(t.Context())
			defer stopFeeding()
			var lines strings.Builder
			var running errgroup.Group
			running.Go(func() error {
				for i := 0; feeding.Err() == nil; i++ {
					fmt.Fprintln(io.MultiWriter(feed, &lines), i)
					time.Sleep(2 * time.Millisecond)
				}
				return feed.Close()
			})
			running.Go(func() error {
				defer func() { _ = stdin.Close() }()
				_, err := c.Run(t.Context(), stdin, "submit", "--wait", wait, "--server", c.Address(3)+","+c.Address(2)+","+c.Address(1))
				if err != nil {
					t.Error(err)
				}
				return err
			})
			awaitUse := func(node int) {
				c.await("the stream goes to "+c.Name(node), func(ctx context.Context) bool {
					page, _ := c.clients[0].Read(ctx, max(1, c.status(ctx, 0).GetDelivered())-1, 1)
					return t.Failed() || len(page.GetEntries()) > 0 && page.GetEntries()[0].GetProposer() == c.Name(node)
				})
			}
			awaitUse(3)
			c.changeMembers("--nodes", "4", "--remove", "node-3")
			awaitUse(2)
			check(t, c.Start(4))
			c.awaitTerm(1, 0, 1, 2, 4)
			c.retire(3)
			check(t, c.Stop(syscall.SIGTERM, 2))
			awaitUse(1)
			stopFeeding()
			check(t, running.Wait())
			c.wantLedger(lines.String(), 0, 1)
		})
	}
}

func TestStrandedBatchesAreSubmittedAgainExactlyAndOnce(t *testing.T) {
	c := newCluster(t, "XDG_STATE_HOME="+t.TempDir())
	check(t, c.Start(2))
	_, err := c.clients[2].Submit(t.Context(), client.Batch{Payloads: [][]byte{[]byte("two\nlines"), []byte("CR\r")}, Wait: client.Accepted})
	check(t, err)
	check(t, c.Stop(syscall.SIGKILL, 2))
	c.changeMembers("--replace", "node-2")
	check(t, c.Start(all...))
	c.awaitTerm(1, all...)
	list := []string{"members", "stranded", "--home", filepath.Join(filepath.Dir(c.Home(0)), "former", "node-2-1"), "--server", c.Address(0)}
	c.wantRefusal("--input json", append(list, "-o", "text")...)
	batches := c.mustRun("", list...)
	c.wantText(c.at(0, batches, "submit", "--input", "json", "--run", "node-2-1"), "2 transactions")
	c.wantText(c.at(0, batches, "submit", "--input", "json", "--run", "node-2-1"), "0 transactions")
	if got := c.at(0, "", "tail", "-o", "json"); strings.Count(got, "\n") != 2 ||
		!strings.Contains(got, `"payload":"dHdvCmxpbmVz"`) || !strings.Contains(got, `"payload":"Q1IN"`) {
		t.Errorf("the ledger holds %s", got)
	}
}
