package engine_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/transparency-dev/formats/log"
	stockproof "github.com/transparency-dev/formats/proof"
	"github.com/transparency-dev/formats/witness"
	merkleproof "github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"golang.org/x/mod/sumdb/note"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

func (c *cluster) verifier() *proof.Verifier { return proof.NewVerifier(c.members[0].home.Membership) }

func textOf(p ledger.Proof, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return p()
}

// proofOf returns a whole proof of an entry, as the server puts it together.
func (c *cluster) proofOf(at ledger.Service, index uint64) []byte {
	c.t.Helper()
	end, err := textOf(at.Prove(c.t.Context(), index))
	c.must(err)
	page, err := at.Read(index, 1, 0)
	c.must(err)
	return cosign.InclusionText(page.Entries[0].Payload, end)
}

// prove has a node prove that an entry is a text, and returns the checkpoint of that.
func (c *cluster) prove(at ledger.Service, index uint64, want string) proof.Checkpoint {
	c.t.Helper()
	entry, err := c.verifier().Inclusion(c.proofOf(at, index))
	c.must(err)
	if entry.Index != index || string(entry.Payload) != want {
		c.t.Fatalf("entry %d is proven to be %.20q, not %d to be %.20q", entry.Index, entry.Payload, index, want)
	}
	return entry.Checkpoint
}

func numbered(from, to int) (texts []string) {
	for i := from; i < to; i++ {
		texts = append(texts, fmt.Sprint(i))
	}
	return texts
}

func TestAnIdleLedgerProvesItsLastEntryAndWritesNothing(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		c.members[0].deliver(numbered(0, 700)...)
		earlier := c.prove(c.members[0], 300, "300")
		c.members[1].deliver(numbered(700, 1000)...)
		c.agree(1000)
		c.members[2].stop()
		c.members[2].start()
		time.Sleep(time.Minute)
		for _, m := range c.members {
			m.writes.Store(0)
		}
		for _, m := range c.members {
			c.prove(m, 999, "999")
			text, err := textOf(m.ProveConsistency(c.t.Context(), earlier.Count))
			c.must(err)
			_, err = c.verifier().Consistency(earlier, text)
			c.must(err)
		}
		time.Sleep(time.Minute)
		for _, m := range c.members {
			if writes := m.writes.Load(); writes > 0 {
				t.Errorf("node-%d has written %d times", m.index, writes)
			}
		}
		if _, err := c.members[0].Prove(c.t.Context(), 1000); !errors.Is(err, ledger.ErrNotDelivered) {
			t.Errorf("an entry that is not there gives %v", err)
		}
	})
}

func TestStockToolsAcceptAProofAndRefuseFSignatures(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		c.members[0].deliver(numbered(0, 300)...)
		var p stockproof.TLogProof
		c.must(p.Unmarshal(c.proofOf(c.members[0], 123)))
		policy := c.verifier().Policy()
		lines := strings.Split(string(policy), "\n")
		issuer, err := note.NewVerifier(strings.TrimPrefix(lines[1], "log "))
		c.must(err)
		checkpoint, _, _, err := log.ParseCheckpoint(p.Checkpoint, strings.TrimPrefix(lines[0], "# The origin is "), issuer)
		c.must(err)
		var path [][]byte
		for _, hash := range p.Hashes {
			path = append(path, hash[:])
		}
		hasher := rfc6962.DefaultHasher
		c.must(merkleproof.VerifyInclusion(hasher, p.Index, checkpoint.Size, hasher.HashLeaf([]byte("123")), path, checkpoint.Hash))
		quorum, err := witness.ParsePolicy(policy)
		c.must(err)
		cosigned, _, _ := bytes.Cut(p.Checkpoint, []byte("— "+checkpoint.Origin+":origin "))
		withoutLast := cosigned[:bytes.LastIndex(cosigned, []byte("— "))]
		if !quorum.Satisfied(p.Checkpoint) || quorum.Satisfied(withoutLast) {
			t.Errorf("the policy does not ask for exactly f+1:\n%s", policy)
		}
	})
}

func TestItTakesFPlusOneSurvivorsToSign(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		c.members[0].deliver("a")
		c.agree(1)
		for _, m := range c.members[1:] {
			m.stop()
		}
		if _, err := c.members[0].Prove(c.t.Context(), 0); !errors.Is(err, ledger.ErrUnsigned) {
			t.Errorf("alone it gives %v", err)
		}
		c.members[3].start()
		c.prove(c.members[0], 0, "a")
	})
}

func TestAMemberThatHasSkippedSignsAndProves(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		retainBytes(c)
		m, late := c.members[0], c.members[3]
		late.stop()
		for range 30 {
			m.deliver(append(numbered(0, 99), tenKB)...)
		}
		time.Sleep(2 * time.Second)
		late.start()
		c.agree(3000)
		late.deliver("last")
		c.agree(3001)
		c.members[1].stop()
		c.members[2].stop()
		for _, at := range []*member{m, late} {
			first := at.Status().FirstIndex
			c.prove(at, 3000, "last")
			c.prove(at, first, at.texts()[0])
			if _, err := at.Prove(c.t.Context(), first-1); !errors.As(err, new(*ledger.PrunedError)) {
				t.Errorf("a pruned entry gives %v", err)
			}
		}
	})
}

