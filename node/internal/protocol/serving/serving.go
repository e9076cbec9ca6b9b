// Package serving answers the peers' questions for chunks, blocks, results and checkpoints.
//
// Invariants:
//   - An answer tells only what is on disk, or a chunk whose proof has been checked, so it waits for no sync.
//   - Each peer has at most one task reading for it, and a bounded queue. None can hold up another.
package serving

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/retrieval"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// mostQueued is more questions than a correct peer leaves unanswered. Any that come beyond it are
	// dropped. Those that a task has taken do not count, so up to twice as many can be held.
	mostQueued = 2 * retrieval.MaxRequests
	// turnBytes is how much one task reads for one peer before the others get a turn.
	turnBytes = 1 << 20
	// longestRest bounds the pause after an answer to a peer on a ration, however low an estimate has fallen.
	longestRest = 5 * time.Second
)

// Links lead from serving to what other parts hold in memory.
type Links struct {
	// Piece returns this member's piece for a slot, and the block that it is of.
	Piece func(wire.Slot) (*avid.Piece, *wire.Ref)
	// Own returns the payload of a small block of this member's, before it is cut.
	Own func(wire.Slot, avid.Hash) []byte
	// Ration returns the most bytes a second that a peer should be served, or 0 if there is no limit.
	Ration func(quorum.Member) float64
}

// A Server holds the questions that need the disk.
type Server struct {
	env    *part.Env
	links  Links
	queues []queue // by peer
}

type queue struct {
	questions []wire.Message
	busy      bool
	// paidUpTo is when the last answer will have been paid for, out of the peer's ration.
	paidUpTo time.Time
}

// New returns one with no questions.
func New(env *part.Env, links Links) *Server {
	return &Server{env: env, links: links, queues: make([]queue, env.N)}
}

// OnRequest answers at once if the chunk is in memory, as it is for a peer that keeps up.
func (s *Server) OnRequest(from quorum.Member, m *wire.Request) {
	if piece, of := s.links.Piece(m.Slot); piece != nil && of.Root == m.Root && !m.Whole && s.links.Ration(from) == 0 {
		s.env.SendNow(from, &wire.Reply{Request: *m, Outcome: wire.Found, Chunk: piece.Chunk()})
		return
	}
	if m.Whole {
		if payload := s.links.Own(m.Slot, m.Root); payload != nil {
			s.env.SendNow(from, &wire.Reply{Request: *m, Outcome: wire.Found, Chunk: avid.Chunk{Data: payload}})
			return
		}
	}
	s.Queue(from, m)
}

// Queue takes a question that is answered from the disk.
func (s *Server) Queue(from quorum.Member, question wire.Message) {
	if q := &s.queues[from]; len(q.questions) < mostQueued {
		q.questions = append(q.questions, question)
	}
}

// ForgetConnection drops a peer's questions. It asks again on its next connection.
func (s *Server) ForgetConnection(peer quorum.Member) { s.queues[peer].questions = nil }

// Start begins a turn for each peer that has questions and no task.
func (s *Server) Start() {
	for peer := range s.env.Members() {
		q := &s.queues[peer]
		if q.busy || len(q.questions) == 0 {
			continue
		}
		if ration := s.links.Ration(peer); ration == 0 || s.env.Out.Due(q.paidUpTo) {
			s.env.Out.Start(&turn{env: s.env, peer: peer, queue: q, questions: q.questions, ration: ration})
			q.busy, q.questions = true, nil
		}
	}
}
