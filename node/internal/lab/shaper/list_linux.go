package shaper

import (
	"errors"

	"github.com/vishvananda/netlink"
)

const listAttempts = 10

// consistently repeats a listing that a change in the kernel has interrupted. A pod's interfaces are
// often still changing as it starts, and one failure would hand all shaping to the emulator for good.
func consistently[T any](list func() ([]T, error)) (items []T, err error) {
	for range listAttempts {
		if items, err = list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return items, err
}

// listQdiscs lists those of every interface if link is nil.
func listQdiscs(link netlink.Link) ([]netlink.Qdisc, error) {
	return consistently(func() ([]netlink.Qdisc, error) { return netlink.QdiscList(link) })
}

func listFilters(index int, parent uint32) ([]netlink.Filter, error) {
	return consistently(func() ([]netlink.Filter, error) { return netlink.FilterList(device(index), parent) })
}
