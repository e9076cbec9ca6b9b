package engine

import (
	"encoding/hex"
	"errors"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/health"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// Status implements [ledger.Service].
func (o *Observer) Status() ledger.Status {
	s := o.status(o.running.Load(), o.view.Load())
	s.Problems = *o.examiner.problems.Load()
	return s
}

// status has all but the problems, which are worked out from it.
func (o *Observer) status(run *roleRun, v *view) ledger.Status {
	s := o.statusOfLedger(run, v)
	s.Observer, s.Phase = true, ledger.PhaseActive
	if s.Epoch > s.DeliveredEpoch+uint64(run.ResultWindow()) {
		s.Phase = ledger.PhaseCatchingUp
	}
	s.Peers, s.Quorum = o.describeSources(run)
	return s
}

func (o *Observer) observation() *health.Observation {
	s, v := o.running.Load(), o.view.Load()
	return o.observeNode(s, v, o.status(s, v))
}

// describeSources returns the members as a role's follower knows them, and whether it reaches f+1.
func (e *node) describeSources(run *roleRun) (peers []ledger.Peer, enough bool) {
	connected := 0
	for i, standing := range run.follower.Standings() {
		m := quorum.Member(i)
		if m == run.Self {
			continue
		}
		peer := ledger.Peer{
			Name: run.name(m), Address: run.members[m].Address, Connected: standing.Connected, Active: standing.Connected,
			Epoch: uint64(standing.Delivered), DeliveredEpoch: uint64(standing.Delivered),
		}
		if standing.Connected {
			connected++
		} else if standing.Err != nil {
			peer.LastError, peer.Advice = strings.ReplaceAll(standing.Err.Error(), "\n", "; "), e.adviseFollower(standing.Err)
		}
		peers = append(peers, peer)
	}
	return peers, connected >= run.OneCorrect()
}

func (e *node) adviseFollower(err error) string {
	if refusal, ok := errors.AsType[*quic.TransportError](err); ok && refusal.Remote && refusal.ErrorCode.IsCryptoError() {
		if !e.home.Config.Observer {
			return "That member admits this one once it has the approved plan. Check that its release can change terms."
		}
		return "List this observer in that member's observers.yaml, and check that its release has observers."
	}
	return "Check that the member runs, and that UDP reaches its address."
}

// statusOfLedger has what members and observers have in common.
func (e *node) statusOfLedger(run *roleRun, v *view) ledger.Status {
	limits, snapshot, extent, epoch := e.home.Membership.Limits, e.gossip.Snapshot(), v.extent(), v.Tip.Closed
	if run.follower != nil {
		epoch = max(epoch, min(run.follower.Reached(), run.role.Last))
	}
	return ledger.Status{
		Name: e.ownName, Cluster: hex.EncodeToString(e.id[:]), DiskID: e.store.DiskID(), Nodes: run.N, Faults: run.F,
		Term: run.role.Newest, Rules: int(run.Rules.Version), Standing: snapshot.Standing, Change: snapshot.Change,
		Delivered: v.Tip.Position.Count, DeliveredBytes: v.Tip.Position.Bytes, Digest: v.Tip.Position.Digest,
		FirstIndex: extent.FirstIndex(), Gaps: extent.Gaps(), Epoch: uint64(epoch), DeliveredEpoch: uint64(v.Tip.Delivered),
		MaxTransactionBytes: int(limits.MaxTransactionBytes), MaxBatchBytes: int(limits.MaxBatchBytes),
		Retains: e.first.Retains(), Holds: e.holds.list(),
		Proofs: run.HasTree, Peers: make([]ledger.Peer, 0, run.N),
	}
}

// observerMetrics have names of their own, so that no alert takes an observer for a member.
type observerMetrics struct{ observer *Observer }

// Describe implements [prometheus.Collector]. It names nothing, since the holds in the labels change.
func (observerMetrics) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector].
func (m observerMetrics) Collect(ch chan<- prometheus.Metric) {
	s, out := m.observer.Status(), scrape{ch, "dl_observer_"}
	out.gauge("entries", "Entries in this observer's ledger, pruned ones included.", s.Delivered)
	out.gauge("lag_epochs", "Epochs that f+1 members have delivered, and this observer has not.", s.Epoch-s.DeliveredEpoch)
	out.gauge("quorum", "1 if it reaches f+1 members.", bit(s.Quorum))
	out.common(&m.observer.node, &s)
}
