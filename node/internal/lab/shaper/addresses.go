package shaper

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/loopback"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// How often names are resolved, while links differ by peer and while they do not.
const urgentRefresh, idleRefresh = 2 * time.Second, 30 * time.Second

type lookupFunc func(ctx context.Context, network, host string) ([]netip.Addr, error)

// An addressBook follows the members' addresses, which change when their pods are replaced.
type addressBook struct {
	names, hosts []string
	ports        []uint16 // all that members listen on
	self         int
	moved        func() []config.Member
	lookup       lookupFunc
	urgent       atomic.Bool
	wake         chan struct{}

	mu     sync.Mutex
	owners map[netip.Addr]int
}

func newAddressBook(options Options, lookup lookupFunc) (*addressBook, error) {
	b := &addressBook{self: options.Self, moved: options.Moved, lookup: lookup, wake: make(chan struct{}, 1)}
	if options.Port != 0 {
		b.ports = append(b.ports, options.Port)
	}
	for _, member := range options.Members {
		host, digits, err := net.SplitHostPort(member.Address)
		port, portErr := strconv.ParseUint(digits, 10, 16)
		if err != nil || portErr != nil {
			return nil, fmt.Errorf("the address of %s, %q, is not HOST:PORT", member.Name, member.Address)
		}
		b.names, b.hosts, b.ports = append(b.names, member.Name), append(b.hosts, host), append(b.ports, uint16(port))
	}
	slices.Sort(b.ports)
	b.ports = slices.Compact(b.ports)
	return b, nil
}

// onLoopback returns the name of a member that is reached without leaving this network namespace.
func (b *addressBook) onLoopback() (string, bool) {
	for i, host := range b.hosts {
		if i != b.self && loopback.Is(host) {
			return b.names[i], true
		}
	}
	return "", false
}

func (b *addressBook) setUrgent(urgent bool) {
	if was := b.urgent.Swap(urgent); urgent && !was {
		wait.Wake(b.wake)
	}
}

func (b *addressBook) run(ctx context.Context) {
	for {
		b.refresh(ctx)
		pause := idleRefresh
		if b.urgent.Load() {
			pause = urgentRefresh
		}
		select {
		case <-ctx.Done():
			return
		case <-b.wake:
		case <-time.After(pause):
		}
	}
}

// refresh keeps the old addresses of a name that does not resolve, unless another member has them now.
// An address that two members have is nobody's.
func (b *addressBook) refresh(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, urgentRefresh)
	defer cancel()
	found := make([][]netip.Addr, len(b.hosts))
	var lookups sync.WaitGroup
	for i, host := range b.currentHosts() {
		if i != b.self {
			lookups.Go(func() { found[i], _ = b.lookup(ctx, "ip", host) }) // peers reports what is missing
		}
	}
	lookups.Wait()

	const shared = -1
	owners := map[netip.Addr]int{}
	for member, addresses := range found {
		for _, address := range addresses {
			address = address.Unmap().WithZone("")
			if other, taken := owners[address]; taken && other != member {
				owners[address] = shared
			} else {
				owners[address] = member
			}
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for address, member := range b.owners {
		if _, taken := owners[address]; !taken && len(found[member]) == 0 {
			owners[address] = member
		}
	}
	maps.DeleteFunc(owners, func(_ netip.Addr, member int) bool { return member == shared })
	b.owners = owners
}

func (b *addressBook) currentHosts() []string {
	if b.moved != nil {
		if now, err := newAddressBook(Options{Members: b.moved()}, nil); err == nil && slices.Equal(now.names, b.names) {
			return now.hosts
		}
	}
	return b.hosts
}

// peers returns the known addresses in a stable order, and an error that names the members with none.
func (b *addressBook) peers() ([]netplan.Peer, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var peers []netplan.Peer
	missing := slices.Clone(b.names)
	missing[b.self] = ""
	for _, address := range slices.SortedFunc(maps.Keys(b.owners), netip.Addr.Compare) {
		peers = append(peers, netplan.Peer{Member: b.owners[address], Address: address})
		missing[b.owners[address]] = ""
	}
	missing = slices.DeleteFunc(missing, func(name string) bool { return name == "" })
	if len(missing) > 0 {
		return peers, fmt.Errorf("no address of their own is known for %s, so packets to them may be dropped", strings.Join(missing, ", "))
	}
	return peers, nil
}
