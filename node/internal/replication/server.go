package replication

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// longestWait is how long a question waits for an epoch.
	longestWait = 5 * time.Second
	// stallTimeout is how long a follower may take over its question, or over one piece of an answer.
	stallTimeout = 30 * time.Second
	// recheckInterval is how soon an observer that is no longer listed loses its connection.
	recheckInterval = time.Second
)

var errNotHere = errors.New("this member does not have it")

// A Source is a member's ledger, as far as it is synced.
type Source interface {
	Disk() record.Reader
	Tip() record.Tip
	// AwaitEpoch returns once an epoch is delivered.
	AwaitEpoch(context.Context, wire.Epoch) error
	// Cosign signs the checkpoint after a delivered epoch.
	Cosign(wire.Epoch) ([]byte, error)
	// SignOrigins signs who proposed and submitted a range of delivered entries.
	SignOrigins(from, to uint64) ([]byte, error)
	// Holds are its promises to backups.
	Holds() []ledger.Hold
	// Settings are those of the newest term.
	Settings() *part.Config
	// AnswerTerms takes a question of package gossip, from a node that reads up to some rules.
	AnswerTerms(question []byte, reads wire.RulesVersion) ([]byte, error)
}

// A Pass says what a key may do. The zero value is nothing.
type Pass struct {
	// Connections is how many it may have at once.
	Connections int
	// It gets heads, signatures and outlines up to one epoch, and blocks up to another.
	Outlines, Blocks wire.Epoch
	// Awaited followers must catch up even with a busy ledger, so they do not yield to it.
	Awaited bool
}

// A Server answers followers from a member's disk.
//
// Followers cannot slow the member. One at a time reads the disk, each connection holds one large answer at a
// time and sends it at a [pace], and each key has few connections.
type Server struct {
	source  Source
	passOf  func(ed25519.PublicKey) Pass
	reading chan struct{}

	mutex sync.Mutex
	conns map[string][]*quic.Conn // by key, the oldest first
}

// NewServer returns one that admits each key with a pass.
func NewServer(source Source, passOf func(ed25519.PublicKey) Pass) *Server {
	return &Server{source: source, passOf: passOf, reading: make(chan struct{}, 1), conns: map[string][]*quic.Conn{}}
}

// Admits reports whether a key may follow.
func (s *Server) Admits(key ed25519.PublicKey) bool { return s.passOf(key).Connections > 0 }

// Serve answers a connection until it or ctx ends.
func (s *Server) Serve(ctx context.Context, key ed25519.PublicKey, conn *quic.Conn) {
	// A member's connections end with its term, so the rules do not change under one. Every release shows the reason in its status.
	reads := transport.RulesOf(conn)
	if rules := s.source.Settings().Rules.Version; reads < rules {
		_ = conn.CloseWithError(0, fmt.Sprintf("the ledger has version %d of the rules, and the caller's release reads up to version %d: upgrade dl there", rules, reads))
		return
	}
	defer s.enter(string(key), conn, s.passOf(key).Connections)()
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	tasks.Go(func() {
		for wait.For(ctx, recheckInterval) && s.Admits(key) { //nolint:revive // It only waits.
		}
		_ = conn.CloseWithError(0, "the member is stopping, or no longer lists this observer")
	})
	c := &served{
		Server: s, key: key, reads: reads, pace: pace{conn: conn, source: s.source},
		brief: make(chan struct{}, 1), large: make(chan struct{}, 1), terms: make(chan struct{}, 1), origins: make(chan struct{}, 1),
	}
	for {
		stream, err := conn.AcceptStream(ctx)
		if err != nil {
			return
		}
		tasks.Go(func() {
			if c.answer(ctx, stream) != nil {
				stream.CancelRead(0)
				stream.CancelWrite(0)
			}
		})
	}
}

// enter counts a connection, and ends the key's oldest if it has too many. One is spare, since a process that has
// restarted leaves its last behind.
func (s *Server) enter(key string, conn *quic.Conn, most int) (leave func()) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.conns[key] = append(s.conns[key], conn)
	if conns := s.conns[key]; len(conns) > most+1 {
		go func() { _ = conns[0].CloseWithError(0, "more processes use this key than its replicas allow") }()
		s.conns[key] = slices.Clone(conns[1:])
	}
	return func() {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.conns[key] = slices.DeleteFunc(s.conns[key], func(other *quic.Conn) bool { return other == conn })
		if len(s.conns[key]) == 0 {
			delete(s.conns, key)
		}
	}
}

