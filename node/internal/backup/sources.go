package backup

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

const (
	// answerPatience bounds a call that a healthy node answers at once, and callPatience one that waits for signatures.
	answerPatience = 10 * time.Second
	callPatience   = 30 * time.Second
	// memberPatience is for a member that was not asked for, and may well lie behind a firewall.
	memberPatience = 2 * time.Second
)

// A Node is what a backup needs of a client of one node.
type Node interface {
	Address() string
	Status(context.Context) (*ledgerv1.StatusResponse, error)
	Membership(context.Context) ([]byte, error)
	History(context.Context) ([]byte, error)
	Digest(ctx context.Context, count uint64) (string, error)
	Checkpoint(ctx context.Context, minCount uint64) ([]byte, error)
	EarliestCheckpoint(ctx context.Context, minCount uint64) ([]byte, error)
	Prove(ctx context.Context, index uint64) ([]byte, error)
	SignOrigins(ctx context.Context, from, to uint64) ([]byte, error)
	Subscribe(ctx context.Context, from uint64) iter.Seq2[*ledgerv1.Page, error]
	HoldFor(ctx context.Context, name string, index uint64, lease time.Duration) error
	Release(ctx context.Context, name string) error
	Close()
}

// A source is a node in one round.
type source struct {
	Node
	isGiven bool
	status  *ledgerv1.StatusResponse
	// signed is how many entries the node has shown f+1 signatures for.
	signed uint64
	// err is why it was of no use.
	err error
}

// ranges returns the entries that the node says it has.
func (s *source) ranges() (older []Range, newest Range) {
	newest = Range{s.status.GetFirstIndex(), s.status.GetDelivered()}
	for _, gap := range s.status.GetGaps() {
		older, newest.From = append(older, Range{newest.From, gap.GetFrom()}), gap.GetTo()
	}
	return older, newest
}

func ask(ctx context.Context, nodes []Node, isGiven bool, patience time.Duration) []*source {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var sources []*source
	var asking sync.WaitGroup
	for _, node := range nodes {
		s := &source{Node: node, isGiven: isGiven}
		sources = append(sources, s)
		asking.Go(func() { s.status, s.err = s.Status(ctx) })
	}
	asking.Wait()
	return sources
}

func (w *Writer) given() []Node { return append([]Node{w.Node}, w.Others...) }

func (w *Writer) survey(ctx context.Context) []*source {
	return ask(ctx, w.given(), true, answerPatience)
}

// everyNode returns whom to ask in turn for what a chapter would otherwise lack for good. Under rules 2 no refusal
// comes from an old release, so it may pass, and each is asked twice.
func (w *Writer) everyNode(first Node) []Node {
	nodes := []Node{first}
	for _, s := range w.sources {
		if s.err == nil && Node(s) != first {
			nodes = append(nodes, s)
		}
	}
	if w.place.hasRules2() {
		return slices.Repeat(nodes, 2)
	}
	return nodes
}

// members are those of the newest term that is known, but for the nodes that were given.
type members struct {
	term  uint64
	nodes []Node
}

// meetMembers adds the members to the sources, sets aside the nodes of other ledgers, and learns of new terms.
func (w *Writer) meetMembers(ctx context.Context, given []*source) []*source {
	w.learnFrom(ctx, given)
	others := ask(ctx, w.members.nodes, false, memberPatience)
	w.learnFrom(ctx, others)
	return slices.Concat(given, others)
}

func (w *Writer) learnFrom(ctx context.Context, sources []*source) {
	ctx, cancel := context.WithTimeout(ctx, callPatience)
	defer cancel()
	for _, s := range sources {
		if id := hex.EncodeToString(w.id[:]); s.err == nil && s.status.GetCluster() != id {
			s.err = fmt.Errorf("%w: the backup is of ledger %s, and the node has %.64s", ErrOtherLedger, id, s.status.GetCluster())
		}
		if s.err != nil || uint64(s.status.GetTerm()) <= w.members.term {
			continue
		}
		data, err := s.History(ctx)
		if err == nil {
			err = w.place.trail.Learn(data)
		}
		if err != nil {
			s.err = fmt.Errorf("its changes of the membership: %w", err)
			continue
		}
		history, _ := history.ParseHistory(data) // the trail has
		if newest := history.Newest(); uint64(newest.Number) > w.members.term {
			w.dial(uint64(newest.Number), newest.Members)
		}
	}
}

