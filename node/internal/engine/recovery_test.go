package engine_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

var (
	missedEpochs = flag.Uint64("epochs", 150, "how many epochs a member misses in TestCatchingUpUnderLoad")
	powerCuts    = flag.Int("cuts", 12, "how often TestPowerLoss cuts the power")
)

// A promise is a batch that a client has sent, and what it has been told.
type promise struct {
	to     *member
	text   string
	ticket ledger.Ticket
	// An accepted batch is never sent again, so only the disk can bring it back.
	accepted, delivered bool
	index               uint64
}

// poll notes what the client would have heard by now.
func (p *promise) poll() {
	if p.ticket == nil {
		return
	}
	p.accepted = p.accepted || p.ticket.Accepted(expired) == nil
	if index, err := p.ticket.Delivered(expired); err == nil {
		p.delivered, p.index = true, index
	}
}

func TestPowerLoss(t *testing.T) {
	inCluster(t, 4, delayed("3ms"), func(c *cluster) {
		var promises []*promise
		send := func(p *promise) {
			var err error
			p.ticket, err = p.to.Submit(c.t.Context(), batch(p.text[:5], p.text), true)
			c.must(err)
		}
		c.startAll()
		for range *powerCuts {
			c.eventually("there is a quorum", func() bool { return c.members[0].Status().Quorum })
			for range 8 + c.rng.IntN(8) {
				p := &promise{to: c.members[c.rng.IntN(4)], text: fmt.Sprintf("%05d", len(promises))}
				promises = append(promises, p)
				if len(promises)%4 == 0 {
					p.text += incompressible(len(longText))
				}
				time.Sleep(time.Duration(c.rng.IntN(30_000)) * time.Microsecond)
				send(p)
			}
			time.Sleep(time.Duration(c.rng.IntN(4000)) * time.Microsecond)
			for _, p := range promises {
				p.poll()
			}
			victims := c.members[c.rng.IntN(2)*c.rng.IntN(4):]
			c.losePower(victims...)
			c.startAll()
			for _, p := range promises {
				if slices.Contains(victims, p.to) {
					p.ticket = nil
					if !p.accepted {
						send(p)
					}
				}
			}
		}
		c.agree(len(promises))
		texts, last := c.members[0].texts(), make(map[*member]int)
		for _, p := range promises {
			at := slices.Index(texts, p.text)
			send(p)
			if at < last[p.to] || p.delivered && p.index != uint64(at) || p.to.indexOf(p.ticket) != uint64(at) {
				t.Fatalf("%+v is at %d, after %d from the same member", p, at, last[p.to])
			}
			last[p.to] = at
		}
		for _, m := range c.members {
			if m.metric("dl_misbehaviour_total") != 0 {
				t.Errorf("node-%d saw a member contradict itself", m.index)
			}
		}
	})
}

func TestCatchingUpUnderLoad(t *testing.T) {
	for _, wiped := range []bool{false, true} {
		t.Run(fmt.Sprintf("wiped=%t", wiped), func(t *testing.T) {
			inCluster(t, 4, delayed("1ms"), func(c *cluster) {
				busy, late := c.members[0], c.members[1]
				busy.home.Config.Batch.Interval = 10 * time.Millisecond
				c.startAll()
				late.deliver("before")
				c.losePower(late)
				count := 1
				load := func() {
					busy.accept(batch("", fmt.Sprint("load ", count)))
					count++
					time.Sleep(8 * time.Millisecond)
				}
				for busy.Status().Epoch <= *missedEpochs {
					load()
				}
				if wiped {
					late.wipe()
				}
				late.start()
				if phase := late.Status().Phase; wiped != (phase == ledger.PhaseRejoining) {
					t.Errorf("it starts in phase %s", phase)
				}
				ticket := late.accept(batch("", "after"))
				count++
				c.eventually("its own transaction is delivered while the load goes on", func() bool {
					load()
					_, err := ticket.Delivered(expired)
					return err == nil
				})
				// It is a full member again: the cluster goes on with another one down.
				c.members[2].stop()
				late.deliver("last")
				c.agree(count + 1)
				if s := late.Status(); s.Phase != ledger.PhaseActive || busy.metric("dl_misbehaviour_total") != 0 {
					t.Errorf("it has contradicted itself, or is not active: %+v", s)
				}
			})
		})
	}
}

func TestRejoiningAnIdleCluster(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		c.members[0].deliver("one")
		for _, m := range c.members[:2] {
			m.stop()
			m.wipe()
			m.start()
			c.eventually("it is active", func() bool { return m.Status().Phase == ledger.PhaseActive })
		}
		c.agree(1)
	})
}

func TestTheFirstDiskFileTellsAFirstBootFromALostDisk(t *testing.T) {
	path := filepath.Join(t.TempDir(), "first-disk")
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		m := c.members[0]
		m.home.Config.FirstDiskFile = path
		m.start()
		id := m.Status().DiskID
		c.losePower(m)
		m.start()
		time.Sleep(time.Second)
		if m.Status().Phase != ledger.PhaseBlank || m.Status().DiskID != id {
			t.Errorf("before it is told: %+v", m.Status())
		}
		c.must(os.WriteFile(path, []byte(id+"\n"), 0o600))
		c.eventually("it is active", func() bool { return m.Status().Phase == ledger.PhaseActive })
		m.stop()
		m.wipe()
		m.start()
		if m.Status().Phase != ledger.PhaseRejoining {
			t.Errorf("on a second disk: %+v", m.Status())
		}
	})
}

func TestANearlyFullDiskRefusesOnlyNewBatches(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.keepLogs()
		c.startAll()
		m := c.members[0]
		m.accept(batch("key", "accepted"))

		m.files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: 1 << 20, TotalBytes: 1 << 30})
		time.Sleep(3 * time.Second)
		if _, err := m.Submit(c.t.Context(), batch("", "refused"), true); !errors.Is(err, ledger.ErrDiskFull) {
			t.Errorf("a nearly full disk gives %v", err)
		}
		if index := m.indexOf(m.accept(batch("key", "accepted"))); index != 0 {
			t.Errorf("a retry on a nearly full disk is at %d", index)
		}
		m.reports(ledger.DiskNearlyFull, "1048576 bytes are free")
		m.files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: 1 << 29, TotalBytes: 1 << 30})
		time.Sleep(2 * time.Second)
		m.deliver("with room")
		c.agree(2)
	})
}

func TestAFullDiskEndsTheNodeAndLosesNothing(t *testing.T) {
	inRealTime(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		m := c.members[0]
		m.deliver("with room")
		c.agree(1)

		m.diskFull.Store(true)
		ticket, err := m.Submit(c.t.Context(), batch("", "lost"), true)
		// One of the node's own writes may fail first, and the batch is then refused at once.
		if err == nil && ticket.Accepted(c.t.Context()) == nil {
			t.Error("a batch that could not be written was accepted")
		}
		if err := m.failure(); err == nil || !strings.Contains(err.Error(), "the disk is full") {
			t.Errorf("it ends with %v", err)
		}
		m.diskFull.Store(false)
		m.start()
		m.deliver("afterwards")
		c.agree(2)
	})
}
