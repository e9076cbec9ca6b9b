package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"
)

// Each member of a WAN has a link of wanRate bytes a second both ways, and is wanDelay from the others.
const (
	wanRate  = 5e6
	wanDelay = 50 * time.Millisecond
)

// A wan is a network between the members, which is the same for every system. Each member has a network namespace, in
// which TCP runs on BBR. Clients reach it by a link of their own, which has no limit.
type wan struct {
	name   string
	loss   float64
	jitter time.Duration
	// lastRate, unless it is 0, is that of the last member's link.
	lastRate float64
	// oneLoaded gives all transactions to the first member.
	oneLoaded bool
	// armaShards has a primary at each member that is loaded and not slow, which is Arma's best case.
	armaShards int
}

var wans = []*wan{
	{name: "clean", armaShards: 4},
	{name: "1% loss", loss: 0.01, armaShards: 4},
	{name: "loss, jitter", loss: 0.01, jitter: 5 * time.Millisecond, armaShards: 4},
	{name: "one slow", lastRate: 0.5e6, armaShards: 3},
	{name: "one loaded", oneLoaded: true, armaShards: 1},
}

func (w *wan) rateOf(member int) float64 {
	if member == nodes-1 && w.lastRate > 0 {
		return w.lastRate
	}
	return wanRate
}

// A host is where one member runs.
type host struct {
	// wrapper is the command that runs a program there.
	wrapper      []string
	peer, client string // addresses
}

// A site is where a system is measured.
type site struct {
	hosts []host
	// loaded is how many of them, from the first, get transactions.
	loaded int
}

// build makes the namespaces. This process must have its own for networks and mounts, with a /run/netns that nobody shares.
func (w *wan) build(ctx context.Context) (s site, remove func() error, err error) {
	ctx, stop := context.WithCancel(ctx)
	var devices []*os.File
	remove = func() (err error) {
		stop()
		for i, device := range devices {
			err = errors.Join(err, device.Close(), ip(context.WithoutCancel(ctx), fmt.Sprintf("link delete client%d\nnetns delete member%[1]d", i)))
		}
		return err
	}
	var ends []io.ReadWriter
	for i := range nodes {
		device, err := openTun(fmt.Sprint("wan", i))
		if err != nil {
			return s, remove, err
		}
		devices, ends = append(devices, device), append(ends, device)
		fill := strings.NewReplacer("$I", fmt.Sprint(i), "$N", fmt.Sprint(i+1)).Replace
		if err := errors.Join(ip(ctx, fill(outsideMember)), ip(ctx, fill(insideMember), "-netns", fill("member$I"))); err != nil {
			return s, remove, err
		}
		s.hosts = append(s.hosts, host{strings.Fields(fill("ip netns exec member$I")), fill("192.0.2.$N:7400"), fill("198.18.$I.2:7401")})
	}
	w.relay(ctx, ends)
	s.loaded = nodes
	if w.oneLoaded {
		s.loaded = 1
	}
	return s, remove, nil
}

const (
	outsideMember = `netns add member$I
link set wan$I netns member$I
link add client$I up type veth peer name eth0 netns member$I
address add 198.18.$I.1/24 dev client$I`
	insideMember = `link set lo up
link set eth0 up
address add 198.18.$I.2/24 dev eth0
link set wan$I txqueuelen 10000 up
address add 192.0.2.$N/32 dev wan$I
route add 192.0.2.0/24 dev wan$I congctl bbr`
)

func ip(ctx context.Context, commands string, options ...string) error {
	cmd := exec.CommandContext(ctx, "ip", append(options, "-batch", "-")...)
	cmd.Stdin = strings.NewReader(commands + "\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("ip: %w\n%s", err, out)
	}
	return nil
}