func (w *Writer) dial(term uint64, all history.Members) {
	w.members.close()
	w.members = members{term: term}
	for _, m := range all {
		if w.Dial == nil || slices.ContainsFunc(w.given(), func(node Node) bool { return node.Address() == m.Address }) {
			continue
		}
		if node, err := w.Dial(m.Address); err == nil {
			w.members.nodes = append(w.members.nodes, node)
		}
	}
}

func (m members) close() {
	for _, node := range m.nodes {
		node.Close()
	}
}

// Close lets go of the connections to all nodes. The next round makes new ones, which behind a balancer may lead
// to better nodes.
func (w *Writer) Close() {
	w.members.close()
	for _, node := range w.given() {
		node.Close()
	}
}

// judge fails unless the backup is up to the ledger: it has all of a node that follows the ledger, and no node has
// shown signatures for more.
func (w *Writer) judge(sources []*source) error {
	isWell := false
	for _, s := range sources {
		if cause := staleness(s.status); s.err == nil && cause != "" {
			s.err = fmt.Errorf("%w: %s", ErrStale, cause)
		}
		isWell = isWell || s.err == nil
	}
	isAhead := func(s *source) bool { return s.signed > w.report.Count }
	if !isWell || slices.ContainsFunc(sources, isAhead) {
		return failures(sources)
	}
	for _, s := range sources {
		if s.err != nil && s.isGiven {
			w.warn("%s is passed over: %v", s.Address(), s.err)
		}
	}
	return nil
}

// NodeErrors are why each node was of no use.
type NodeErrors []error

func (f NodeErrors) Error() string {
	text := f[0].Error()
	for _, err := range f[1:] {
		text += "; " + err.Error()
	}
	return text
}

func (f NodeErrors) Unwrap() []error { return f }

// failures leaves out the members that have not answered, since nobody has promised that they would.
func failures(sources []*source) error {
	var all NodeErrors
	for _, s := range sources {
		if s.err != nil && (s.isGiven || s.status != nil && !errors.Is(s.err, ErrOtherLedger)) {
			all = append(all, fmt.Errorf("%s: %w", s.Address(), s.err))
		}
	}
	return all
}

// staleness says why the ledger may be longer than a node has it. A release that does not say is judged by the rest.
func staleness(node *ledgerv1.StatusResponse) string {
	status := ledger.Status{
		Phase: ledger.Phase(node.GetPhase()), Quorum: node.GetQuorum(), LowBandwidth: node.GetLowBandwidth(), Observer: node.GetObserver(),
	}
	for _, p := range node.GetProblems() {
		status.Problems = append(status.Problems, ledger.Problem{Kind: ledger.ProblemKind(p.GetKind()), Cause: p.GetCause()})
	}
	if !status.Quorum && isAmongSurvivors(node) {
		status.Quorum = true
		return status.Stale()
	}
	return cmp.Or(node.GetStale(), status.Stale())
}

// isAmongSurvivors reports whether a member is one of f+1 that agree on where the ledger ends. The rest are too few
// to have gone on without them, so a ledger that has lost its quorum can still be backed up to its end.
func isAmongSurvivors(node *ledgerv1.StatusResponse) bool {
	agreeing := uint32(0)
	for _, peer := range node.GetPeers() {
		if !peer.GetConnected() {
			continue
		}
		if peer.GetEpoch() > node.GetDeliveredEpoch() {
			return false
		}
		if peer.GetActive() {
			agreeing++
		}
	}
	return !node.GetObserver() && node.GetEpoch() == node.GetDeliveredEpoch() && agreeing >= node.GetFaults()
}