// served is one connection.
type served struct {
	*Server
	key   ed25519.PublicKey
	reads wire.RulesVersion
	// Each holds a token while a question of its kind is worked on. That of the large ones guards the pace too.
	brief, large, terms, origins chan struct{}
	pace                         pace
}

func (c *served) answer(ctx context.Context, stream *quic.Stream) error {
	_ = stream.SetReadDeadline(time.Now().Add(stallTimeout))
	var kind [1]byte
	if _, err := io.ReadFull(stream, kind[:]); err != nil {
		return err
	}
	if questionKind(kind[0]) == askTerms {
		return c.answerTerms(stream)
	}
	text, err := io.ReadAll(io.LimitReader(stream, mostQuestionBytes))
	if err != nil {
		return err
	}
	q, err := decodeQuestion(append(kind[:], text...), c.source.Settings().ResultWindow())
	pass := c.passOf(c.key)
	switch {
	case err != nil:
	case pass.Outlines == 0: // its plan is not approved
		err = errNotHere
	case q.kind == askHead || q.kind == askSignature || q.kind == askHolds:
		err = c.answerBriefly(ctx, q, stream)
	case q.kind == askOrigins:
		err = c.answerOrigins(ctx, q, stream)
	default:
		err = c.answerAtLength(ctx, q, pass, stream)
	}
	if err != nil {
		return err
	}
	return stream.Close()
}

// answerTerms takes one question at a time, and rests after each in proportion, since checking signatures is dear.
func (c *served) answerTerms(stream *quic.Stream) error {
	c.terms <- struct{}{}
	var took time.Duration
	defer func() { time.AfterFunc(briefGap+took, func() { <-c.terms }) }()
	limit := int64(mostTermsBytes)
	if c.passOf(c.key).Outlines != math.MaxUint64 {
		limit = mostOutsidersBytes
	}
	question, err := io.ReadAll(io.LimitReader(stream, limit))
	if err != nil {
		return err
	}
	began := time.Now()
	answer, err := c.source.AnswerTerms(question, c.reads)
	if took = time.Since(began); err != nil {
		return err
	}
	_ = stream.SetWriteDeadline(time.Now().Add(stallTimeout))
	if _, err := stream.Write(answer); err != nil {
		return err
	}
	return stream.Close()
}

func (c *served) answerBriefly(ctx context.Context, q question, stream *quic.Stream) (err error) {
	waiting, cancel := context.WithTimeout(ctx, longestWait)
	defer cancel()
	if q.kind == askHead {
		q.epoch++ // which wraps around for a caller that wants no wait
	}
	unreached := c.source.AwaitEpoch(waiting, q.epoch)
	c.brief <- struct{}{}
	tip := c.source.Tip()
	var answer []byte
	switch {
	case q.kind == askHead:
		answer = Head{tip.Delivered, tip.Pruned}.encode()
	case q.kind == askHolds:
		answer = encodeHolds(c.source.Holds())
	case unreached != nil:
		err = unreached
	default:
		answer, err = c.source.Cosign(q.epoch)
	}
	time.AfterFunc(briefGap, func() { <-c.brief })
	if err != nil {
		return err
	}
	_ = stream.SetWriteDeadline(time.Now().Add(stallTimeout))
	_, err = stream.Write(answer)
	return err
}

func (c *served) answerAtLength(ctx context.Context, q question, pass Pass, stream *quic.Stream) error {
	stream.SetPriority(lowestUrgency, false)
	c.large <- struct{}{}
	defer func() { <-c.large }()
	c.pace.awaited = pass.Awaited
	if q.kind == askBlocks {
		for _, slot := range q.slots {
			payload, err := c.read(ctx, func(disk record.Reader) ([]byte, error) { return readPayload(disk, slot, pass.Blocks) })
			if err == nil {
				err = c.pace.send(ctx, stream, payload)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	text, err := c.read(ctx, func(disk record.Reader) ([]byte, error) {
		return (&Offer{disk, c.source.Tip(), c.source.Settings(), pass}).read(q)
	})
	if err != nil {
		return err
	}
	return c.pace.send(ctx, stream, text)
}

// read has the disk to itself among all followers. Its time is charged to the connection, so that questions
// with short answers or none are paced too.
func (c *served) read(ctx context.Context, from func(record.Reader) ([]byte, error)) ([]byte, error) {
	if err := c.pace.await(ctx); err != nil {
		return nil, err
	}
	c.reading <- struct{}{}
	defer func() { <-c.reading }()
	began := time.Now()
	defer func() { c.pace.chargeWork(time.Since(began)) }()
	return from(c.source.Disk())
}
