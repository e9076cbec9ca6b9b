package engine_test

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/proof"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A deed is an entry, with the truth about it.
type deed struct {
	index            uint64
	proposer, client string
	after, by        time.Time
}

func (m *member) deliverFor(client string, texts ...string) deed {
	b := batch("", texts...)
	b.Client = client
	d := deed{proposer: m.Status().Name, client: client, after: time.Now()}
	d.index = m.indexOf(m.accept(b))
	d.by = time.Now().Add(100 * time.Millisecond) // when the others have it too
	time.Sleep(time.Until(d.by))
	return d
}

// proveDeed wants a node's proof to show the truth, with a time that is at most a second late.
func (c *cluster) proveDeed(at ledger.Service, d deed) proof.Entry {
	c.t.Helper()
	entry, err := c.verifier().Inclusion(c.proofOf(at, d.index))
	c.must(err)
	if entry.Proposer != d.proposer || entry.Client != d.client || entry.ExistedBy.Before(d.after) || entry.ExistedBy.After(d.by.Add(time.Second)) {
		c.t.Errorf("%s proves %s, %q and %v, where the truth is %+v", at.Status().Name, entry.Proposer, entry.Client, entry.ExistedBy, d)
	}
	return entry
}

func TestAProofSaysWhoAndWhenWheneverAndWhereverItIsAsked(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		o, late := c.newObserver(), c.members[3]
		c.startAll()
		late.stop()
		time.Sleep(700 * time.Millisecond)
		d := c.members[1].deliverFor("shop", "a", "b")
		first := c.proveDeed(c.members[0], d)
		time.Sleep(time.Minute)
		c.proveDeed(c.members[0], c.members[2].deliverFor("", "c"))
		late.start()
		o.start()
		c.members[0].stop()
		c.members[0].start()
		c.agree(3)
		o.catchUp()
		for _, at := range []ledger.Service{c.members[0], c.members[2], late, o} {
			if again := c.proveDeed(at, d); again.ExistedBy != first.ExistedBy || again.Checkpoint.Count != 2 {
				t.Errorf("%s proves %+v, after %+v", at.Status().Name, again, first)
			}
		}
	})
}

func TestNeitherAWrongClockNorAQuickRestartMovesAProofsTime(t *testing.T) {
	for _, off := range []time.Duration{-time.Hour, time.Hour} {
		inCluster(t, 4, nearToOne("20ms"), func(c *cluster) {
			wrong := c.members[3]
			wrong.clockError.Store(int64(off))
			c.startAll()
			wrong.deliver("a")
			for _, m := range c.members {
				m.stop()
			}
			time.Sleep(1900 * time.Millisecond) // which is too short to be taken for a step of the clock
			c.startAll()
			d := wrong.deliverFor("shop", "b")
			c.agree(2)
			for _, at := range c.members {
				c.proveDeed(at, d)
			}
		})
	}
}

func TestANearLiarsTrueKeyChangesNeitherTimeNorProposer(t *testing.T) {
	for name, lie := range map[string]func(*member, proof.Checkpoint) []byte{
		"long ago": func(m *member, c proof.Checkpoint) []byte {
			return cosign.Sign(m.home.Keys.Identity, c.Text(), time.Unix(1, 0))
		},
		"far ahead": func(m *member, c proof.Checkpoint) []byte {
			return cosign.Sign(m.home.Keys.Identity, c.Text(), time.Unix(1<<40, 0))
		},
		"its own entry": func(m *member, c proof.Checkpoint) []byte {
			return origins.NewRange(c.Ledger, 0, origins.Records{{Count: 1, Proposer: "node-3", Client: "shop"}}).Sign(m.home.Keys.Identity)
		},
	} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 4, nearToOne("20ms"), func(c *cluster) {
				c.startAll()
				d, m := c.members[1].deliverFor("shop", "a"), c.members[3]
				checkpoint := c.checkpoint(m, 1, true)
				time.Sleep(time.Minute)
				m.standIn(falseWitness{head: claiming(checkpoint.Epoch), signature: lie(m, checkpoint)}, new(liar))
				c.proveDeed(c.members[0], d)
			})
		})
	}
}

func TestAMemberThatLagsNowStillDatesWhatItHadFirst(t *testing.T) {
	links := delayed("20ms")
	links.Links = []wan.Link{{Between: []wan.Selector{"0", "2"}, Impairment: wan.Impairment{Delay: "100ms"}}}
	inCluster(t, 4, links, func(c *cluster) {
		c.startAll()
		m, far := c.members[0], c.members[2]
		setLow := func(isLow bool, members ...*member) {
			for _, each := range members {
				each.SetLowBandwidth(isLow)
			}
		}
		setLow(true, m, c.members[3])
		d := far.deliverFor("shop", tenKB)
		time.Sleep(time.Minute)
		setLow(false, m, c.members[3])
		c.agree(1)
		setLow(true, far)
		c.prove(m, m.deliver(tenKB), tenKB)
		c.proveDeed(m, d)
	})
}

func TestMembersThatWereOnceSlowLeaveNoTimeToALiar(t *testing.T) {
	inCluster(t, 4, nearToOne("20ms"), func(c *cluster) {
		c.members[3].clockError.Store(int64(time.Hour))
		c.startAll()
		m := c.members[0]
		c.members[1].SetLowBandwidth(true)
		c.members[2].SetLowBandwidth(true)
		c.prove(m, m.deliver(tenKB), tenKB)
		c.members[1].SetLowBandwidth(false)
		c.members[2].SetLowBandwidth(false)
		c.agree(1)
		c.proveDeed(m, m.deliverFor("shop", "a"))
	})
}

