package shaper

import (
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
)

var (
	measuring  = flag.Bool("measure", false, "measure real traffic in network namespaces; needs root")
	fullRate   = flag.Float64("rate", 10e6, "the highest rate to measure, in bytes a second")
	needsNetem = flag.Bool("netem", false, "fail unless the kernel does all the shaping")
)

const (
	peerPort      = 7000
	bedMembers    = 18
	wireBytes     = 1250
	insideMarker  = "DL_TEST_INSIDE_NAMESPACE"
	pickUpTimeout = 10 * time.Second
)

// TestMain moves a measuring run into a network namespace of its own, so that it touches no real one.
func TestMain(m *testing.M) {
	flag.Parse()
	if !*measuring || os.Getenv(insideMarker) != "" {
		os.Exit(m.Run())
	}
	inside := exec.Command("/proc/self/exe", os.Args[1:]...)
	inside.Env, inside.Stdout, inside.Stderr = append(os.Environ(), insideMarker+"=1"), os.Stdout, os.Stderr
	inside.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if err := inside.Run(); err != nil {
		if inside.ProcessState == nil {
			fmt.Fprintln(os.Stderr, "making a network namespace, which needs root:", err)
		}
		os.Exit(1)
	}
}

// A bed is member 0, with its shaper and emulator, and a veth to a namespace that has the addresses of
// all the others and shapes nothing.
type bed struct {
	*testing.T
	ipv6     bool
	far      netns.NsHandle
	file     string
	metrics  string
	emulator *emulator.Emulator
	stop     func()
	swapped  atomic.Bool // members 1 and 2 resolve to each other's addresses
}

func (b *bed) check(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b *bed) address(member int) netip.Addr {
	if b.ipv6 {
		return netip.MustParseAddr(fmt.Sprintf("2001:db8::%d", member+1))
	}
	return netip.AddrFrom4([4]byte{192, 0, 2, byte(member + 1)})
}

func (b *bed) endpoint(member int, port uint16) string {
	return netip.AddrPortFrom(b.address(member), port).String()
}

// onThread runs f on a thread that ends with it, and so may change its namespace.
func (b *bed) onThread(f func() error) {
	b.Helper()
	done := make(chan error)
	go func() { runtime.LockOSThread(); done <- f() }()
	b.check(<-done)
}

func (b *bed) farSide(f func() error) {
	b.Helper()
	b.onThread(func() error {
		if err := netns.Set(b.far); err != nil {
			return err
		}
		return f()
	})
}

func (b *bed) bringUp(name string, first, end int) error {
	device, err := netlink.LinkByName(name)
	for member := first; member < end && err == nil; member++ {
		ip := b.address(member)
		network := &net.IPNet{IP: ip.AsSlice(), Mask: net.CIDRMask(ip.BitLen()-8, ip.BitLen())}
		err = netlink.AddrAdd(device, &netlink.Addr{IPNet: network, Flags: unix.IFA_F_NODAD})
	}
	if err != nil {
		return err
	}
	return netlink.LinkSetUp(device)
}

func newBed(t *testing.T, ipv6, withShaper bool, description string) *bed {
	if !*measuring {
		t.Skip("needs root and real time: run `make measure-shaping`")
	}
	b := &bed{T: t, ipv6: ipv6, file: filepath.Join(t.TempDir(), "network.yaml")}
	b.onThread(func() (err error) { b.far, err = netns.New(); return err })
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	veth.Name, veth.PeerName, veth.PeerNamespace = "near", "far", netlink.NsFd(b.far)
	b.check(netlink.LinkAdd(veth))
	t.Cleanup(func() { b.check(errors.Join(netlink.LinkDel(veth), b.far.Close())) })
	b.check(errors.Join(b.bringUp("lo", 0, 0), b.bringUp("near", 0, 1)))
	b.farSide(func() error { return b.bringUp("far", 1, bedMembers) })
	b.awaitCarrier()
	b.write("samples", "1\n3\n2\n0.5")
	b.write("network.yaml", description)

	options := emulator.Options{File: b.file}
	for member := range bedMembers {
		options.Members = append(options.Members, "m"+strconv.Itoa(member))
	}
	if withShaper {
		options.File = b.startShaper(options.Members)
	}
	var err error
	b.emulator, err = emulator.Open(udp.System{}, options)
	b.check(err)
	t.Cleanup(b.emulator.Close)
	b.await(description)
	if method := b.emulator.Status().Method; withShaper && (method == "Emulator" || *needsNetem && method != "Kernel") {
		t.Fatalf("the status is %+v", b.emulator.Status())
	}
	return b
}

