package emulator

import (
	"encoding/binary"
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
)

const (
	ms         = time.Millisecond
	frameBytes = 1250
)

// A testbed is three members that follow one file, each with a listening socket.
type testbed struct {
	t         testing.TB
	dir       string
	members   []*Emulator
	listeners []net.PacketConn
}

func newTestbed(t testing.TB, inner udp.Network, description string) *testbed {
	t.Helper()
	b := &testbed{t: t, dir: t.TempDir()}
	b.write("mahimahi", "1\n1\n2\n10")
	b.write("samples", "8\n0\n16")
	b.write("network.yaml", description)
	for i := range 3 {
		e, err := Open(inner, Options{File: filepath.Join(b.dir, "network.yaml"), Members: []string{"a", "b", "c"}, Self: i})
		b.check(err)
		listener, err := e.Listen(fmt.Sprintf("127.0.0.%d:0", b.host(inner, i)))
		b.check(err)
		t.Cleanup(func() { _ = listener.Close(); e.Close() })
		b.members, b.listeners = append(b.members, e), append(b.listeners, listener)
	}
	return b
}

// host gives each member an address of its own, except on a real loopback, which may have just one.
func (*testbed) host(inner udp.Network, member int) int {
	if inner == (udp.System{}) {
		return 1
	}
	return member + 1
}

func (b *testbed) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *testbed) write(name, content string) {
	b.check(os.WriteFile(filepath.Join(b.dir, name), []byte(content), 0o600))
}

// A path is one direction between two members.
type path struct {
	sender, receiver net.PacketConn
	to               net.Addr
}

// path has the lower index dial, as a node usually does.
func (b *testbed) path(from, to int) path {
	low, high := min(from, to), max(from, to)
	conn, remote, err := b.members[low].Dial(b.t.Context(), high, b.listeners[high].LocalAddr().String())
	b.check(err)
	b.t.Cleanup(func() { _ = conn.Close() })
	if from == low {
		return path{conn, b.listeners[high], remote}
	}
	return path{b.listeners[high], conn, conn.LocalAddr()}
}

// An arrival is a packet that came through, with times since the measurement began.
type arrival struct{ sent, at time.Duration }

// measure sends frames at a rate for a time, and returns what has arrived two seconds after that.
func (b *testbed) measure(p path, rate float64, length time.Duration) (arrivals []arrival) {
	began := time.Now()
	var sending sync.WaitGroup
	defer sending.Wait()
	sending.Go(func() {
		payload := make([]byte, frameBytes-headersIPv4)
		for at := time.Duration(0); at < length; at += time.Duration(frameBytes / rate * 1e9) {
			time.Sleep(time.Until(began.Add(at)))
			binary.BigEndian.PutUint64(payload, uint64(time.Since(began)))
			if _, err := p.sender.WriteTo(payload, p.to); err != nil {
				b.t.Error(err)
			}
		}
	})
	b.check(p.receiver.SetReadDeadline(began.Add(length + 2*time.Second)))
	for payload := make([]byte, maxPayload); ; {
		if _, _, err := p.receiver.ReadFrom(payload); err != nil {
			return arrivals
		}
		arrivals = append(arrivals, arrival{time.Duration(binary.BigEndian.Uint64(payload)), time.Since(began)})
	}
}

func rateBetween(arrivals []arrival, from, to time.Duration) float64 {
	var bytes float64
	for _, a := range arrivals {
		if from <= a.at && a.at < to {
			bytes += frameBytes
		}
	}
	return bytes / (to - from).Seconds()
}

func delays(arrivals []arrival) []time.Duration {
	var sorted []time.Duration
	for _, a := range arrivals {
		sorted = append(sorted, a.at-a.sent)
	}
	slices.Sort(sorted)
	return sorted
}

func near[T float64 | time.Duration](t *testing.T, what string, got, want, tolerance T) {
	t.Helper()
	if !(math.Abs(float64(got-want)) <= float64(tolerance)) {
		t.Errorf("%s is %v, want %v ± %v", what, got, want, tolerance)
	}
}

// metric returns the value of the series whose labels have these values.
func (b *testbed) metric(member int, name string, labels ...string) float64 {
	registry := prometheus.NewPedanticRegistry()
	b.check(registry.Register(b.members[member]))
	families, err := registry.Gather()
	b.check(err)
	for _, family := range families {
		for _, m := range family.GetMetric() {
			var values []string
			for _, label := range m.GetLabel() {
				values = append(values, label.GetValue())
			}
			if family.GetName() == name && slices.Equal(values, labels) {
				return m.GetGauge().GetValue() + m.GetCounter().GetValue()
			}
		}
	}
	return math.NaN()
}

