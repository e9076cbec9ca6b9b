package shaper

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// linux lays out tc as follows. Filters pick UDP with a peer port at either end, and all else passes.
//
//	out:  clsact of each interface → dl-egress:  HTB → bfifo → that interface: HTB → a netem per peer
//	in:   clsact of each interface → dl-ingress: HTB → bfifo
//
// So a packet meets the sender's rate, its link, and the receiver's rate, as it does in the emulator.
type linux struct {
	ports []uint16
	self  int

	ifbs       [2]int // by direction
	interfaces []int
	netem      bool
	applied    *target // nil if unknown
}

var ifbNames = [2]string{egress: "dl-egress", ingress: "dl-ingress"}

// hooks are the parents of a clsact's filters.
var hooks = [2]uint32{egress: netlink.HANDLE_MIN_EGRESS, ingress: netlink.HANDLE_MIN_INGRESS}

func newKernel(ports []uint16, self int) kernel { return &linux{ports: ports, self: self} }

// install changes nothing for the packets yet. It adopts what an earlier run has left, queues and all.
func (k *linux) install() (links bool, err error) {
	k.applied = nil
	if k.interfaces, err = addressedInterfaces(); err != nil {
		return false, fmt.Errorf("listing interfaces: %w", err)
	}
	if len(k.interfaces) == 0 {
		return false, errors.New("no interface but loopback has an address")
	}
	for way, name := range ifbNames {
		if k.ifbs[way], err = ensureIFB(name); err != nil {
			return false, fmt.Errorf("making the IFB device %s: %w", name, err)
		}
		if err := ensureHTB(k.ifbs[way], queueClass); err != nil {
			return false, fmt.Errorf("adding HTB to %s: %w", name, err)
		}
	}
	if k.netem, err = hasNetem(k.ifbs[egress]); err != nil {
		return false, fmt.Errorf("trying netem: %w", err)
	}
	for _, index := range k.interfaces {
		if err := ensureQdisc(clsact(index)); err != nil {
			return false, fmt.Errorf("adding clsact: %w", err)
		}
		if k.netem {
			if err := ensureHTB(index, 0); err != nil {
				return false, fmt.Errorf("adding HTB: %w", err)
			}
		}
	}
	return k.netem, nil
}

// addressedInterfaces leaves out the ports of bridges and bonds, where a packet would be seen twice.
func addressedInterfaces() ([]int, error) {
	addresses, err := consistently(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, netlink.FAMILY_ALL) })
	if err != nil {
		return nil, err
	}
	var indexes []int
	for _, address := range addresses {
		if !address.IP.IsGlobalUnicast() || slices.Contains(indexes, address.LinkIndex) {
			continue
		}
		device, err := netlink.LinkByIndex(address.LinkIndex)
		if err != nil {
			return nil, err
		}
		if device.Attrs().Flags&net.FlagLoopback == 0 {
			indexes = append(indexes, address.LinkIndex)
		}
	}
	slices.Sort(indexes)
	return indexes, nil
}

func ensureIFB(name string) (int, error) {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.TxQLen = name, 1000
	if err := netlink.LinkAdd(&netlink.Ifb{LinkAttrs: attrs}); err != nil && !errors.Is(err, unix.EEXIST) {
		return 0, err
	}
	device, err := netlink.LinkByName(name)
	if err != nil {
		return 0, err
	}
	return device.Attrs().Index, netlink.LinkSetUp(device)
}

func (k *linux) intact() bool {
	if interfaces, err := addressedInterfaces(); err == nil && !slices.Equal(interfaces, k.interfaces) {
		return false
	}
	for _, index := range k.interfaces {
		if lacksFilters(index, hooks[egress]) || lacksFilters(index, hooks[ingress]) || k.netem && lacksFilters(index, root) {
			return false
		}
	}
	for _, index := range k.ifbs {
		qdiscs, err := listQdiscs(device(index))
		if err == nil && !slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Type() == "bfifo" }) {
			return false
		}
	}
	return true
}

func (k *linux) apply(want *target) error {
	was := k.applied
	k.applied = nil
	for way, q := range want.queues {
		if was == nil || was.queues[way] != q {
			if err := setQueue(k.ifbs[way], q); err != nil {
				return fmt.Errorf("setting the rate of %s: %w", ifbNames[way], err)
			}
		}
	}
	for _, index := range k.interfaces {
		if k.netem {
			if err := k.applyLinks(index, was, want); err != nil {
				return fmt.Errorf("setting up netem: %w", err)
			}
		}
		for way := 0; was == nil && way < len(hooks); way++ {
			if err := replaceFilters(index, hooks[way], redirects(k.ports, k.ifbs[way])); err != nil {
				return fmt.Errorf("redirecting to %s: %w", ifbNames[way], err)
			}
		}
	}
	k.applied = want
	return nil
}

func (k *linux) applyLinks(index int, was, want *target) error {
	for member, l := range want.links {
		if was == nil || was.links[member] != l {
			if err := setLink(index, linkClass(member), l); err != nil {
				return err
			}
		}
	}
	if was != nil && slices.Equal(was.peers, want.peers) {
		return nil
	}
	return replaceFilters(index, root, classifiers(k.ports, want.peers, k.self))
}

// statistics finds its devices anew, since it runs beside the other methods.
func (k *linux) statistics() (statistics, error) {
	var stats statistics
	qdiscs, err := listQdiscs(nil)
	if err != nil {
		return stats, err
	}
	for way, name := range ifbNames {
		ifb, err := netlink.LinkByName(name)
		if err != nil {
			return stats, err
		}
		for _, q := range qdiscs {
			if a := q.Attrs(); a.LinkIndex == ifb.Attrs().Index && a.Parent == queueClass && a.Statistics != nil {
				counters := &stats.queues[way]
				counters.bytes = a.Statistics.Basic.Bytes
				counters.queued, counters.dropped = uint64(a.Statistics.Queue.Backlog), uint64(a.Statistics.Queue.Drops)
			}
		}
	}
	for _, q := range qdiscs {
		switch a := q.Attrs(); {
		case q.Type() != "netem" || a.Statistics == nil:
		case a.Parent == linkClass(k.self):
			stats.unknownDrops += uint64(a.Statistics.Queue.Drops)
		default:
			stats.linkDrops += uint64(a.Statistics.Queue.Drops)
		}
	}
	return stats, nil
}

// remove takes away only what is the shaper's own.
func (k *linux) remove() error {
	qdiscs, err := listQdiscs(nil)
	errs := []error{err}
	for _, q := range qdiscs {
		switch a := q.Attrs(); {
		case !slices.Contains(k.interfaces, a.LinkIndex):
		case a.Handle == root:
			errs = append(errs, netlink.QdiscDel(q))
		case q.Type() == "clsact":
			errs = append(errs, removeRedirects(a.LinkIndex))
		}
	}
	for _, index := range k.ifbs {
		if index != 0 {
			if err := netlink.LinkDel(device(index)); !errors.Is(err, unix.ENODEV) {
				errs = append(errs, err)
			}
		}
	}
	return errors.Join(errs...)
}

// removeRedirects leaves the clsact if others have filters in it.
func removeRedirects(index int) error {
	others := 0
	for _, hook := range hooks {
		if err := replaceFilters(index, hook, nil); err != nil {
			return err
		}
		filters, err := listFilters(index, hook)
		if err != nil {
			return err
		}
		others += len(filters)
	}
	if others > 0 {
		return nil
	}
	return netlink.QdiscDel(clsact(index))
}
