package server

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// A refusal is why a client was turned away.
type refusal string

const (
	refusedToken       refusal = "token"
	refusedPage        refusal = "web_page"
	refusedConnections refusal = "connections"
	refusedStreams     refusal = "streams"
	refusedSize        refusal = "message_size"
	refusedPending     refusal = "pending_bytes"
	refusedSlow        refusal = "slow_sender"
	refusedMempool     refusal = "mempool"
)

type metrics struct {
	calls, refusals               *prometheus.CounterVec
	connections, streams, pending prometheus.Gauge
	accepted, delivered           prometheus.Observer
}

func newMetrics(registry prometheus.Registerer) *metrics {
	factory := promauto.With(registry)
	gauge := func(name, help string) prometheus.Gauge {
		return factory.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	latency := factory.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "dl_api_submit_seconds",
		Help:    "Time from receiving a batch to answering it, by what the client waited for.",
		Buckets: prometheus.ExponentialBuckets(0.001, 2, 16),
	}, []string{"wait"})
	m := &metrics{
		calls: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "dl_api_calls_total", Help: "Calls of the client API that have ended.",
		}, []string{"method", "code"}),
		refusals: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "dl_api_refusals_total", Help: "Clients turned away for their token, as a web page, or at a limit.",
		}, []string{"reason"}),
		connections: gauge("dl_api_connections", "Open HTTP connections."),
		streams:     gauge("dl_api_streams", "Calls in progress."),
		pending:     gauge("dl_api_pending_bytes", "Requests that are being received or wait for room in the mempool."),
		accepted:    latency.WithLabelValues("accepted"),
		delivered:   latency.WithLabelValues("delivered"),
	}
	for _, reason := range []refusal{refusedToken, refusedPage, refusedConnections, refusedStreams, refusedSize, refusedPending, refusedSlow, refusedMempool} {
		m.refusals.WithLabelValues(string(reason))
	}
	return m
}

func (m *metrics) refuse(reason refusal) {
	m.refusals.WithLabelValues(string(reason)).Inc()
}
