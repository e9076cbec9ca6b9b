package transport

import (
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

const (
	// handshakesPerPort is more than a member needs, since it dials from a new port each time.
	handshakesPerPort = 2
	// spareHandshakes is how many one host may have under way beyond one for each member, who may all
	// be on that host. All hosts together may have twice what one may.
	spareHandshakes = 32
	// hostBitsIPv6 is the prefix that counts as one host, which is commonly given all of it.
	hostBitsIPv6 = 64
)

// A gate bounds the handshakes that are under way. Until one ends, nobody knows whether it is a
// member's, and a stranger can leave it unfinished for twice handshakeTimeout. So no port and no host may
// take all the places, and each member has one more that it can claim with a knock.
type gate struct {
	perHost int
	log     *slog.Logger
	warning *rate.Limiter

	mutex    sync.Mutex
	total    int
	byHost   map[netip.Prefix]int
	byPort   map[netip.AddrPort]int
	reserved []reservation // by member
}

// A reservation is one member's own place.
type reservation struct {
	from  netip.AddrPort // who may take it
	taken bool
	stamp uint64    // of the last knock, by the member's clock
	heard time.Time // when that came
}

func newGate(members int, log *slog.Logger) *gate {
	return &gate{
		perHost: members + spareHandshakes, log: log, warning: rate.NewLimiter(rate.Every(logPeriod), 1), reserved: make([]reservation, members),
		byHost: map[netip.Prefix]int{}, byPort: map[netip.AddrPort]int{},
	}
}

// wantsProofOfAddress reports whether callers must spend a round trip to show that their address is
// theirs. That begins before forged addresses could use up the share of a host.
func (g *gate) wantsProofOfAddress() bool {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return g.total >= g.perHost-spareHandshakes/2
}

// enter takes a place, if there is one. The function that gives it up may be called more than once.
func (g *gate) enter(from netip.AddrPort) (leave func(), admitted bool) {
	g.mutex.Lock()
	giveUp := g.takeReserved(from)
	if giveUp == nil {
		giveUp = g.takeShared(from)
	}
	g.mutex.Unlock()
	if giveUp == nil {
		if g.warning.Allow() {
			g.log.Warn("refusing handshakes on the peer port, since too many are left unfinished", "from", from,
				"advice", "Members still get in. Let only their hosts reach this port.")
		}
		return nil, false
	}
	return sync.OnceFunc(func() {
		g.mutex.Lock()
		defer g.mutex.Unlock()
		giveUp()
	}), true
}

func (g *gate) takeReserved(from netip.AddrPort) (giveUp func()) {
	for m := range g.reserved {
		if r := &g.reserved[m]; r.from == from && !r.taken {
			r.taken = true
			return func() { r.taken = false }
		}
	}
	return nil
}

func (g *gate) takeShared(from netip.AddrPort) (giveUp func()) {
	host := hostOf(from.Addr())
	if g.total >= 2*g.perHost || g.byHost[host] >= g.perHost || g.byPort[from] >= handshakesPerPort {
		return nil
	}
	g.total++
	g.byHost[host]++
	g.byPort[from]++
	return func() {
		g.total--
		decrement(g.byHost, host)
		decrement(g.byPort, from)
	}
}

// reserve keeps a member's place for the address from which it has knocked. A knock that somebody
// repeats is older than the member's next. Stamps are forgotten, since a clock may be set back.
func (g *gate) reserve(m quorum.Member, from netip.AddrPort, stamp uint64) {
	const stampMemory = 10 * time.Second
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if r := &g.reserved[m]; stamp > r.stamp || time.Since(r.heard) > stampMemory {
		r.from, r.stamp, r.heard = from, stamp, time.Now()
	}
}

func hostOf(ip netip.Addr) netip.Prefix {
	return netip.PrefixFrom(ip, min(ip.BitLen(), hostBitsIPv6)).Masked()
}

func decrement[K comparable](counts map[K]int, key K) {
	counts[key]--
	if counts[key] == 0 {
		delete(counts, key)
	}
}