// awaitCarrier waits until a packet gets through. The kernel takes up to a second to notice a new
// link, and a second more to ask again for a neighbour's address.
func (b *bed) awaitCarrier() {
	near, err := net.ListenPacket("udp", b.endpoint(0, 0))
	b.check(err)
	p := b.connect(near, 1, peerPort+2)
	for deadline := time.Now().Add(pickUpTimeout); len(b.send(p, 100*wireBytes, 20*ms, 30*ms).at) == 0; {
		if time.Now().After(deadline) {
			b.Fatal("the veth carries nothing")
		}
	}
}

func (b *bed) startShaper(names []string) (handover string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	b.check(err)
	b.metrics = "http://" + listener.Addr().String()
	options := Options{NetworkFile: b.file, HandoverFile: b.file + ".out", Listener: listener, Logger: slog.New(slog.DiscardHandler)}
	for _, name := range names {
		options.Members = append(options.Members, config.Member{Name: name, Address: net.JoinHostPort(name, strconv.Itoa(peerPort))})
	}
	book, err := newAddressBook(options, func(_ context.Context, _, host string) ([]netip.Addr, error) {
		member := slices.Index(names, host)
		if b.swapped.Load() && member <= 2 {
			member = 3 - member
		}
		return []netip.Addr{b.address(member)}, nil
	})
	b.check(err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- run(ctx, options, book, newKernel(book.ports, 0)) }()
	b.stop = sync.OnceFunc(func() { cancel(); b.check(<-done) })
	b.Cleanup(b.stop)
	b.get("/readyz")
	return options.HandoverFile
}

func (b *bed) get(path string) string {
	response, err := http.Get(b.metrics + path)
	b.check(err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	b.check(err)
	return string(body)
}

func (b *bed) metric(series string) float64 {
	for line := range strings.Lines(b.get("/metrics")) {
		if text, ok := strings.CutPrefix(line, series+" "); ok {
			value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			b.check(err)
			return value
		}
	}
	return math.NaN()
}

func (b *bed) write(name, content string) {
	path := filepath.Join(filepath.Dir(b.file), name)
	b.check(errors.Join(os.WriteFile(path+".new", []byte(content), 0o600), os.Rename(path+".new", path)))
}

func (b *bed) edit(description string) {
	b.write("network.yaml", description)
	b.await(description)
}

func (b *bed) await(description string) {
	for deadline := time.Now().Add(pickUpTimeout); ; time.Sleep(20 * ms) {
		status := b.emulator.Status()
		if status.Revision == netplan.Revision([]byte(description)) && status.Failure == "" {
			return
		}
		if time.Now().After(deadline) {
			b.Fatalf("the status is still %+v", status)
		}
	}
}

// A path is one direction between two sockets.
type path struct {
	sender, receiver net.PacketConn
	to               net.Addr
}

func (p path) reverse() path { return path{p.receiver, p.sender, p.sender.LocalAddr()} }

// connect returns a path from near to a new socket at a member's address.
func (b *bed) connect(near net.PacketConn, member int, port uint16) path {
	var far net.PacketConn
	b.farSide(func() (err error) { far, err = net.ListenPacket("udp", b.endpoint(member, port)); return err })
	for _, conn := range []net.PacketConn{near, far} {
		b.Cleanup(func() { _ = conn.Close() })
		if sized, ok := conn.(syscall.Conn); ok {
			raw, err := sized.SyscallConn()
			b.check(err)
			b.check(raw.Control(func(fd uintptr) { b.check(unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20)) }))
		}
	}
	return path{near, far, far.LocalAddr()}
}

// dial returns the path to a member that member 0 dials, and accept that to one which dials it.
func (b *bed) dial(member int) path {
	near, _, err := b.emulator.Dial(b.Context(), member, b.endpoint(member, peerPort))
	b.check(err)
	return b.connect(near, member, peerPort)
}

