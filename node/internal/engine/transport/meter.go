package transport

import (
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
)

// A meter notes the sizes of the packets that come to one socket, which quic-go does not tell.
type meter struct {
	// sole is set for a socket that has dialled. Its peer may answer from another address than was called,
	// so the first to answer is taken for it. A stranger's large packet must not set the size of a full one.
	sole       *arrivals
	soleSender netip.AddrPort // used by the one goroutine that reads the socket

	mutex   sync.RWMutex
	senders map[netip.AddrPort]*arrivals
}

// arrivals are what has come from one sender. QUIC fills its packets to the last byte whenever it has
// enough to send, and never lowers their size. So a packet is full if none before it was larger.
type arrivals struct {
	fullPackets atomic.Uint64
	nearlyFull  atomic.Uint64 // packets of at least basePacketSize since the last full one
	largest     int           // used by the one goroutine that reads the socket
	trackers    int           // guarded by the meter's mutex
}

// track notes a sender's packets until untrack is called.
func (m *meter) track(sender netip.AddrPort) (a *arrivals, untrack func()) {
	if m.sole != nil {
		return m.sole, func() {}
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.senders == nil {
		m.senders = map[netip.AddrPort]*arrivals{}
	}
	if m.senders[sender] == nil {
		m.senders[sender] = new(arrivals)
	}
	a = m.senders[sender]
	a.trackers++
	return a, func() {
		m.mutex.Lock()
		defer m.mutex.Unlock()
		a.trackers--
		if a.trackers == 0 {
			delete(m.senders, sender)
		}
	}
}

func (m *meter) note(sender net.Addr, size int) {
	if size < basePacketSize {
		return
	}
	switch a := m.arrivalsFrom(addrPort(sender)); {
	case a == nil:
	case size < a.largest:
		a.nearlyFull.Add(1)
	default:
		a.largest = size
		a.nearlyFull.Store(0)
		a.fullPackets.Add(1)
	}
}

// arrivalsFrom returns nil for a sender that is not tracked.
func (m *meter) arrivalsFrom(sender netip.AddrPort) *arrivals {
	if m.sole == nil {
		m.mutex.RLock()
		defer m.mutex.RUnlock()
		return m.senders[sender]
	}
	if !m.soleSender.IsValid() {
		m.soleSender = sender
	}
	if sender != m.soleSender {
		return nil
	}
	return m.sole
}

// wrap returns a socket that notes what is read from it.
func (m *meter) wrap(socket net.PacketConn) net.PacketConn {
	return filtered(socket, func(sender net.Addr, size int) bool {
		m.note(sender, size)
		return true
	})
}
