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
	refusedRate        refusal = "rate"
)

type metrics struct {
	calls, refusals               *prometheus.CounterVec
	connections, streams, pending prometheus.Gauge
	accepted, delivered           prometheus.Observer

	clientEntries, clientBytes, clientRefusals *prometheus.CounterVec
	clientStreams                              *prometheus.GaugeVec
}

// clientMetrics are those of one name. All clients with no name share the empty one.
type clientMetrics struct {
	entries, bytes, refusals prometheus.Counter
	streams                  prometheus.Gauge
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
	byClient := func(name, help string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"client"})
	}
	m := &metrics{
		clientEntries:  byClient("dl_api_client_entries_total", "Entries that the mempool has taken from a client, with its retries."),
		clientBytes:    byClient("dl_api_client_bytes_total", "The bytes of their payloads."),
		clientRefusals: byClient("dl_api_client_refusals_total", "A client's batches that were refused for its rate or a full mempool."),
		clientStreams:  factory.NewGaugeVec(prometheus.GaugeOpts{Name: "dl_api_client_streams", Help: "A client's calls in progress."}, []string{"client"}),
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
	for _, reason := range []refusal{refusedToken, refusedPage, refusedConnections, refusedStreams, refusedSize, refusedPending, refusedSlow, refusedMempool, refusedRate} {
		m.refusals.WithLabelValues(string(reason))
	}
	return m
}

func (m *metrics) forClient(name string) clientMetrics {
	return clientMetrics{
		entries: m.clientEntries.WithLabelValues(name), bytes: m.clientBytes.WithLabelValues(name),
		refusals: m.clientRefusals.WithLabelValues(name), streams: m.clientStreams.WithLabelValues(name),
	}
}

// forgetClient keeps the labels to the names that are listed now.
func (m *metrics) forgetClient(name string) {
	for _, vector := range []*prometheus.MetricVec{m.clientEntries.MetricVec, m.clientBytes.MetricVec, m.clientRefusals.MetricVec, m.clientStreams.MetricVec} {
		vector.DeleteLabelValues(name)
	}
}

func (m *metrics) refuse(reason refusal) {
	m.refusals.WithLabelValues(string(reason)).Inc()
}