func inVirtualTime(t *testing.T, description string, test func(*testing.T, *testbed)) {
	t.Helper()
	bubble.Run(t, func(t *testing.T) { test(t, newTestbed(t, NewMemory(), description)) })
}

func TestEachDirectionHasItsRate(t *testing.T) {
	inVirtualTime(t, "delay: 50ms\naccess: [{members: [b], egress: {rate: 1MB/s}, ingress: {rate: 24Mbit/s}}]", func(t *testing.T, b *testbed) {
		for pair, want := range map[[2]int]float64{{1, 0}: 1e6, {1, 2}: 1e6, {0, 1}: 3e6, {2, 1}: 3e6, {0, 2}: 5e6} {
			arrivals := b.measure(b.path(pair[0], pair[1]), 5e6, time.Second)
			near(t, fmt.Sprint("the rate of ", pair), rateBetween(arrivals, 100*ms, time.Second), want, want/200)
		}
	})
}

func TestLinksShareTheRateAndABoundedQueue(t *testing.T) {
	inVirtualTime(t, "egress: {rate: 1MB/s}\nqueue: 200ms", func(t *testing.T, b *testbed) {
		other, second := make(chan []arrival), b.path(1, 2)
		go func() { other <- b.measure(second, 1e6, time.Second) }()
		arrivals := append(b.measure(b.path(1, 0), 1e6, time.Second), <-other...)
		near(t, "the sum of the rates", rateBetween(arrivals, 0, time.Second), 1e6, 5e3)
		near(t, "the longest wait", slices.Max(delays(arrivals)), 200*ms, ms)
		near(t, "the drops", b.metric(1, "dl_emulator_dropped_packets_total", "egress", "queue"), float64(1600-len(arrivals)), 0)
		near(t, "the bytes", b.metric(1, "dl_emulator_bytes_total", "egress"), float64(frameBytes*len(arrivals)), 0)
		near(t, "the rate in force", b.metric(1, "dl_emulator_rate_bytes_per_second", "egress"), 1e6, 0)
	})
}

func TestEachLinkHasItsDelay(t *testing.T) {
	inVirtualTime(t, `matrices: [{of: Delay, csv: ",a,b,c\na,,100,0\nb,30.3,,7\nc,1,,"}]`, func(t *testing.T, b *testbed) {
		for pair, want := range map[[2]int]time.Duration{{0, 1}: 100 * ms, {1, 0}: 30300 * time.Microsecond, {0, 2}: 0, {2, 0}: ms, {2, 1}: 7 * ms} {
			got := delays(b.measure(b.path(pair[0], pair[1]), 77e3, time.Second))
			near(t, fmt.Sprint("the least delay of ", pair), got[0], want, tick/2)
			near(t, fmt.Sprint("the greatest delay of ", pair), got[len(got)-1], want, tick/2)
		}
	})
}

func TestJitterAndLoss(t *testing.T) {
	inVirtualTime(t, "delay: 50ms\njitter: 10ms\nloss: 10%", func(t *testing.T, b *testbed) {
		for _, p := range []path{b.path(0, 1), b.path(1, 0)} {
			got := delays(b.measure(p, 40*frameBytes, 100*time.Second))
			near(t, "the loss", 1-float64(len(got))/4000, 0.1, 0.015)
			for quartile, want := range []time.Duration{40 * ms, 45 * ms, 50 * ms, 55 * ms, 60 * ms} {
				near(t, fmt.Sprint("quartile ", quartile), got[quartile*(len(got)-1)/4], want, ms)
			}
			if !slices.IsSortedFunc(b.measure(p, 1e6, time.Second), func(a, b arrival) int { return int(a.sent - b.sent) }) {
				t.Error("jitter reordered packets")
			}
		}
	})
}

func TestLossInBursts(t *testing.T) {
	for burst, wantRun := range map[int]float64{1: 1 / 0.9, 8: 8} {
		inVirtualTime(t, fmt.Sprint("loss: 10%\nlossBurst: ", burst), func(t *testing.T, b *testbed) {
			const sent, gap = 100_000, ms
			got := b.measure(b.path(0, 1), 1000*frameBytes, sent*gap)
			runs := 0
			for i := 1; i < len(got); i++ {
				if got[i].sent-got[i-1].sent > gap*3/2 {
					runs++
				}
			}
			lost := float64(sent - len(got))
			near(t, "the loss", lost/sent, 0.1, 0.02)
			near(t, "the mean burst", lost/float64(runs), wantRun, wantRun/6)
		})
	}
}

