package sim

import (
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/liars"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A member drives one core as the node does: apply the writes, sync them later, and only then send.
type member struct {
	*world
	id      quorum.Member
	account *account
	host    *host // set if the member outlasts its term
	disk    *disk
	core    *protocol.Core // nil while it is down
	liar    *liar          // set, in place of all else, if it is Byzantine
	// besieger is set if it runs the real core, and lies only to slow the others down.
	besieger *liars.Liar

	// unguarded is set if it votes as in wire version 2: it doubts no block, and backs any 0.
	unguarded    bool
	lowBandwidth bool
	retainAge    time.Duration
	clockError   time.Duration
	// deliveredAt is when each block, by its key, reached this disk's ledger, by the true time.
	deliveredAt map[uint64]time.Duration
	rejoining   bool // it counts among the f
	wake        time.Time
	flushing    bool
	submitted   []*submission // since the last flush
	unsynced    []flushed
	refusing    bool           // new batches
	told        protocol.Plans // by its host
}

type flushed struct {
	protocol.Effects
	submitted []*submission
	state     protocol.State
}

func (m *member) up() bool { return m.core != nil || m.liar != nil }

func (m *member) config() protocol.Config {
	cfg := m.cfg
	cfg.Self, cfg.Coin, cfg.RetainAge = m.id, memberCoin{m.coins, int(m.id)}, m.retainAge
	if m.host != nil {
		cfg.Settings = m.host.retain(cfg.Settings)
	}
	if m.besieger != nil {
		cfg.Variant = m.besieger.Apply
	}
	if variant := cfg.Variant; m.unguarded {
		cfg.Variant = func(seams *protocol.Seams) {
			if variant != nil {
				variant(seams)
			}
			seams.Offered = func(quorum.Member, wire.Epoch) bool { return true }
			seams.Ready = func(quorum.Member, wire.Epoch) bool { return true }
		}
	}
	return cfg
}

func (m *member) start() {
	if m.up() {
		return
	}
	core, err := protocol.Open(m.config(), m.disk, m.clock())
	if err != nil {
		m.failf("member %d does not open: %v", m.id, err)
		return
	}
	m.core = core
	m.handle(func(c *protocol.Core) {
		c.Ages().Read(m.wallClock())
		c.SetLowBandwidth(m.lowBandwidth)
	})
	m.network.dial(m.id)
}

func (m *member) connect(peer *member) {
	version := wire.Version
	if peer.unguarded && !m.unguarded { // the latter spares nobody its votes
		version = wire.EarlierVersion
	}
	m.handle(func(c *protocol.Core) { c.Connect(peer.id, version) })
}

func (m *member) wallClock() time.Time { return m.clock().Add(m.clockError) }

// setClock makes the member's wall clock wrong by so much.
func (m *member) setClock(wrongBy time.Duration) {
	m.clockError = wrongBy
	m.handle(func(c *protocol.Core) { c.Ages().Read(m.wallClock()) })
}

// crash stops the member, which keeps so many of its unsynced batches.
func (m *member) crash(keep int) {
	if m.core == nil {
		return
	}
	m.stats.Crashes++
	m.disk.crash(keep)
	maps.DeleteFunc(m.deliveredAt, func(end uint64, _ time.Duration) bool {
		block, _ := m.disk.Get(record.Key(record.TagBlock, end))
		return block == nil
	})
	for i := range m.unsynced[:keep] {
		m.checker.synced(m.account, &m.unsynced[i])
	}
	m.core, m.unsynced, m.submitted, m.wake, m.flushing = nil, nil, nil, time.Time{}, false
	m.network.hangUp(m.id)
}

func (m *member) wipe() {
	m.crash(0)
	m.stats.Wipes++
	m.disk, m.rejoining = newDisk(protocol.LostDisk(wire.Nonce(m.rng.Uint64()|1))), true
	m.account.wiped()
	clear(m.deliveredAt)
}

// submit hands the member one batch. With no words it makes up unique transactions.
func (m *member) submit(words ...string) {
	if m.core == nil || m.refusing {
		return
	}
	if len(words) == 0 {
		for range 1 + m.rng.IntN(3) {
			m.account.batches++
			words = append(words, fmt.Sprintf("%s/%0*d", strings.TrimPrefix(m.account.name, "member "), 1+m.rng.IntN(50), m.account.batches))
		}
	}
	var payload []byte
	for _, word := range words {
		payload = wire.AppendTransaction(payload, []byte(word))
	}
	batch := wire.NewBatch(payload, len(words))
	if m.network.jitter > 0 && m.account.batches%3 > 0 { // as if another release had taken the rest, and had not gained
		batch = batch.Compress(new([]byte))
		batch.Client = fmt.Sprint("c", m.account.batches%3)
	}
	m.handle(func(c *protocol.Core) {
		m.submitted = append(m.submitted, m.checker.submitted(m.account, c.Submit(batch), batch.Client, words))
	})
}

// later runs do after a time, unless the member has restarted by then.
func (m *member) later(d time.Duration, do func()) {
	core := m.core
	m.after(d, func() {
		if m.core == core {
			do()
		}
	})
}

// handle gives the core an event. The flush may come only after more of them.
func (m *member) handle(event func(*protocol.Core)) {
	if m.core == nil {
		return
	}
	m.core.Advance(m.clock())
	event(m.core)
	if m.flushing {
		return
	}
	m.flushing = m.chance(m.network.jitter / 2)
	if m.flushing {
		m.later(m.upTo(10*time.Millisecond), m.flush)
	} else {
		m.flush()
	}
}

func (m *member) flush() {
	m.flushing = false
	m.core.Advance(m.clock())
	flush := (*protocol.Core).Flush
	if m.besieger != nil {
		flush = m.besieger.Flush
	}
	effects, err := flush(m.core)
	if err != nil {
		m.failf("member %d fails: %v", m.id, err)
		return
	}
	state := m.core.State()
	if m.trace != nil {
		traceFlush(m.trace, m.id, &effects, &state)
	}
	m.checker.flushed(m.id, &effects, &state)
	if m.host != nil {
		m.host.checkErasures(effects.Writes)
		m.host.poke()
	}
	m.network.post(m.id, effects.SendNow)
	if len(effects.Writes)+len(effects.Send)+len(effects.Receipts) > 0 {
		m.disk.apply(effects.Writes)
		if m.trialRestarts && len(effects.Writes) > 0 {
			m.checker.checkRestart(m)
		}
		m.unsynced, m.submitted = append(m.unsynced, flushed{effects, m.submitted, state}), nil
		if len(m.unsynced) == 1 {
			m.sync()
		}
	}
	for _, job := range effects.Jobs {
		m.later(m.network.work(), func() {
			job.Run()
			m.handle(func(c *protocol.Core) { c.Finish(job) })
		})
	}
	if wake := effects.Wake; !wake.IsZero() && (m.wake.IsZero() || wake.Before(m.wake)) {
		m.wake = wake
		m.later(wake.Sub(m.clock()), func() {
			if m.wake.Equal(wake) {
				m.wake = time.Time{}
				m.handle(func(*protocol.Core) {})
			}
		})
	}
}

// sync is one group commit, of all that is unsynced now.
func (m *member) sync() {
	count := len(m.unsynced)
	m.later(m.network.work(), func() {
		for _, f := range m.unsynced[:count] {
			m.disk.syncOldest()
			m.checker.synced(m.account, &f)
			if m.rejoining && f.state.Phase() == ledger.PhaseActive {
				m.rejoining = false
				m.stats.Recoveries++
				m.checker.checkRedundancy()
			}
			m.network.post(m.id, f.Send)
		}
		m.unsynced = m.unsynced[count:]
		if len(m.unsynced) > 0 {
			m.sync()
		}
	})
}
