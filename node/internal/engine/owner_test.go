package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// An owner changes a cluster's membership by way of its members' terms directories.
type owner struct {
	*cluster
	random *rand.ChaCha8
	// present are the members of the newest term, in order.
	present []*member
	keys    map[*member][]config.Keys
	serial  uint64
}

// inChangingCluster is inCluster with room for more members, whose homes are made when a plan names them.
func inChangingCluster(t *testing.T, n, room int, links wan.Network, test func(*owner)) {
	t.Helper()
	inCluster(t, n, links, func(c *cluster) { test(c.own(room, links)) })
}

func (c *cluster) own(room int, links wan.Network) *owner {
	o := &owner{cluster: c, random: rand.NewChaCha8([32]byte{1}), present: slices.Clone(c.members), keys: map[*member][]config.Keys{}}
	for i := len(c.members); i < room; i++ {
		m := &member{cluster: c, index: i, home: config.Home{Config: c.members[0].home.Config, Membership: c.members[0].home.Membership}}
		m.home.Config.Name, m.home.Config.PeerListen = fmt.Sprint("node-", i), ""
		m.giveFirstDisk()
		c.members = append(c.members, m)
	}
	for _, m := range c.members {
		m.home.Config.Name, m.home.Config.TermsDir, m.home.Config.KeysFile = fmt.Sprint("node-", m.index), c.t.TempDir(), "/no/keys"
		if m.home.Keys.Identity != nil {
			o.keys[m] = []config.Keys{m.home.Keys}
		}
	}
	c.rewire(links)
	return o
}

func (o *owner) startPresent() {
	for _, m := range o.present {
		m.start()
	}
}

func (o *owner) history() (longest history.History) {
	for _, m := range o.members {
		if m.Engine == nil {
			continue
		}
		data, err := m.History()
		o.must(err)
		h, err := history.ParseHistory(data)
		o.must(err)
		if longest.Chain == nil || h.Newest().Number > longest.Newest().Number {
			longest = h
		}
	}
	return longest
}

// plan deals keys to the members with some indexes, and returns their plan with no signatures.
func (o *owner) plan(indexes []int, evict ...string) history.Document {
	next := config.Membership{Faults: (len(indexes) - 1) / 3}
	for _, i := range indexes {
		next.Members = append(next.Members, config.Member{Name: o.members[i].home.Config.Name, Address: fmt.Sprint("127.0.0.1:", firstPort+i)})
	}
	next, keys, err := config.Generate(o.random, next)
	o.must(err)
	o.serial++
	d := history.Document{History: o.history()}
	d.Plan, err = d.History.Propose(o.serial, next.Faults, next.Members, nil, evict)
	o.must(err)
	for at, i := range indexes {
		m := o.members[i]
		text, err := keys[at].Marshal()
		o.must(errors.Join(err, os.WriteFile(filepath.Join(m.home.Config.TermsDir, d.Plan.FileStem()+history.KeysSuffix), text, 0o600)))
		o.keys[m] = append(o.keys[m], keys[at])
	}
	return d
}

// install gives a member a plan with the signatures of some members.
func (o *owner) install(d history.Document, at *member, signers ...*member) {
	for _, signer := range signers {
		for _, keys := range o.keys[signer] {
			d = d.Signed(keys.Identity)
		}
	}
	text, err := d.Marshal()
	o.must(errors.Join(err, os.WriteFile(filepath.Join(at.home.Config.TermsDir, d.Plan.FileStem()+history.PlanSuffix), text, 0o600)))
}

func (o *owner) pick(indexes []int) (members []*member) {
	for _, i := range indexes {
		members = append(members, o.members[i])
	}
	return members
}

// begin approves a plan as one owner, and starts the new members.
func (o *owner) begin(indexes []int, evict ...string) history.Document {
	d := o.plan(indexes, evict...)
	o.install(d, o.present[0], o.members...) // which tells the other leavers
	for _, m := range o.pick(indexes) {
		o.install(d, m, o.members...)
		if !slices.Contains(o.present, m) {
			m.start()
		}
	}
	return d
}

// await returns once the running members among some vote in a plan's term.
func (o *owner) await(d history.Document, indexes []int) {
	o.t.Helper()
	o.present = o.pick(indexes)
	o.eventually(fmt.Sprint("term ", d.Plan.Term, " runs"), func() bool {
		return !slices.ContainsFunc(o.present, func(m *member) bool {
			return m.Engine != nil && (m.Status().Term != d.Plan.Term || m.Status().Phase != ledger.PhaseActive || !m.Status().Quorum)
		})
	})
}

func (o *owner) change(indexes []int, evict ...string) history.Document {
	o.t.Helper()
	d := o.begin(indexes, evict...)
	o.await(d, indexes)
	return d
}

func (m *member) retire() {
	m.t.Helper()
	m.eventually("it has retired", func() bool {
		return m.Status().Phase == ledger.PhaseRetired && m.Status().Standing == ledger.StandingRetired
	})
	m.stop()
}

func (m *member) awaitWait(text string) {
	m.t.Helper()
	m.eventually("the change waits, because "+text, func() bool {
		c := m.Status().Change
		return c != nil && strings.Contains(strings.Join(c.Waits, "\n"), text)
	})
}

// load keeps a member busy until it is told to stop. It returns what was accepted, and the longest wait for a delivery.
func (m *member) load() (stop func() (accepted []string, longest time.Duration)) {
	ctx, cancel := context.WithCancel(context.Background())
	var (
		clients  sync.WaitGroup
		mutex    sync.Mutex
		accepted []string
		longest  time.Duration
	)
	clients.Go(func() {
		for i := 0; ctx.Err() == nil; i++ {
			text, began := fmt.Sprintf("%d/%d", m.index, i), time.Now()
			ticket, err := m.Submit(context.Background(), batch(text, text), true)
			if errors.Is(err, ledger.ErrLeaving) {
				return
			}
			accepted = append(accepted, text)
			clients.Go(func() {
				index, err := ticket.Delivered(context.Background())
				if page, _ := m.Read(index, 1, 1); err != nil || string(page.Entries[0].Payload) != text {
					m.t.Errorf("%s is reported at %d: %v", text, index, err)
				}
				mutex.Lock()
				defer mutex.Unlock()
				longest = max(longest, time.Since(began))
			})
			time.Sleep(150 * time.Millisecond)
		}
	})
	return func() ([]string, time.Duration) {
		cancel()
		clients.Wait()
		return accepted, longest
	}
}

func firstIndexes(n int) (indexes []int) {
	for i := range n {
		indexes = append(indexes, i)
	}
	return indexes
}
