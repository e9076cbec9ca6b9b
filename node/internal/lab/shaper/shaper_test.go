package shaper

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
)

const ms = time.Millisecond

// A rig runs member a's shaper in virtual time. It stands in for the kernel and for DNS.
type rig struct {
	t       *testing.T
	options Options
	stop    func() error

	mu                   sync.Mutex
	netem                bool
	installErr, applyErr error
	applied              *target // nil if nothing is in the kernel
	hosts                map[string]string
}

func (r *rig) change(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *rig) install() (links bool, err error) {
	r.change(func() { links, err = r.netem, r.installErr })
	return links, err
}

func (r *rig) apply(want *target) (err error) {
	r.change(func() { r.applied, err = want, r.applyErr })
	return err
}

func (r *rig) remove() error                 { r.change(func() { r.applied = nil }); return nil }
func (*rig) intact() bool                    { return true }
func (*rig) statistics() (statistics, error) { return statistics{}, nil }

func (r *rig) lookup(_ context.Context, _, host string) (addresses []netip.Addr, _ error) {
	r.change(func() {
		for _, address := range strings.Fields(r.hosts[host]) {
			addresses = append(addresses, netip.MustParseAddr(address))
		}
	})
	if addresses == nil {
		return nil, errors.New("no such host")
	}
	return addresses, nil
}

func (r *rig) write(name, content string) {
	if err := os.WriteFile(filepath.Join(filepath.Dir(r.options.NetworkFile), name), []byte(content), 0o600); err != nil {
		r.t.Fatal(err)
	}
}

func newRig(t *testing.T) *rig {
	dir := t.TempDir()
	return &rig{t: t, hosts: map[string]string{"b": "192.0.2.2 2001:db8::2", "c": "192.0.2.3"}, options: Options{
		NetworkFile: filepath.Join(dir, "in"), HandoverFile: filepath.Join(dir, "out"),
		Members: []config.Member{{Name: "a", Address: "a:1"}, {Name: "b", Address: "b:1"}, {Name: "c", Address: "c:1"}}, Logger: slog.New(slog.DiscardHandler),
	}}
}

func (r *rig) start(description string) {
	r.write("in", description)
	book, err := newAddressBook(r.options, r.lookup)
	if err != nil {
		r.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(r.t.Context())
	done := make(chan error, 1)
	go func() { done <- run(ctx, r.options, book, r) }()
	r.stop = sync.OnceValue(func() error { cancel(); return <-done })
	r.t.Cleanup(func() { _ = r.stop() })
}

// after returns what the node reads, and what the kernel has, some time from now.
func (r *rig) after(d time.Duration) (handed *netplan.Snapshot, applied *target) {
	r.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	handed, err := netplan.NewWatcher(r.options.HandoverFile, []string{"a", "b", "c"}).Poll()
	if err != nil {
		r.t.Fatal(err)
	}
	r.change(func() { applied = r.applied })
	return handed, applied
}

func TestEachPartHasOneOwner(t *testing.T) {
	for name, c := range map[string]struct {
		prepare         func(*rig)
		method, failure string
	}{
		"netem":        {func(r *rig) { r.netem = true }, "Kernel", ""},
		"no netem":     {func(*rig) {}, "Hybrid", ""},
		"no privilege": {func(r *rig) { r.installErr = syscall.EPERM }, "Emulator", "needs NET_ADMIN"},
		"a refusal":    {func(r *rig) { r.netem, r.applyErr = true, errors.New("no u32") }, "Emulator", "no u32"},
		"loopback":     {func(r *rig) { r.options.Members[2].Address = "[::1]:1" }, "Emulator", "c is on loopback"},
	} {
		bubble.Run(t, func(t *testing.T) {
			r := newRig(t)
			c.prepare(r)
			r.start("delay: 5ms")
			handed, applied := r.after(time.Second)
			h := handed.Document.Handover
			if h.Method() != c.method || !strings.Contains(h.Failure, c.failure) || (h.Failure == "") != (c.failure == "") || h.Rates != (applied != nil) {
				t.Errorf("%s: handed over %+v, with %v in the kernel", name, h, applied)
			}
			if err := r.stop(); err != nil {
				t.Fatal(err)
			}
			if handed, applied := r.after(0); handed.Document.Handover.Method() != "Emulator" || applied != nil {
				t.Errorf("%s: at the end %+v, with %v in the kernel", name, handed.Document.Handover, applied)
			}
		})
	}
}

func TestEditsReachKernelAndNodeAndABadOneIsReported(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		r := newRig(t)
		r.start("delay: 5ms")
		r.after(time.Second)
		const edit = "delay: 2s\nbandwidth: 10MB/s"
		r.write("in", edit)
		r.after(netplan.Window)
		r.write("in", "delay: 2")
		handed, applied := r.after(netplan.Window)
		if handed.Revision != netplan.Revision([]byte(edit)) || handed.Plan.Link(0, 1, 0).Delay != 2*time.Second ||
			!strings.Contains(handed.Document.Handover.Failure, "line 1: delay") {
			t.Errorf("handed over %+v", handed.Document.Handover)
		}
		if l := applied.links[1]; l.Delay != 2*time.Second || l.packets < 2*10e6/100 || applied.queues[ingress] != (queue{10e6, 1e6}) {
			t.Errorf("the kernel has %+v", applied)
		}
	})
}

