package engine_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
)

var writeFixture = flag.Bool("write-fixture", false, "write the fixture of a new format version")

var longText = strings.Repeat("long enough for a segment, and its chunks for a blob file. ", 600)

// incompressible returns a text that takes its whole length on a link and on a disk.
func incompressible(length int) string {
	text := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{}).Read(text) // never fails
	return string(text)
}

// fixtureText fills a segment under the rules of a format's ledger, and is compressed if they allow it.
func fixtureText(version store.Format) string {
	if version < store.FormatWithRules2 {
		return longText
	}
	return longText + incompressible(len(longText))
}

func fixtureHome(version store.Format, member int) string {
	return fmt.Sprintf("testdata/format-%d/node-%d", version, member)
}

// makeFixture stops a cluster with every kind of record on its disks: a pruned ledger, remembered
// keys, a term that has ended, a block that is ordered and not delivered, and an epoch that is half agreed.
func makeFixture(o *owner) {
	c := o.cluster
	for _, m := range c.members {
		m.home.Config.Retention.MaxBytes, m.home.Config.Idempotency.Keep = 3000, 24*time.Hour*365*100
	}
	c.startAll()
	first, low := c.members[0], c.members[3]
	first.deliver("pruned")
	first.indexOf(first.accept(batch("delivered", fixtureText(store.Version), "two")))
	o.change(firstIndexes(4))
	time.Sleep(5 * time.Second)
	for _, m := range c.members {
		m.stop()
		m.home.Config.Retention.MaxBytes = 0
	}
	c.startAll()
	low.SetLowBandwidth(true)
	low.accept(batch("ordered", "three"))
	c.eventually("it is delivered", func() bool { return first.Status().Delivered == 4 })
	time.Sleep(time.Second)
	first.accept(batch("accepted", "four"))
	time.Sleep(38 * time.Millisecond)
	c.losePower(c.members...)
	for _, m := range c.members {
		dir, home := fixtureHome(store.Version, m.index), m.home
		home.Config.MembershipFile, home.Config.KeysFile, home.Config.TermsDir = config.MembershipFile, config.KeysFile, ""
		c.must(home.Create(dir))
		c.must(errors.Join(os.RemoveAll(dir+"/data"), os.Remove(dir+"/keys.yaml"), os.CopyFS(dir+"/terms", os.DirFS(m.home.Config.TermsDir))))
		_, err := vfs.Clone(m.files, vfs.Default, "data", dir+"/data")
		c.must(err)
	}
}

// TestEveryFormatOpens starts a cluster from the homes that each format version has left, and sees it
// carry on. A fixture is never written again.
func TestEveryFormatOpens(t *testing.T) {
	if *writeFixture {
		inChangingCluster(t, 4, 4, delayed("10ms"), makeFixture)
	}
	for version := store.Format(1); version <= store.Version; version++ {
		inCluster(t, 4, delayed("10ms"), func(c *cluster) {
			for _, m := range c.members {
				dir := t.TempDir() // a node erases keys that it is done with
				c.must(os.CopyFS(dir, os.DirFS(fixtureHome(version, m.index))))
				home, err := config.Load(dir)
				c.must(err)
				m.wipe()
				_, err = vfs.Clone(vfs.Default, m.files, home.Config.DataDir, "data")
				c.must(err)
				m.home, m.home.Config.DataDir = *home, "data"
			}
			began := time.Now()
			time.Sleep(time.Hour)
			c.startAll()
			first, low := c.members[0], c.members[3]
			indexes := []uint64{
				first.indexOf(first.accept(batch("delivered", fixtureText(version), "two"))), low.indexOf(low.accept(batch("ordered", "three"))),
				first.indexOf(first.accept(batch("accepted", "four"))), low.deliver("five"),
			}
			c.agree(6)
			if !slices.Equal(indexes, []uint64{1, 3, 4, 5}) {
				t.Errorf("format %d: the batches are at %v", version, indexes)
			}
			for _, m := range c.members {
				// The fixtures were written by a clock that began where this one has.
				if times := c.timesAt(m); times[0].Sub(began) > time.Second {
					t.Errorf("format %d: node-%d has the times %v", version, m.index, times)
				}
				if got := m.texts(); !slices.Equal(got, []string{fixtureText(version), "two", "three", "four", "five"}) || m.metric("dl_misbehaviour_total") != 0 {
					t.Errorf("format %d: node-%d has %.10q", version, m.index, got)
				}
			}
		})
	}
}
