// Package transport keeps one QUIC connection to each other member, authenticated both ways by
// pinned keys. The wire version is the handshake's application protocol.
//
// Each side opens one unidirectional stream for each class of message, with the class as its urgency:
//
//	greeting | frames, each: length[4] | messages
//
// An empty frame means nothing. Every stream carries one each second, so that its silence means something. Some words
// stand in place of a length, to ask for a test of the path, to time each direction, or to spread the streams over
// further connections.
//
// A connection passes through these files in turn: listen.go and gate.go, or dial.go, make it;
// greeting.go and peer.go decide whether it is the pair's one; send.go, write.go and receive.go run it; govern.go and
// strands.go fit it to its path; stamps.go times it; watch.go ends it if it is stuck; and diagnosis.go says
// why it has ended.
package transport

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport/stripe"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// handshakeTimeout is also the longest round trip over which members can connect.
	handshakeTimeout = 3 * time.Second
	idleTimeout      = 6 * time.Second
	keepAlive        = time.Second
	streamWindow     = 8 << 20
	// basePacketSize is the least that QUIC allows. It fits a tunnel with an MTU of 1280, and discovery raises it.
	basePacketSize = 1200
	// crawlAfter is how long a frame is under way before its bytes count for [Transport.CrawlingBytes].
	crawlAfter = time.Second
)

// A Member is a peer, or this node.
type Member struct {
	Name string
	Key  ed25519.PublicKey
}

// A Handler takes what the transport receives. For one peer, Connected comes before any frame of a
// connection, and Disconnected after the last. Blocking in it slows that peer down.
type Handler interface {
	Connected(peer quorum.Member)
	Disconnected(peer quorum.Member)
	// Frame may keep the frame.
	Frame(peer quorum.Member, class wire.Class, frame []byte)
	// Repairing says what jitter and lost packets now add to the peer's messages, by its own word.
	Repairing(peer quorum.Member, delay time.Duration)
	// Oversized reports a frame beyond its limit, for which the connection is closed.
	Oversized(peer quorum.Member)
}

// Config describes one member's transport.
type Config struct {
	Self    quorum.Member
	Key     ed25519.PrivateKey
	Cluster [32]byte
	Members []Member
	// Address returns where a member is now. It is called for each attempt to dial. If it is nil, this
	// member only answers.
	Address func(quorum.Member) string
	Listen  string
	Network udp.Network
	// Reopen, if set, signals when every socket must be replaced by a new one from Network.
	Reopen <-chan struct{}
	// Followers, if set, are served on the same port.
	Followers Followers
	// MaxBlockBytes sizes the limits on frames and queues.
	MaxBlockBytes int
	Logger        *slog.Logger
}

// A Transport sends and receives for one member.
type Transport struct {
	cfg         Config
	certificate tls.Certificate
	incarnation incarnation
	peers       []peer

	local     []string // the addresses to listen on
	listeners []*listener
	gate      *gate
	buffer    atomic.Int64

	pacer     *stripe.Pacer
	pathTests *rate.Limiter
	crawling  atomic.Uint64

	// Sent and Received count the bytes of frames, by class.
	Sent, Received [wire.Classes]atomic.Uint64
}

// Listen opens the sockets that peers dial.
func Listen(cfg Config) (*Transport, error) {
	certificate, err := selfSigned(cfg.Key)
	if err != nil {
		return nil, err
	}
	t := &Transport{
		cfg: cfg, certificate: certificate, incarnation: newIncarnation(), pacer: stripe.NewPacer(len(cfg.Members)),
		peers: make([]peer, len(cfg.Members)), gate: newGate(len(cfg.Members), cfg.Logger), pathTests: rate.NewLimiter(rate.Every(pathTestPeriod), 1),
	}
	for m := range t.peers {
		t.peers[m].record.log = cfg.Logger.With("peer", cfg.Members[m].Name)
	}
	if t.local, err = localAddresses(cfg); err != nil {
		return nil, err
	}
	if err := t.listen(); err != nil {
		return nil, err
	}
	return t, nil
}

// ReceiveBuffer returns the size that the kernel granted the listening socket, or 0 if that is unknown.
func (t *Transport) ReceiveBuffer() int { return int(t.buffer.Load()) }

// CrawlingBytes counts the bytes that were sent or received in a frame which had been under way for over
// a second. It tells a very slow link, on which it grows, from one on which nothing moves.
func (t *Transport) CrawlingBytes() uint64 { return t.crawling.Load() }

func quicConfig(initialPacketSize int) *quic.Config {
	return &quic.Config{
		HandshakeIdleTimeout:       handshakeTimeout,
		MaxIdleTimeout:             idleTimeout,
		KeepAlivePeriod:            keepAlive,
		MaxIncomingStreams:         -1,
		MaxIncomingUniStreams:      wire.Classes,
		InitialStreamReceiveWindow: streamWindow,
		MaxStreamReceiveWindow:     streamWindow,
		// Blocks can never use up the window that votes need.
		InitialConnectionReceiveWindow: wire.Classes * streamWindow,
		MaxConnectionReceiveWindow:     wire.Classes * streamWindow,
		InitialPacketSize:              uint16(initialPacketSize),
		EnableDatagrams:                true, // none is sent: see [strands.largest]
	}
}

// Run connects and reconnects until ctx ends. It returns after its last call to the handler. Without a handler
// it serves only followers. It may be called again.
func (t *Transport) Run(ctx context.Context, handler Handler) error {
	for {
		round, cancel := context.WithCancelCause(ctx)
		go func() {
			select {
			case <-t.cfg.Reopen:
				cancel(errReopening)
			case <-round.Done():
			}
		}()
		t.connect(round, handler)
		cancel(nil)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // That is how it is stopped.
		}
		if err := errors.Join(t.Close(), t.listen()); err != nil {
			return err
		}
	}
}

var (
	errReopening = errors.New("the node is replacing its sockets")
	errStopping  = errors.New("the node is stopping")
)

// connect uses the present listeners until ctx ends, or the socket of one breaks.
func (t *Transport) connect(ctx context.Context, handler Handler) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var tasks sync.WaitGroup
	for m := range quorum.Member(len(t.peers)) {
		if m != t.cfg.Self && t.cfg.Address != nil && handler != nil {
			tasks.Go(func() { (&dialler{transport: t, peer: m}).run(ctx, handler) })
		}
	}
	for _, l := range t.listeners {
		tasks.Go(func() { t.hearKnocks(ctx, l) })
		tasks.Go(func() {
			t.accept(ctx, l, handler, &tasks)
			cancel(errReopening)
		})
	}
	tasks.Wait()
}

// Close releases the sockets.
func (t *Transport) Close() error {
	var errs []error
	for _, l := range t.listeners {
		errs = append(errs, l.close())
	}
	return errors.Join(errs...)
}

// Queue puts a message in line for those of the peers that are connected. It never blocks: a peer
// that falls too far behind is disconnected. [Transport.Flush] starts the sending.
func (t *Transport) Queue(to quorum.Set, m wire.Message) {
	head, bulk := wire.Encode(make([]byte, 0, 64), m)
	for member := range to.All() {
		if s := t.peers[member].current.Load(); s != nil {
			s.queue(m.Class(), head, bulk)
		}
	}
}

// Flush sends what has been queued.
func (t *Transport) Flush() {
	for i := range t.peers {
		if s := t.peers[i].current.Load(); s != nil {
			s.flush()
		}
	}
}
