package engine

import (
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// metrics is a collector that reads the engine's view when it is scraped.
type metrics struct {
	engine       *Engine
	misbehaviour *prometheus.CounterVec

	mutex  sync.Mutex
	logged map[accusation]time.Time
}

type accusation struct {
	member  string
	offence effect.Offence
}

func newMetrics(e *Engine) *metrics {
	return &metrics{
		engine: e, logged: make(map[accusation]time.Time),
		misbehaviour: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "dl_misbehaviour_total", Help: "Things that a member did and no correct member does.",
		}, []string{"member", "offence"}),
	}
}

// accuse counts every fault, and logs each kind from each member once a minute.
func (m *metrics) accuse(name string, offence effect.Offence) {
	fault := accusation{name, offence}
	m.misbehaviour.WithLabelValues(name, string(offence)).Inc()
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if time.Since(m.logged[fault]) > time.Minute {
		m.logged[fault] = time.Now()
		m.engine.log.Warn("a member misbehaves", "member", name, "offence", offence)
	}
}

// Describe implements [prometheus.Collector]. It names nothing, since the members in the labels change.
func (*metrics) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector].
func (m *metrics) Collect(ch chan<- prometheus.Metric) {
	e, s, v := m.engine, m.engine.running.Load(), m.engine.view.Load()
	status, active := e.Status(), v.active()
	if status.Phase == ledger.PhaseHalted {
		active = 0
	}
	out := scrape{ch, "dl_"}
	emit, gauge, counter := out.emit, out.gauge, out.counter

	gauge("members", "N, the size of the cluster.", uint64(s.N))
	gauge("term", "How many memberships came before this one.", uint64(status.Term))
	gauge("changing", "1 while a plan for the next membership is known here.", bit(status.Change != nil))
	gauge("faults", "f, the members that may fail.", uint64(s.F))
	gauge("active_members", "Members that this one knows to be voting, itself included.", uint64(active))
	gauge("quorum", "1 if the active members are at least N-f.", bit(status.Quorum))
	gauge("low_bandwidth", "1 if this member retrieves nothing.", bit(e.lowBandwidth.Load()))
	gauge("epoch", "The newest epoch that is agreed, with all before it.", uint64(v.Tip.Closed))
	gauge("delivered_epoch", "The newest epoch that is delivered whole.", uint64(v.Tip.Delivered))
	gauge("pending_bytes", "Bytes that were accepted here and are not yet ordered.", uint64(v.PendingBytes))
	gauge("open_instances", "Epochs, dispersals and retrievals that are held in memory.", uint64(v.Open))
	counter("delivered_entries_total", "Entries in the ledger, pruned ones included.", v.Tip.Position.Count)
	counter("delivered_bytes_total", "Payload bytes of those entries.", v.Tip.Position.Bytes)
	counter("block_raw_bytes_total", "Bytes of the blocks delivered here, before compression.", v.Volume.Raw)
	counter("block_stored_bytes_total", "Bytes of those blocks as they are sent and stored.", v.Volume.Stored)
	counter("coin_shares_total", "Coin shares that this member has released.", v.CoinTosses)

	gauge("idempotency_bytes", "Bytes of it that the keys of delivered batches take.", e.pool.KeyBytes())
	e.disk.syncs.Collect(ch)
	gauge("udp_receive_buffer_bytes", "The buffer that the kernel granted the socket for peers.", uint64(s.receiveBuffer()))

	out.common(&e.node, &status)
	for _, peer := range status.Peers {
		labels := prometheus.Labels{"member": peer.Name}
		emit(prometheus.GaugeValue, "peer_connected", "1 if there is a connection to the member.", bit(peer.Connected), labels)
		emit(prometheus.GaugeValue, "peer_differs", "1 if the member reports another ledger than this one's.", bit(peer.Differs), labels)
	}
	for class, name := range [wire.Classes]string{wire.Control: "control", wire.Dispersal: "dispersal", wire.Retrieval: "retrieval"} {
		var sent, received uint64
		if s.transport != nil {
			sent, received = s.transport.Sent[class].Load(), s.transport.Received[class].Load()
		}
		labels := prometheus.Labels{"class": name}
		emit(prometheus.CounterValue, "peer_sent_bytes_total", "Bytes of frames sent to peers.", sent, labels)
		emit(prometheus.CounterValue, "peer_received_bytes_total", "Bytes of frames from peers.", received, labels)
	}
	// A counter must be seen at zero for its first rise to count.
	for _, member := range s.members {
		for _, offence := range effect.Offences() {
			m.misbehaviour.WithLabelValues(member.Name, string(offence))
		}
	}
	m.misbehaviour.Collect(ch)
}

// A scrape takes the metrics of one node.
type scrape struct {
	to     chan<- prometheus.Metric
	prefix string
}

func (s scrape) emit(kind prometheus.ValueType, name, help string, value uint64, labels prometheus.Labels) {
	s.to <- prometheus.MustNewConstMetric(prometheus.NewDesc(s.prefix+name, help, nil, labels), kind, float64(value))
}

func (s scrape) gauge(name, help string, value uint64) {
	s.emit(prometheus.GaugeValue, name, help, value, nil)
}

func (s scrape) counter(name, help string, value uint64) {
	s.emit(prometheus.CounterValue, name, help, value, nil)
}

// common has those that members and observers have in common.
func (s scrape) common(e *node, status *ledger.Status) {
	volume := e.volume.Load()
	s.gauge("first_index", "The oldest entry that is kept.", status.FirstIndex)
	s.counter("clock_steps_total", "Steps of the host's clock, either way.", e.clockSteps.Load())
	s.gauge("store_bytes", "Bytes that the database takes.", volume.stored)
	s.gauge("volume_free_bytes", "Free bytes on the volume of the data directory.", volume.free)
	s.gauge("volume_bytes", "The size of that volume.", volume.total)
	s.gauge("disk_wait_seconds", "How long the oldest call to the disk has been under way.", uint64(e.disk.longestWait().Seconds()))
	for _, kind := range ledger.ProblemKinds() {
		s.emit(prometheus.GaugeValue, "problem", "1 while the node has a problem of this kind.", bit(status.Has(kind)), prometheus.Labels{"kind": string(kind)})
	}
	for _, hold := range status.Holds {
		s.emit(prometheus.GaugeValue, "hold_index", "The first entry that a backup's hold keeps.", hold.Index, prometheus.Labels{"name": hold.Name})
	}
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
