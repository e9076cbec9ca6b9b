package transport

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// shareOfReno saturates member 0's link with flows to members 1 and 2, and returns the part that reaches
// member 2. That one speaks wire version 1, so its flow is a single connection with QUIC's own Reno.
func shareOfReno(t *testing.T, links wan.Network) float64 {
	t.Helper()
	const frame, waiting = 50_000, 60
	const warmUp, measured = 20 * time.Second, 40 * time.Second
	links.Access = []wan.Access{{Members: []wan.Selector{"0"}, Capacity: wan.Capacity{Bandwidth: "1MB/s", Queue: links.Queue}}}
	networks := shaped(t, links)
	ends := [3]*end{start(t, networks[0], 0), start(t, networks[1], 1), start(t, networks[2], 2, versionOne)}
	within(t, time.Minute, "they connect", func() bool { return ends[0].seen("up 1") == 1 && ends[0].seen("up 2") == 1 })

	var sent [3]int
	saturate := func(d time.Duration) (arrived [3]int) {
		for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
			for to := quorum.Member(1); to <= 2; to++ {
				for arrived[to] = ends[to].seen("class 2"); sent[to] < arrived[to]+waiting; sent[to]++ {
					ends[0].send(to, bulk(frame))
				}
			}
		}
		return arrived
	}
	before, after := saturate(warmUp), saturate(measured)
	ours, renos := after[1]-before[1], after[2]-before[2]
	t.Logf("ours has %.0f kB/s on %d strands, and Reno %.0f", float64(ours*frame)/measured.Seconds()/1e3,
		ends[0].strandsTo(1), float64(renos*frame)/measured.Seconds()/1e3)
	return float64(renos) / float64(ours+renos)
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