func (b *bed) accept(member int) path {
	near, err := b.emulator.Listen(b.endpoint(0, peerPort))
	b.check(err)
	return b.connect(near, member, 0)
}

// A flow is what became of the frames of one measurement. Its times count from the first frame.
type flow struct {
	offered  int
	gaps     int             // runs of frames that were lost
	sent, at []time.Duration // of those that arrived
}

// send offers frames at a rate for a time, and collects them until wait after that.
func (b *bed) send(p path, rate float64, length, wait time.Duration) (f flow) {
	began, headers := time.Now(), 14+20+8
	if b.ipv6 {
		headers += 20
	}
	gap := time.Duration(wireBytes / rate * float64(time.Second))
	f.offered = int(length / gap)
	var sending sync.WaitGroup
	defer sending.Wait()
	sending.Go(func() {
		payload := make([]byte, wireBytes-headers)
		binary.BigEndian.PutUint64(payload, uint64(began.UnixNano()))
		for i := 0; i < int(length/gap) && time.Since(began) < length+wait; i++ {
			time.Sleep(time.Until(began.Add(time.Duration(i) * gap)))
			binary.BigEndian.PutUint64(payload[8:], uint64(time.Since(began)))
			binary.BigEndian.PutUint64(payload[16:], uint64(i))
			if _, err := p.sender.WriteTo(payload, p.to); err != nil {
				b.Error(err)
				return
			}
		}
	})
	b.check(p.receiver.SetReadDeadline(began.Add(length + wait)))
	var next uint64
	for payload := make([]byte, wireBytes); ; {
		if _, _, err := p.receiver.ReadFrom(payload); err != nil {
			return f
		}
		if binary.BigEndian.Uint64(payload) == uint64(began.UnixNano()) { // and not left from an earlier flow
			f.sent, f.at = append(f.sent, time.Duration(binary.BigEndian.Uint64(payload[8:]))), append(f.at, time.Since(began))
			number := binary.BigEndian.Uint64(payload[16:])
			if number > next {
				f.gaps++
			}
			next = number + 1
		}
	}
}

func (f flow) rate(from, to time.Duration) float64 {
	first, _ := slices.BinarySearch(f.at, from)
	end, _ := slices.BinarySearch(f.at, to)
	return float64(end-first) * wireBytes / (to - from).Seconds()
}

func (f flow) loss() float64 { return 1 - float64(len(f.at))/float64(f.offered) }

func (f flow) meanBurst() float64 { return float64(f.offered-len(f.at)) / float64(f.gaps) }

// delay returns a quantile of the one-way delays, in milliseconds.
func (f flow) delay(quantile float64) float64 {
	if len(f.at) == 0 {
		return math.NaN()
	}
	delays := make([]time.Duration, len(f.at))
	for i := range delays {
		delays[i] = f.at[i] - f.sent[i]
	}
	slices.Sort(delays)
	return delays[int(quantile*float64(len(delays)-1))].Seconds() * 1000
}

func (b *bed) expect(what string, got, want, tolerance float64) {
	b.Helper()
	report := b.Logf
	if within := math.Abs(got-want) <= tolerance; !within {
		report = b.Errorf
	}
	report("%-8s %-40s %10.4g, want %.4g ± %.2g", b.emulator.Status().Method, what, got, want, tolerance)
}

func (b *bed) expectRate(what string, p path, want float64) {
	b.Helper()
	f := b.send(p, 1.5*want, 4*time.Second, 400*ms)
	b.expect(what+", MB/s", f.rate(time.Second, 4*time.Second)/1e6, want/1e6, 0.05*want/1e6)
}

func (b *bed) expectDelay(what string, p path, want float64) {
	b.Helper()
	f := b.send(p, 50*wireBytes, 500*ms, time.Duration(want)*ms+200*ms)
	b.expect(what+", median ms", f.delay(0.5), want, max(0.05*want, 2))
}

func (b *bed) expectSilence(what string, p path) {
	b.Helper()
	b.expect(what+", share lost", b.send(p, 50*wireBytes, 500*ms, 300*ms).loss(), 1, 0)
}
