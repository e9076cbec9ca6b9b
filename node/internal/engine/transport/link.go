package transport

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

const (
	// In each logPeriod, the log tells of one peer's connections and losses up to loggedChanges times each,
	// and of each kind of failure once.
	logPeriod     = time.Minute
	loggedChanges = 5
)

// A Link is what this member knows of its way to one peer, in words for a person.
type Link struct {
	// Address is where the peer is connected, or else where it was last looked for.
	Address string
	// LastError says why the last connection or attempt failed, and Advice what to do about it. Both
	// are empty while a connection works, unless the peer has a twin.
	LastError, Advice string
	// Twin is set while the peer seems to run in two places.
	Twin bool
}

// Link describes the way to a peer. For this member itself it says only whether enough peers have seen a
// twin that one of them is correct. It never blocks, and is safe for concurrent use.
func (t *Transport) Link(m quorum.Member) Link {
	if m != t.cfg.Self {
		return t.peers[m].record.link(t.peers[m].current.Load())
	}
	witnesses, mostFaults := 0, (len(t.peers)-1)/3
	for i := range t.peers {
		if t.peers[i].record.saysThatWeHaveATwin() {
			witnesses++
		}
	}
	return Link{Twin: witnesses > mostFaults}
}

// A record is what has lately happened with one peer, for the status and the log.
type record struct {
	log *slog.Logger

	mutex     sync.Mutex
	address   string // as resolved, or the name if that failed
	failure   diagnosis
	twins     string // where the peer's two processes are
	twinsSeen time.Time
	ourTwin   time.Time // when the peer last said that this member has one
	lines     map[logLine]*rate.Limiter
}

// A logLine is a kind of line that is rationed by itself.
type logLine struct {
	message string
	advice  advice
}

func (r *record) link(s *session) Link {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	link := Link{Address: r.address, Twin: time.Since(r.twinsSeen) < twinMemory}
	// A peer that has dialled is at a passing port, which would tell nobody where it listens.
	if s != nil && (s.dialled || r.address == "") {
		link.Address = s.remote().String()
	}
	switch {
	case link.Twin:
		link.LastError, link.Advice = r.twins, string(adviseTwin)
	case s == nil:
		link.LastError, link.Advice = r.failure.cause, string(r.failure.advice)
	}
	return link
}

func (r *record) saysThatWeHaveATwin() bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return time.Since(r.ourTwin) < twinMemory
}

func (r *record) resolved(name string, addresses []netip.AddrPort) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.address = name
	if len(addresses) > 0 {
		r.address = joinAddresses(addresses)
	}
}

func (r *record) connected(s *session) {
	direction := "from"
	if s.dialled {
		direction = "address"
	}
	r.write(slog.LevelInfo, logLine{message: "connected to a peer"}, direction, s.remote().String())
}

func (r *record) lost(d diagnosis) {
	address := r.note(d)
	switch d.advice {
	case adviseTwin: // which note has logged
	case adviseMTU, adviseOverrun:
		r.write(slog.LevelWarn, logLine{"replacing a connection that is stuck", d.advice}, "address", address, "cause", d.cause)
	default:
		r.write(slog.LevelInfo, logLine{message: "lost a peer"}, "address", address, "cause", d.cause)
	}
}

func (r *record) unreachable(d diagnosis) {
	address := r.note(d)
	if d.advice != adviseTwin && d.advice != advisePatience {
		r.write(slog.LevelWarn, logLine{"cannot reach a peer, and will keep trying", d.advice}, "address", address, "cause", d.cause)
	}
}

// note keeps a failure for the status, and returns the peer's address.
func (r *record) note(d diagnosis) (address string) {
	r.mutex.Lock()
	r.failure, address = d, r.address
	if d.advice == adviseTwin {
		r.ourTwin = time.Now()
	}
	r.mutex.Unlock()
	if d.advice == adviseTwin {
		r.write(slog.LevelWarn, logLine{"a peer says that this member runs twice", d.advice}, "address", address, "cause", d.cause)
	}
	return address
}

func (r *record) sawTwins(kept, refused netip.AddrPort) {
	cause := fmt.Sprintf("two processes have its keys: the one at %s is used, and the one at %s refused", kept.Addr(), refused.Addr())
	r.mutex.Lock()
	r.twins, r.twinsSeen = cause, time.Now()
	r.mutex.Unlock()
	r.write(slog.LevelWarn, logLine{"a peer runs twice", adviseTwin}, "cause", cause)
}

// write logs a line, unless there have been too many of its kind.
func (r *record) write(level slog.Level, line logLine, attributes ...any) {
	most := loggedChanges
	if line.advice != "" {
		most, attributes = 1, append(attributes, "advice", string(line.advice))
	}
	r.mutex.Lock()
	if r.lines == nil {
		r.lines = map[logLine]*rate.Limiter{}
	}
	if r.lines[line] == nil {
		r.lines[line] = rate.NewLimiter(rate.Every(logPeriod/time.Duration(most)), most)
	}
	allowed := r.lines[line].Allow()
	r.mutex.Unlock()
	if allowed {
		r.log.Log(context.Background(), level, line.message, attributes...)
	}
}
