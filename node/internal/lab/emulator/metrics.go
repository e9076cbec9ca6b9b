package emulator

import (
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
)

// A reason says why a packet was dropped.
type reason int

const (
	droppedQueue reason = iota
	droppedLoss
	droppedPartition
	droppedUnknown // to an address that the shaper cannot place
	droppedSocket  // the system refused it, or nobody was reading
	reasons
)

var (
	reasonNames    = [reasons]string{"queue", "loss", "partition", "unknown_peer", "socket"}
	directionNames = [...]string{outbound: "egress", inbound: "ingress"}
)

type counts struct {
	bytes   uint64
	dropped [reasons]uint64
}

func (e *Emulator) drop(p *packet, why reason) {
	e.counts[p.direction].dropped[why]++
	p.free()
}

var (
	infoDesc = prometheus.NewDesc("dl_network_info",
		"The method and revision of the network emulation in force.", []string{"method", "revision"}, nil)
	failedDesc = prometheus.NewDesc("dl_network_failed",
		"1 while the emulator or the shaper reports a failure.", nil, nil)
	rateDesc = prometheus.NewDesc("dl_emulator_rate_bytes_per_second",
		"The rate that the emulator enforces, or +Inf.", []string{"direction"}, nil)
	queueDesc = prometheus.NewDesc("dl_emulator_queue_bytes",
		"What waits in the emulator's queue.", []string{"direction"}, nil)
	bytesDesc = prometheus.NewDesc("dl_emulator_bytes_total",
		"What has left the emulator's queue, with packet headers.", []string{"direction"}, nil)
	droppedDesc = prometheus.NewDesc("dl_emulator_dropped_packets_total",
		"Packets that the emulator dropped.", []string{"direction", "reason"}, nil)
)

// Describe implements [prometheus.Collector]. It is the same for all emulators, so any of them can unregister another.
func (e *Emulator) Describe(out chan<- *prometheus.Desc) { prometheus.DescribeByCollect(e, out) }

// Collect implements [prometheus.Collector].
func (e *Emulator) Collect(out chan<- prometheus.Metric) {
	e.mu.Lock()
	status, totals, queues := e.status, e.counts, [...]bottleneck{outbound: e.egress, inbound: e.ingress}
	e.mu.Unlock()

	failed := 0.0
	if status.Failure != "" {
		failed = 1
	}
	out <- prometheus.MustNewConstMetric(infoDesc, prometheus.GaugeValue, 1, status.Method, status.Revision)
	out <- prometheus.MustNewConstMetric(failedDesc, prometheus.GaugeValue, failed)
	for way, name := range directionNames {
		queue, rate := &queues[way], math.Inf(1)
		if queue.limit.Profile != nil {
			t := time.Since(e.base) - queue.origin
			rate = queue.limit.Profile.Between(t, t+netplan.Window)
		}
		out <- prometheus.MustNewConstMetric(rateDesc, prometheus.GaugeValue, rate, name)
		out <- prometheus.MustNewConstMetric(queueDesc, prometheus.GaugeValue, float64(queue.queued), name)
		out <- prometheus.MustNewConstMetric(bytesDesc, prometheus.CounterValue, float64(totals[way].bytes), name)
		for why, count := range totals[way].dropped {
			out <- prometheus.MustNewConstMetric(droppedDesc, prometheus.CounterValue, float64(count), name, reasonNames[why])
		}
	}
}
