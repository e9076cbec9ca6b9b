package proctest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// A network relays all packets between the members, so that links can be cut without privileges.
type network struct {
	cut    [4][4]atomic.Bool // by sender and receiver
	relays [4][4]string      // their addresses, likewise
	term   int
}

// newNetwork gives each member its own relays' addresses for its peers. The nodes must not run yet.
func newNetwork(c *cluster) *network {
	n := &network{}
	for _, from := range all {
		membership, err := config.ParseMembership(c.file(from, config.MembershipFile))
		check(c.t, err)
		for _, to := range all {
			if to == from {
				continue
			}
			front := listenInFront(c.t)
			membership.Members[to].Address = front.LocalAddr().String()
			n.relays[from][to] = membership.Members[to].Address
			go relay(front, netip.MustParseAddrPort(c.Address(to)), &n.cut[from][to], &n.cut[to][from])
		}
		text, err := membership.Marshal()
		check(c.t, err)
		check(c.t, os.WriteFile(filepath.Join(c.Home(from), config.MembershipFile), text, 0o600))
	}
	return n
}

// reroute puts the relays back between the first four members, once a term has begun.
func (n *network) reroute(c *cluster) {
	for _, from := range all {
		paths, err := filepath.Glob(filepath.Join(c.Home(from), config.TermsDir, fmt.Sprintf("term-%d-*%s", n.term, terms.PlanSuffix)))
		check(c.t, err)
		text, err := os.ReadFile(paths[0])
		check(c.t, err)
		plan, err := terms.ParsePlan(text)
		check(c.t, err)
		members := plan.Change().Members
		for _, to := range all {
			members[to].Address = cmp.Or(n.relays[from][to], members[to].Address)
		}
		text, err = plan.Moved(members).Marshal()
		check(c.t, errors.Join(err, os.WriteFile(paths[0]+".new", text, 0o600), os.Rename(paths[0]+".new", paths[0])))
	}
}

// block drops what the senders send to the receivers.
func (n *network) block(senders, receivers []int) {
	for _, from := range senders {
		for _, to := range receivers {
			n.cut[from][to].Store(true)
		}
	}
}

func (n *network) heal() {
	for _, from := range all {
		for _, to := range all {
			n.cut[from][to].Store(false)
		}
	}
}

// listenInFront takes a port for TCP too, where it hangs up, since a backup looks for a member's clients there.
func listenInFront(t *testing.T) *net.UDPConn {
	for {
		front, err := listenUDP()
		check(t, err)
		t.Cleanup(func() { _ = front.Close() })
		listener, err := net.Listen("tcp", front.LocalAddr().String())
		if errors.Is(err, syscall.EADDRINUSE) {
			continue
		}
		check(t, err)
		t.Cleanup(func() { _ = listener.Close() })
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				_ = conn.Close()
			}
		}()
		return front
	}
}

func listenUDP() (*net.UDPConn, error) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	return conn, conn.SetReadBuffer(1 << 20)
}

// relay works as a NAT does, with a socket for each source, until front is closed.
func relay(front *net.UDPConn, target netip.AddrPort, outCut, backCut *atomic.Bool) {
	backs := map[netip.AddrPort]*net.UDPConn{}
	eachPacket(front, outCut, func(packet []byte, source netip.AddrPort) {
		if backs[source] == nil {
			back, err := listenUDP()
			if err != nil {
				return
			}
			backs[source] = back
			go eachPacket(back, backCut, func(packet []byte, _ netip.AddrPort) { _, _ = front.WriteToUDPAddrPort(packet, source) })
		}
		_, _ = backs[source].WriteToUDPAddrPort(packet, target)
	})
	for _, back := range backs {
		_ = back.Close()
	}
}

func eachPacket(conn *net.UDPConn, cut *atomic.Bool, forward func([]byte, netip.AddrPort)) {
	buffer := make([]byte, 64<<10)
	for {
		size, source, err := conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil && !cut.Load() {
			forward(buffer[:size], source)
		}
	}
}

func TestPartitionHoldsUntilItHeals(t *testing.T) {
	c := newCluster(t)
	n := newNetwork(c)
	heal := splitting(2)(c, n, all)
	check(t, c.Start(all...))
	c.at(0, "held\n", "submit", "--wait", "accepted")
	for _, i := range all {
		c.await(c.Name(i)+" reaches its own half alone", func(ctx context.Context) bool {
			status, _ := c.clients[i].Status(ctx)
			connected := slices.DeleteFunc(status.GetPeers(), func(p *ledgerv1.Peer) bool { return !p.GetConnected() })
			return len(connected) == 1 && connected[0].GetName() == c.Name(i^1)
		})
	}
	c.wantLedger("", all...)
	heal()
	c.wantLedger("held\n", all...)
}