func TestOneMemberDownDelaysOnlyTheFirstProof(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		m := c.members[0]
		deeds := []deed{m.deliverFor("shop", "a"), m.deliverFor("till", "b"), m.deliverFor("shop", "c")}
		c.proveDeed(m, deeds[2])
		c.members[3].stop()
		for _, pair := range [][]deed{deeds[:2], {m.deliverFor("shop", "d"), m.deliverFor("till", "e")}} {
			c.within(time.Second, func() { c.proveDeed(m, pair[1]) })
			c.within(100*time.Millisecond, func() { c.proveDeed(m, pair[0]) })
		}
	})
}

func TestAnArchiveWaitsForNoMemberThatCouldNotHelp(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		o := c.newObserver()
		retainBytes(c)
		o.start()
		m := c.members[0]
		m.deliver("a")
		o.catchUp()
		for range 30 {
			m.deliver(tenKB)
		}
		time.Sleep(2 * time.Second)
		o.catchUp()
		for _, other := range c.members[1:] { // each then lacks even the entry's checkpoint
			other.stop()
			other.wipe()
			other.start()
			other.deliver("b")
		}
		o.catchUp()
		m.stop()
		c.within(time.Second, func() {
			if got := c.prove(o, 0, "a"); got.Count == 1 {
				t.Error("the members still have its checkpoint")
			}
		})
	})
}

func TestNewMembersProveWhatOneThatHasLeftProposed(t *testing.T) {
	inChangingCluster(t, 4, 5, delayed("10ms"), func(o *owner) {
		o.startPresent()
		d := o.members[0].deliverFor("shop", "a")
		saved := o.proofOf(o.members[1], d.index)
		time.Sleep(time.Minute)
		plan, err := o.change([]int{1, 2, 3, 4}).Marshal()
		o.must(err)
		joiner := o.members[4]
		joiner.deliver("b")
		if entry := o.proveDeed(joiner, d); entry.Checkpoint.Term != 1 {
			t.Errorf("it is signed in term %d", entry.Checkpoint.Term)
		}
		bridge, err := textOf(joiner.ProveConsistency(o.t.Context(), 1))
		o.must(err)
		v, err := proof.NewVerifierOfPlan(plan)
		o.must(err)
		if entry, err := v.Bridged(saved, bridge); err != nil || string(entry.Payload) != "a" || entry.ExistedBy.Before(d.by.Add(time.Minute)) {
			t.Errorf("under the plan, the saved proof shows %+v: %v", entry, err)
		}
	})
}

// wantOriginsAsRead has a node give the signed origins of a range, and compares them with its entries.
func (c *cluster) wantOriginsAsRead(at ledger.Service, from, to uint64) {
	c.t.Helper()
	signed, err := at.Origins(c.t.Context(), from, to)
	c.must(err)
	c.must(proof.AnchorOf(c.members[0].home.Membership).Trail().Origins(signed))
	r, err := origins.ParseRange(signed)
	c.must(err)
	page, err := at.Read(from, int(to-from), 1<<30)
	if c.must(err); r.From != from || r.To != to || len(page.Entries) != int(to-from) {
		c.t.Fatalf("the origins reach from %d to %d, and there are %d entries", r.From, r.To, len(page.Entries))
	}
	for _, entry := range page.Entries {
		if i, _ := r.Records.Find(entry.Index); r.Records[i].Proposer != entry.Proposer || r.Records[i].Client != entry.Client {
			c.t.Fatalf("entry %d of %q and %q has the record %+v", entry.Index, entry.Proposer, entry.Client, r.Records[i])
		}
	}
}

func TestTheOriginsOfARangeAreSignedByFPlusOneOrByNone(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		for i, client := range []string{"shop", "", "till", "till", "shop", "shop"} {
			c.members[i/4].deliverFor(client, "a", "b", "c")
		}
		m := c.members[3]
		c.wantOriginsAsRead(m, 0, 18)
		c.wantOriginsAsRead(m, 4, 14)
		for _, other := range c.members[:3] {
			other.stop()
		}
		signed, err := m.Origins(c.t.Context(), 0, 18)
		c.must(err)
		if r, err := origins.ParseRange(signed); err != nil || len(r.Signatures) > 0 || len(r.Records) != 4 {
			t.Errorf("alone it gives %+v: %v", r, err)
		}
	})
}

// tiles is a [tlog.TileReader] on a node.
type tiles struct{ at ledger.Service }

func (tiles) Height() int                     { return 8 }
func (tiles) SaveTiles([]tlog.Tile, [][]byte) {}

func (t tiles) ReadTiles(wanted []tlog.Tile) (all [][]byte, _ error) {
	for _, tile := range wanted {
		hashes, err := t.at.Tile(tile)
		if err != nil {
			return nil, err
		}
		all = append(all, hashes)
	}
	return all, nil
}

func TestTilesProveWhatIsKeptAfterPruning(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		retainBytes(c)
		m := c.members[0]
		for range 30 {
			m.deliver(append(numbered(0, 99), tenKB)...)
		}
		time.Sleep(2 * time.Second)
		checkpoint, first := c.checkpoint(m, 3000, false), int64(m.Status().FirstIndex)
		whole := tlog.Tree{N: 3000, Hash: checkpoint.Root}
		if _, err := tlog.ProveRecord(whole.N, (first+255)/256*256, tlog.TileHashReader(whole, tiles{m})); err != nil || first < 256 {
			t.Errorf("with %d pruned: %v", first, err)
		}
		if _, err := tlog.ProveRecord(whole.N, 0, tlog.TileHashReader(whole, tiles{m})); !errors.As(err, new(*ledger.PrunedError)) {
			t.Errorf("a pruned entry gives %v", err)
		}
	})
}
