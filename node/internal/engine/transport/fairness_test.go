package transport

import (
	"io"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// renoFlow saturates a plain QUIC connection to member 2's network, and counts the bytes that arrive.
func renoFlow(t *testing.T, from, to udp.Network) *atomic.Int64 {
	t.Helper()
	const callee, at = 2, "127.0.0.1:8000"
	certificate, err := selfSigned(key(callee))
	check(t, err)
	config := pinnedTLS(certificate, []string{"reno"}, nil)
	listening, err := to.Listen(at)
	check(t, err)
	dialling, remote, err := from.Dial(t.Context(), callee, at)
	check(t, err)
	server, client := &quic.Transport{Conn: listening}, &quic.Transport{Conn: dialling}
	t.Cleanup(func() { _, _, _, _ = client.Close(), server.Close(), dialling.Close(), listening.Close() })
	listener, err := server.Listen(config, quicConfig(initialPacketSize(listening)))
	check(t, err)
	sender, err := client.Dial(t.Context(), remote, config, quicConfig(initialPacketSize(dialling)))
	check(t, err)
	out, err := sender.OpenUniStream()
	check(t, err)
	go func() { _, _ = io.Copy(out, rand.NewChaCha8([32]byte{})) }() // until the connection ends
	receiver, err := listener.Accept(t.Context())
	check(t, err)
	in, err := receiver.AcceptUniStream(t.Context())
	check(t, err)
	arrived := new(atomic.Int64)
	go func() {
		for err := error(nil); err == nil; {
			var n int64
			n, err = io.CopyN(io.Discard, in, 10_000)
			arrived.Add(n)
		}
	}()
	return arrived
}

// shareOfReno saturates member 0's link with a session to member 1, beside one flow of QUIC's own Reno, and returns that flow's part.
func shareOfReno(t *testing.T, links wan.Network) float64 {
	t.Helper()
	const frame, waiting = 50_000, 60
	const warmUp, measured = 20 * time.Second, 2 * time.Minute
	links.Access = []wan.Access{{Members: []wan.Selector{"0"}, Capacity: wan.Capacity{Bandwidth: "1MB/s", Queue: links.Queue}}}
	networks := shaped(t, links)
	sender, receiver := start(t, networks[0], 0), start(t, networks[1], 1)
	within(t, time.Minute, "they connect", func() bool { return sender.seen("up 1") == 1 })
	reno := renoFlow(t, networks[0], networks[2])

	sent := 0
	saturate := func(d time.Duration) (ours, renos float64) {
		oursBefore, renosBefore := receiver.seen("class 2"), reno.Load()
		for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
			for ; sent < receiver.seen("class 2")+waiting; sent++ {
				sender.send(1, bulk(frame))
			}
		}
		return float64(frame*(receiver.seen("class 2")-oursBefore)) / d.Seconds(), float64(reno.Load()-renosBefore) / d.Seconds()
	}
	saturate(warmUp)
	ours, renos := saturate(measured)
	t.Logf("ours has %.0f kB/s on %d strands, and Reno %.0f", ours/1e3, sender.strandsTo(1), renos/1e3)
	return renos / (ours + renos)
}

func TestARenoFlowKeepsAShareOfTheBottleneck(t *testing.T) {
	for name, c := range map[string]struct {
		loss  wan.Percentage
		queue wan.Duration
		least float64
	}{
		"a deep buffer":  {"0%", "100ms", 0.3},
		"a small buffer": {"0%", "10ms", 0.3},
		"0.1% loss":      {"0.1%", "100ms", 0.2},
		// Alone, Reno fills a fifth of this link.
		"1% loss": {"1%", "100ms", 0.1},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Run(t, func(t *testing.T) {
				links := wan.Network{Impairment: wan.Impairment{Delay: "50ms", Loss: c.loss}, Capacity: wan.Capacity{Queue: c.queue}}
				if share := shareOfReno(t, links); share < c.least {
					t.Errorf("Reno keeps %.0f%%", 100*share)
				}
			})
		})
	}
}
