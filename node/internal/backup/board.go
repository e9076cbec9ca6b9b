package backup

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dispersedledger/dispersedledger/node/config"
)

// A Board shows the state of a long backup or check, to probes, scrapes and the operator.
type Board struct {
	began time.Time

	mutex  sync.Mutex
	status status
}

// status is the JSON of /status, which the operator reads.
type status struct {
	Ledger string `json:"ledger,omitempty"`
	First  uint64 `json:"first"`
	Count  uint64 `json:"count"`
	Gaps   int    `json:"gaps"`
	// UpToDate is when the backup last held all that its node had delivered.
	UpToDate time.Time `json:"upToDate,omitzero"`
	Error    string    `json:"error,omitempty"`
	// Checked is set once a check has passed.
	Checked *checked `json:"checked,omitempty"`
}

type checked struct {
	Start               config.Start `json:"start"`
	MaxTransactionBytes int64        `json:"maxTransactionBytes"`
	MaxBatchBytes       int64        `json:"maxBatchBytes"`
}

// Serve returns a board that answers at an address, or nowhere if that is empty.
func Serve(address string) (_ *Board, stop func(), err error) {
	b := &Board{began: time.Now()}
	if address == "" {
		return b, func() {}, nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, nil, fmt.Errorf("--ops-listen: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /status", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(b.now()) // only the client can fail it
	})
	mux.Handle("GET /metrics", promhttp.HandlerFor(b.metrics(), promhttp.HandlerOpts{}))
	const timeout = 10 * time.Second
	server := &http.Server{Handler: mux, ReadTimeout: timeout, WriteTimeout: timeout}
	go func() { _ = server.Serve(listener) }()
	return b, func() { _ = server.Close() }, nil
}

func (b *Board) metrics() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	gauge := func(name, help string, value func(status) float64) {
		registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "dl_backup_" + name, Help: help}, func() float64 { return value(b.now()) }))
	}
	gauge("entries", "The length of the ledger that a restore would give.", func(s status) float64 { return float64(s.Count) })
	gauge("gaps", "How often pruning has overtaken the backup.", func(s status) float64 { return float64(s.Gaps) })
	gauge("age_seconds", "Since the backup last held all that was delivered, or else since this process began.", func(s status) float64 {
		return min(time.Since(s.UpToDate), time.Since(b.began)).Seconds()
	})
	return registry
}

func (b *Board) now() status {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	return b.status
}

// ShowProgress takes the outcome of a round that began at a time.
func (b *Board) ShowProgress(p Progress, began time.Time, failure error) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	s := &b.status
	s.First, s.Count, s.Gaps, s.Error = p.First, p.Count, p.Gaps, ""
	if p.Ledger != [32]byte{} {
		s.Ledger = fmt.Sprintf("%x", p.Ledger)
	}
	if failure != nil {
		s.Error = failure.Error()
	} else {
		s.UpToDate = began
	}
}

// ShowFailure takes the reason why a check has failed.
func (b *Board) ShowFailure(failure error) { b.ShowProgress(Progress{}, time.Time{}, failure) }

// ShowChecked takes a backup that has passed its check.
func (b *Board) ShowChecked(backup *Backup, start config.Start) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	limits := backup.Membership.Limits
	b.status = status{
		Ledger: fmt.Sprintf("%x", backup.Checkpoint.Ledger), First: backup.First, Count: backup.Checkpoint.Count, Gaps: len(backup.Others),
		Checked: &checked{start, int64(limits.MaxTransactionBytes), int64(limits.MaxBatchBytes)},
	}
}
