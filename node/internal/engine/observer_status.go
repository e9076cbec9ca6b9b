package engine

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// Status implements [ledger.Service].
func (o *Observer) Status() ledger.Status {
	s := o.statusOfLedger(o.view.Load())
	s.Observer, s.Phase, s.Epoch = true, ledger.PhaseActive, max(s.Epoch, uint64(o.follower.Reached()))
	if s.Epoch > s.DeliveredEpoch+uint64(o.protocol.ResultWindow()) {
		s.Phase = ledger.PhaseCatchingUp
	}
	connected := 0
	for m, standing := range o.follower.Standings() {
		peer := ledger.Peer{
			Name: o.name(quorum.Member(m)), Address: o.home.Membership.Members[m].Address, Connected: standing.Connected, Active: standing.Connected,
			Epoch: uint64(standing.Delivered), DeliveredEpoch: uint64(standing.Delivered),
		}
		if standing.Connected {
			connected++
		} else if standing.Err != nil {
			peer.LastError, peer.Advice = strings.ReplaceAll(standing.Err.Error(), "\n", "; "), adviseObserver(standing.Err)
		}
		s.Peers = append(s.Peers, peer)
	}
	if s.Quorum = connected >= o.protocol.OneCorrect(); !s.Quorum {
		s.Problems = []ledger.Problem{{
			Kind:   ledger.NoQuorum,
			Cause:  fmt.Sprintf("this observer reaches %d members, and believes only what %d say alike", connected, o.protocol.OneCorrect()),
			Advice: "See why each member is not connected.",
		}}
	}
	return s
}

func adviseObserver(err error) string {
	if refusal, ok := errors.AsType[*quic.TransportError](err); ok && refusal.Remote && refusal.ErrorCode.IsCryptoError() {
		return "List this observer in that member's observers.yaml, and check that its release has observers."
	}
	return "Check that the member runs, and that UDP reaches its address."
}

// statusOfLedger has what members and observers have in common.
func (e *shelf) statusOfLedger(v *view) ledger.Status {
	limits := e.home.Membership.Limits
	return ledger.Status{
		Name: e.ownName, Cluster: hex.EncodeToString(e.id[:]), DiskID: e.store.DiskID(), Nodes: e.protocol.N, Faults: e.protocol.F,
		Delivered: v.Tip.Position.Count, DeliveredBytes: v.Tip.Position.Bytes, Digest: v.Tip.Position.Digest,
		FirstIndex: v.Tip.First, Epoch: uint64(v.Tip.Closed), DeliveredEpoch: uint64(v.Tip.Delivered),
		MaxTransactionBytes: int(limits.MaxTransactionBytes), MaxBatchBytes: int(limits.MaxBatchBytes),
		Proofs: e.protocol.HasTree, Peers: make([]ledger.Peer, 0, e.protocol.N),
	}
}

// observerMetrics have names of their own, so that no alert takes an observer for a member.
type observerMetrics struct{ observer *Observer }

// Describe implements [prometheus.Collector].
func (m observerMetrics) Describe(ch chan<- *prometheus.Desc) { prometheus.DescribeByCollect(m, ch) }

// Collect implements [prometheus.Collector].
func (m observerMetrics) Collect(ch chan<- prometheus.Metric) {
	s := m.observer.Status()
	gauge := func(name, help string, value uint64) {
		ch <- prometheus.MustNewConstMetric(prometheus.NewDesc("dl_observer_"+name, help, nil, nil), prometheus.GaugeValue, float64(value))
	}
	gauge("entries", "Entries in this observer's ledger, pruned ones included.", s.Delivered)
	gauge("lag_epochs", "Epochs that f+1 members have delivered, and this observer has not.", s.Epoch-s.DeliveredEpoch)
	gauge("quorum", "1 if it reaches f+1 members.", bit(s.Quorum))
	gauge("store_bytes", "Bytes that its database takes.", m.observer.store.Size())
}
