package engine_test

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
)

// lastYear returns the entries of a backup. The first few have no origin, and the last take a block each.
func lastYear(texts []string) (entries []ledger.Entry) {
	for i, text := range texts {
		e := ledger.Entry{Index: uint64(i), Payload: []byte(text), Time: time.UnixMilli(time.Now().AddDate(-1, 0, i/2).UnixMilli())}
		if i >= 3 {
			e.Proposer, e.Client = fmt.Sprint("gone-", i/3%2), []string{"", "billing", strings.Repeat("c", 64)}[i/2%3]
		}
		entries = append(entries, e)
	}
	return entries
}

func backupOf(entries []ledger.Entry) engine.Entries {
	return func(_ context.Context, each func(ledger.Entry) error) error {
		for _, e := range entries {
			if err := each(e); err != nil {
				return err
			}
		}
		return nil
	}
}

// continueFrom makes the cluster one whose membership names the origins of what it restores.
func (c *cluster) continueFrom(texts []string) []ledger.Entry {
	c.restoreFrom(texts, 0)
	entries := lastYear(texts)
	var whose origins.Digest
	for _, e := range entries {
		whose.Add(e.Index, e.Proposer, e.Client)
	}
	c.members[0].home.Membership.Start.Continues = config.Continued{Ledger: [32]byte{1}, Origins: whose.Sum()}
	for _, m := range c.members {
		m.backup = backupOf(entries)
	}
	return entries
}

func (c *cluster) wantRestored(node ledger.Service, want []ledger.Entry, withTimes bool) {
	c.t.Helper()
	for i, got := range c.entriesAt(node)[:len(want)] {
		if !withTimes {
			got.Time = want[i].Time
		}
		if !reflect.DeepEqual(got, want[i]) {
			c.t.Fatalf("%s has %.70v, not %.70v", node.Status().Name, got, want[i])
		}
	}
}

func TestTimeProposerAndClientOutliveARestore(t *testing.T) {
	skipUnderRaceDetector(t)
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		entries := c.continueFrom(append(numbered(0, 20), strings.Repeat("x", 1<<20), "last"))
		o, m, without := c.newObserver(), c.members[0], c.members[3]
		without.backup = nil
		restoredAt := time.Now()
		c.startAll()
		c.eventually("it has restored", func() bool { return m.Status().Delivered == 22 })
		m.deliver("new")
		o.start()
		c.agree(23)
		o.catchUp()
		c.wantRestored(m, entries, true)
		c.wantRestored(o, entries, true)
		c.wantRestored(without, entries, false) // which has delivered them itself

		// No member has signed the times of the backup, so none is proven.
		proven, err := c.verifier().Inclusion(c.proofOf(m, 8))
		c.must(err)
		if proven.Proposer != "gone-0" || proven.Client != "billing" || proven.ExistedBy.Before(restoredAt) {
			t.Errorf("the proof says %+v", proven)
		}
	})
}

func TestABackupWithOtherOriginsIsRefusedAndLeavesNoneBehind(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		entries, m := c.continueFrom(blockSized(10)), c.members[0]
		other := slices.Clone(entries)
		other[4].Proposer = "gone-7"
		m.backup = backupOf(other)
		m.start()
		if err := m.failure(); !strings.Contains(fmt.Sprint(err), "other proposers or clients") {
			t.Errorf("got %v", err)
		}
		m.backup = backupOf(entries)
		m.start()
		c.agree(10)
		c.wantRestored(m, entries, true)
	})
}