func TestTracesRepeat(t *testing.T) {
	inVirtualTime(t, "ingress: {trace: {file: samples, format: Samples, unit: Mbit/s, interval: 1s}}", func(t *testing.T, b *testbed) {
		arrivals := b.measure(b.path(0, 1), 3e6, 6*time.Second)
		for i, want := range []float64{1e6, 0, 2e6, 1e6, 0, 2e6} {
			second := time.Duration(i) * time.Second
			near(t, fmt.Sprint("the rate in second ", i), rateBetween(arrivals, second+ms, second+999*ms), want, want/200)
		}
	})
	inVirtualTime(t, "egress: {trace: {file: mahimahi, format: Mahimahi}}", func(t *testing.T, b *testbed) {
		near(t, "the rate", rateBetween(b.measure(b.path(0, 1), 1e6, 3*time.Second), time.Second, 3*time.Second), 600e3, 3e3)
	})
}

func TestPartitionHealsOnTime(t *testing.T) {
	for _, pair := range [][2]int{{0, 1}, {1, 0}, {2, 1}} {
		inVirtualTime(t, "partitions: [{members: [b], after: 1s, for: 1s}]", func(t *testing.T, b *testbed) {
			arrivals := b.measure(b.path(pair[0], pair[1]), 10*frameBytes, 3*time.Second)
			if len(arrivals) != 20 || rateBetween(arrivals, time.Second, 2*time.Second) != 0 {
				t.Errorf("%v: %v", pair, arrivals)
			}
		})
	}
}

func TestEditsKeepTheQueueAndABadOneIsReported(t *testing.T) {
	inVirtualTime(t, "bandwidth: 0", func(t *testing.T, b *testbed) {
		p, before := b.path(0, 1), b.members[0].Status()
		time.AfterFunc(1100*ms, func() { b.write("network.yaml", "bandwidth: 1MB/s\ndelay: 20ms") })
		arrivals := b.measure(p, 20*frameBytes, time.Second)
		if len(arrivals) != 20 {
			t.Fatalf("%d of 20 packets outlasted the outage", len(arrivals))
		}
		near(t, "the first arrival", arrivals[0].at, 1272*ms, 2*ms)
		good := b.members[0].Status()
		if good.Revision == before.Revision || good.Method != "Emulator" || good.Failure != "" {
			t.Errorf("the status went from %+v to %+v", before, good)
		}

		b.write("network.yaml", "delay: soon")
		near(t, "the delay", slices.Max(delays(b.measure(p, 20*frameBytes, time.Second))), 22500*time.Microsecond, tick)
		if bad := b.members[0].Status(); bad.Revision != good.Revision || !strings.Contains(bad.Failure, "line 1: delay") || b.metric(0, "dl_network_failed") != 1 {
			t.Errorf("after a bad edit the status is %+v", bad)
		}
	})
}

func TestEmulatorDoesOnlyWhatTheShaperLeaves(t *testing.T) {
	// A socket that dials in memory has the address that it dials, so this is where b finds a.
	const known = "[{member: 0, address: 127.0.0.2}]"
	for _, c := range []struct {
		method, handover string
		rate             float64
		delay            time.Duration
	}{
		{"Emulator", "rates: false, links: false, peers: " + known, 1e6, 42500 * time.Microsecond},
		{"Hybrid", "rates: true, links: false, peers: " + known, 2e6, 40 * ms},
		{"Kernel", "rates: true, links: true", 2e6, 0},
	} {
		description := "bandwidth: 1MB/s\nlinks: [{between: [a, b], delay: 40ms}]\nhandover: {revision: r1, failure: oops, " + c.handover + "}"
		inVirtualTime(t, description, func(t *testing.T, b *testbed) {
			for _, p := range []path{b.path(0, 1), b.path(1, 0)} {
				arrivals := b.measure(p, 2e6, time.Second)
				near(t, c.method+"'s rate", rateBetween(arrivals, 100*ms, time.Second), c.rate, c.rate/100)
				near(t, c.method+"'s delay", delays(arrivals)[0], c.delay, ms)
			}
			if status := b.members[0].Status(); status.Method != c.method || status.Revision != "r1" || status.Failure != "oops" {
				t.Errorf("the status is %+v", status)
			}
		})
	}
}

func TestAnUnknownAddressIsNeverUnshaped(t *testing.T) {
	const handover = "\nhandover: {revision: r1, rates: true, links: false}"
	inVirtualTime(t, "delay: 40ms"+handover, func(t *testing.T, b *testbed) {
		near(t, "the common delay", delays(b.measure(b.path(1, 0), 10*frameBytes, time.Second))[0], 40*ms, tick)
	})
	inVirtualTime(t, "links: [{between: [a, b], delay: 40ms}]"+handover, func(t *testing.T, b *testbed) {
		near(t, "what arrived", float64(len(b.measure(b.path(1, 0), 10*frameBytes, time.Second))), 0, 0)
		near(t, "the drops", b.metric(1, "dl_emulator_dropped_packets_total", "egress", "unknown_peer"), 10, 0)
	})
}
