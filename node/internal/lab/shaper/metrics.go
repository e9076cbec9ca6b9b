package shaper

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dispersedledger/dispersedledger/node/internal/loopback/rebinding"
)

// statistics are the kernel's counters.
type statistics struct {
	queues [2]struct{ bytes, queued, dropped uint64 }
	// What netem dropped: on links to known addresses, and on the link to the rest.
	linkDrops, unknownDrops uint64
}

var (
	rateDesc = prometheus.NewDesc("dl_shaper_rate_bytes_per_second",
		"The rate that the kernel enforces, or +Inf.", []string{"direction"}, nil)
	queueDesc = prometheus.NewDesc("dl_shaper_queue_bytes",
		"What waits in the kernel's queue.", []string{"direction"}, nil)
	bytesDesc = prometheus.NewDesc("dl_shaper_bytes_total",
		"What has left the kernel's queue, with packet headers.", []string{"direction"}, nil)
	droppedDesc = prometheus.NewDesc("dl_shaper_dropped_packets_total",
		"Packets that the kernel dropped.", []string{"direction", "reason"}, nil)
)

// serve begins once the first handover is written, so to answer at all is to be ready.
func (s *shaper) serve(ctx context.Context) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(s)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	server := &http.Server{Handler: rebinding.Guard(s.Listener.Addr(), mux), ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(s.Listener); ctx.Err() == nil {
		s.Logger.Error("no longer serving metrics", "error", err)
	}
}

// Describe implements [prometheus.Collector].
func (*shaper) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{rateDesc, queueDesc, bytesDesc, droppedDesc} {
		out <- desc
	}
}

// Collect implements [prometheus.Collector]. It gives nothing while the emulator does all the work.
func (s *shaper) Collect(out chan<- prometheus.Metric) {
	s.mu.Lock()
	k, queues := s.kernel, s.target.queues
	s.mu.Unlock()
	if k == nil {
		return
	}
	stats, err := k.statistics()
	if err != nil {
		out <- prometheus.NewInvalidMetric(bytesDesc, err)
		return
	}
	for way, name := range [...]string{egress: "egress", ingress: "ingress"} {
		rate := float64(queues[way].rate)
		if queues[way].bytes == 0 {
			rate = 0
		} else if rate == unlimitedRate {
			rate = math.Inf(1)
		}
		out <- prometheus.MustNewConstMetric(rateDesc, prometheus.GaugeValue, rate, name)
		out <- prometheus.MustNewConstMetric(queueDesc, prometheus.GaugeValue, float64(stats.queues[way].queued), name)
		out <- prometheus.MustNewConstMetric(bytesDesc, prometheus.CounterValue, float64(stats.queues[way].bytes), name)
		out <- prometheus.MustNewConstMetric(droppedDesc, prometheus.CounterValue, float64(stats.queues[way].dropped), name, "queue")
	}
	out <- prometheus.MustNewConstMetric(droppedDesc, prometheus.CounterValue, float64(stats.linkDrops), "egress", "link")
	out <- prometheus.MustNewConstMetric(droppedDesc, prometheus.CounterValue, float64(stats.unknownDrops), "egress", "unknown_peer")
}