func TestTracesCountFromTheSharedStart(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		r := newRig(t)
		r.write("trace", "0\n500\n0\n0\n0\n0.1\n80")
		r.start("start: " + time.Now().Add(-1500*ms).Format(time.RFC3339Nano) +
			"\negress: {trace: {file: trace, format: Samples, unit: kB/s, interval: 1s}}")
		open := uint32(32_000)
		for i, want := range []queue{{500e3, open}, {1500, 0}, {1500, 0}, {1500, 0}, {2500, open}, {80e3, open}, {2500, 0}} {
			if handed, applied := r.after(time.Duration(min(i, 1)) * time.Second); applied.queues[egress] != want || len(handed.Document.Packed) != 1 {
				t.Errorf("in second %d the queue is %v, want %v", i+1, applied.queues[egress], want)
			}
		}
	})
}

func TestAddressesAreFollowed(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		r := newRig(t)
		peer := func(member int, address string) netplan.Peer {
			return netplan.Peer{Member: member, Address: netip.MustParseAddr(address)}
		}
		r.hosts = nil
		r.start("links: [{between: [a, b], delay: 5ms}]")
		for _, c := range []struct {
			b, c    string
			want    []netplan.Peer
			missing string
		}{
			{"", "", nil, "for b, c,"},
			{"192.0.2.2 2001:db8::2", "::ffff:192.0.2.3", []netplan.Peer{peer(1, "192.0.2.2"), peer(2, "192.0.2.3"), peer(1, "2001:db8::2")}, ""},
			{"192.0.2.4", "", []netplan.Peer{peer(2, "192.0.2.3"), peer(1, "192.0.2.4")}, ""},
			{"192.0.2.3", "", []netplan.Peer{peer(1, "192.0.2.3")}, "for c,"},
			{"192.0.2.3", "192.0.2.3", nil, "for b, c,"},
		} {
			r.change(func() { r.hosts = map[string]string{"b": c.b, "c": c.c} })
			handed, applied := r.after(urgentRefresh + 2*netplan.Window)
			h := handed.Document.Handover
			if !slices.Equal(h.Peers, c.want) || !slices.Equal(applied.peers, c.want) || !applied.links[0].Cut ||
				!strings.Contains(h.Failure, c.missing) || (h.Failure == "") != (c.missing == "") {
				t.Errorf("with b at %q and c at %q: %+v and %+v", c.b, c.c, h, applied)
			}
		}
	})
}

func TestAMemberMayMoveToAnotherName(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		r := newRig(t)
		r.hosts["elsewhere"] = "192.0.2.9"
		r.options.Moved = func() []config.Member {
			return []config.Member{{Name: "a", Address: "a:1"}, {Name: "b", Address: "b:1"}, {Name: "c", Address: "elsewhere:1"}}
		}
		r.start("{}")
		if _, applied := r.after(time.Second); !slices.Contains(applied.peers, netplan.Peer{Member: 2, Address: netip.MustParseAddr("192.0.2.9")}) {
			t.Errorf("the kernel has %v", applied.peers)
		}
	})
}

func TestShaperRefusesToStartWrong(t *testing.T) {
	for want, prepare := range map[string]func(*rig) string{
		"ambiguous":            func(*rig) string { return "bandwidth: 10M" },
		"written by a shaper":  func(*rig) string { return "handover: {revision: a, rates: true, links: true}" },
		"would overwrite":      func(r *rig) string { r.options.HandoverFile = r.options.NetworkFile; return "{}" },
		"writing the handover": func(r *rig) string { r.options.HandoverFile += "/nowhere"; return "{}" },
	} {
		r := newRig(t)
		r.start(prepare(r))
		if err := r.stop(); err == nil || !strings.Contains(err.Error(), want) || r.applied != nil {
			t.Errorf("got %v, want %q, with %v in the kernel", err, want, r.applied)
		}
	}
}
