package engine_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func giving(texts []string) engine.Entries {
	return func(_ context.Context, each func(ledger.Entry) error) error {
		for _, text := range texts {
			if err := each(ledger.Entry{Payload: []byte(text)}); err != nil {
				return err
			}
		}
		return nil
	}
}

// blockSized returns entries of which each takes a restored block.
func blockSized(count int) (texts []string) {
	for i := range count {
		texts = append(texts, fmt.Sprint(i, strings.Repeat("x", 600_000)))
	}
	return texts
}

func TestARestoreCanBeRunAgainAfterAnyWrongBackup(t *testing.T) {
	texts := append(blockSized(10), numbered(10, 20)...)
	for name, wrong := range map[string][]string{
		"short":              texts[:15],
		"other entries":      append([]string{"forged"}, texts[1:]...),
		"more blocks":        blockSized(20),
		"another last entry": append(texts[:19:19], "forged"),
	} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 1, delayed("5ms"), func(c *cluster) {
				c.restoreFrom(texts, 0)
				m, whole := c.members[0], c.members[0].backup
				m.backup = giving(wrong)
				m.start()
				if err := m.failure(); !strings.Contains(fmt.Sprint(err), "the backup gives") {
					t.Errorf("got %v", err)
				}
				m.backup = whole
				m.start()
				c.agree(20)
				m.deliver("new")
				c.prove(m, 12, "12")
			})
		})
	}
}

func TestARestoreKeepsNoMoreThanRetentionDoes(t *testing.T) {
	skipUnderRaceDetector(t)
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		texts := append(blockSized(30), "last")
		c.restoreFrom(texts, 0)
		for _, m := range c.members {
			m.home.Config.Retention.MaxBytes = 2 << 20
		}
		m, whole := c.members[0], c.members[0].backup
		m.backup = func(ctx context.Context, each func(ledger.Entry) error) error {
			return errors.Join(giving(texts[:28])(ctx, each), errors.New("the bucket has gone"))
		}
		m.start()
		if m.failure() == nil {
			t.Fatal("the restore has not broken off")
		}
		// Without retention nothing more is pruned, so this shows what the first attempt has kept.
		m.backup, m.home.Config.Retention.MaxBytes = whole, 0
		c.startAll()
		c.eventually("it has restored", func() bool { return m.Status().Delivered == 31 })
		if first := m.Status().FirstIndex; first < 10 {
			t.Errorf("after 24 blocks the disk held all from %d on", first)
		}
		if index := m.deliver("new"); index != 31 {
			t.Errorf("the next entry has the index %d", index)
		}
		c.prove(c.members[1], 30, "last")
	})
}

func TestARestoreStopsShortOfAFullDiskAndGoesOn(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		c.restoreFrom(numbered(0, 10), 0)
		m := c.members[0]
		m.files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: 1 << 20, TotalBytes: 1 << 30})
		m.start()
		if err := m.failure(); !errors.Is(err, ledger.ErrDiskFull) || !strings.Contains(err.Error(), "retention") {
			t.Errorf("got %v", err)
		}
		m.files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: 1 << 29, TotalBytes: 1 << 30})
		m.start()
		c.agree(10)
	})
}
