package engine_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

const holdsPath = "data/holds.json"

// putHolds gives a member a disk that it has run on, with such a file of holds.
func (m *member) putHolds(text string) {
	m.start()
	m.stop()
	f, err := m.files.Create(holdsPath, vfs.WriteCategoryUnspecified)
	m.must(err)
	_, err = io.WriteString(f, text)
	m.must(errors.Join(err, f.Close()))
}

func (m *member) storedHolds() string {
	f, err := m.files.Open(holdsPath)
	m.must(err)
	text, err := io.ReadAll(f)
	m.must(errors.Join(err, f.Close()))
	return string(text)
}

// The member is alone of four, so no peer can tell it of other holds, or move the one that it has borrowed.
func TestStoredHoldsAreReadAndWrittenAsTheirFixture(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		fixture, err := os.ReadFile("testdata/format-1.holds.json")
		c.must(err)
		m := c.members[0]
		retainBytes(c) // only a member that prunes asks for holds
		m.putHolds(string(fixture))
		m.start()
		want := []ledger.Hold{{Name: "borrowed", Index: 9}, {Name: "nightly", Index: 3}, {Name: "once", Index: 12, Lease: 10 * time.Minute}}
		if got := m.Status().Holds; !slices.Equal(got, want) {
			t.Errorf("it has the holds %v", got)
		}
		c.must(m.Hold(c.t.Context(), ledger.Hold{Name: "nightly", Index: 4}))
		if got := m.storedHolds(); got != strings.Replace(string(fixture), `"index":3`, `"index":4`, 1) {
			t.Errorf("it has written %s", got)
		}
	})
}

func TestAMemberDoesNotStartWithHoldsThatItCannotRead(t *testing.T) {
	for text, want := range map[string]string{
		`{"version":2,"holds":[]}`:                    "holds.json has version 2",
		`{"version":1,"holds":{"nightly":{"ind`:       "delete it",
		`{"version":1,"holds":{"a":{"index":"one"}}}`: "delete it",
		`{}`: "delete it",
		``:   "delete it",
	} {
		inCluster(t, 1, delayed("5ms"), func(c *cluster) {
			m := c.members[0]
			m.putHolds(text)
			opened, err := engine.Open(&m.home, engine.Options{Files: m.files, Network: c.network})
			if err == nil {
				c.must(opened.Close())
			}
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("%q gives %v", text, err)
			}
		})
	}
}

func TestAHoldOnAFillingDiskPushesClientsBackAndLosesNothing(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		m := c.members[0]
		retainBytes(c)
		c.must(m.Hold(c.t.Context(), ledger.Hold{Name: "stalled", Index: 3}))
		for range 40 {
			m.deliver(tenKB)
		}
		m.files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: 1 << 20, TotalBytes: 1 << 30})
		c.awaitProblem(m, ledger.BackupStalled, "stalled has not got past index 3")
		if _, err := m.Submit(c.t.Context(), batch("", "refused"), true); !errors.Is(err, ledger.ErrDiskFull) {
			t.Errorf("a submit gives %v", err)
		}
		c.wantEntry(m, 3, tenKB)
		if index := m.metric("dl_hold_index", "stalled"); index != 3 {
			t.Errorf("the metric has the hold at %v", index)
		}
		c.must(m.Release(c.t.Context(), "stalled"))
		c.eventually("it prunes although the disk is nearly full", func() bool { return m.Status().FirstIndex >= 30 })
	})
}