func TestAMemberWithAGapProvesWhatFollowsItAndSaysWhyNotTheRest(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		m, keeper := c.members[0], c.members[3]
		for _, each := range c.members[:3] {
			each.home.Config.Retention.MaxBytes = 100_000
		}
		c.startAll()
		m.deliver(numbered(0, 300)...)
		c.agree(300)
		keeper.stop()
		for range 30 {
			m.deliver(tenKB)
		}
		time.Sleep(2 * time.Second)
		keeper.start()
		c.prove(keeper, keeper.deliver("last"), "last")
		gap := keeper.Status().Gaps[0]
		c.prove(keeper, gap.To, tenKB)
		if _, err := keeper.Prove(c.t.Context(), 0); !errors.Is(err, ledger.ErrBeforeTree) || !strings.Contains(err.Error(), "gap") {
			t.Errorf("an entry before the gap gives %v", err)
		}
		if _, err := keeper.Prove(c.t.Context(), gap.To-1); !errors.As(err, new(*ledger.PrunedError)) {
			t.Errorf("an entry in the gap gives %v", err)
		}
	})
}

func TestALedgerWithoutATreeHasCheckpointsAndNoProofs(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		for _, m := range c.members {
			m.home.Membership.Start = nil
		}
		c.startAll()
		m := c.members[0]
		m.deliver("a")
		text, err := m.Checkpoint(c.t.Context(), 1, false)
		c.must(err)
		if checkpoint, err := c.verifier().Checkpoint(text); err != nil || checkpoint.Digest != m.Status().Digest || checkpoint.TreeSize != 0 {
			t.Errorf("%+v, %v", checkpoint, err)
		}
		if _, err := m.Prove(c.t.Context(), 0); !errors.Is(err, ledger.ErrNoTree) {
			t.Errorf("a proof gives %v", err)
		}
	})
}

// restoreFrom makes the cluster one that goes on from some entries, of which the first few were pruned.
func (c *cluster) restoreFrom(texts []string, pruned int) {
	var start config.Start
	var chain ledger.Chain
	for i, text := range texts {
		if i == pruned {
			start.Base = start.Restored
		}
		chain.Add([]byte(text))
		start.Restored = config.Position{Count: uint64(i + 1), Bytes: start.Restored.Bytes + uint64(len(text)), Digest: chain.Digest}
	}
	for _, m := range c.members {
		m.home.Membership.Start = &start
		m.backup = func(_ context.Context, each func(ledger.Entry) error) error {
			for _, text := range append(slices.Clone(texts[pruned:]), "backed up later") {
				if err := each(ledger.Entry{Payload: []byte(text)}); err != nil {
					return err
				}
			}
			return nil
		}
	}
}

func TestARestoredLedgerGoesOnAndFillsAWipedMemberAndAnObserver(t *testing.T) {
	skipUnderRaceDetector(t)
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		texts := numbered(0, 600)
		for i := range 10 {
			texts[10+50*i] = strings.Repeat("x", 1<<20) // each fills a block
		}
		c.restoreFrom(texts, 7)
		o := c.newObserver()
		m, whole := c.members[0], c.members[0].backup
		m.backup = func(ctx context.Context, each func(ledger.Entry) error) error {
			given := 0
			return whole(ctx, func(entry ledger.Entry) error {
				if given++; given > 500 {
					return errors.New("the bucket has gone")
				}
				return each(entry)
			})
		}
		m.start()
		if err := m.failure(); !strings.Contains(fmt.Sprint(err), "the bucket has gone") {
			t.Fatalf("a restore that breaks off gives %v", err)
		}
		m.backup, c.members[3].backup = whole, nil
		c.startAll()
		if index := m.deliver("new"); index != 600 {
			t.Errorf("the next entry has the index %d", index)
		}
		c.agree(601)
		c.eventually("the member without the backup is active", func() bool { return c.members[3].Status().Phase == ledger.PhaseActive })
		m.stop()
		m.wipe()
		m.start()
		o.start()
		c.agree(601)
		o.catchUp()
		for _, at := range []ledger.Service{m, c.members[3], o} {
			if checkpoint := c.prove(at, 7, "7"); checkpoint.Base() != 7 {
				t.Errorf("the tree begins at %d", checkpoint.Base())
			}
			c.wantOriginsAsRead(at, 500, 601)
			page, err := at.Read(599, 2, 100)
			if c.must(err); len(page.Entries) != 2 || page.Entries[0].Proposer != "" || page.Entries[1].Proposer != "node-0" {
				t.Errorf("%s has %+v", at.Status().Name, page)
			}
		}
	})
}
