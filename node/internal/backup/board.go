package backup

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/loopback/rebinding"
)

// A Board shows the state of a long backup or check, to probes, scrapes and the operator.
type Board struct {
	began time.Time

	mutex  sync.Mutex
	status status
	// trouble is that of a request which is still being tried, and limit is what the place cannot do.
	trouble error
	limit   string
}

// status is the JSON of /status, which the operator reads.
type status struct {
	Ledger string `json:"ledger,omitempty"`
	// A restore gives the entries from First up to Count, which are so many Entries.
	First   uint64 `json:"first"`
	Count   uint64 `json:"count"`
	Entries uint64 `json:"entries"`
	Gaps    int    `json:"gaps"`
	Missing []Hole `json:"missing,omitempty"`
	// UpToDate is when the backup last held all that the ledger had.
	UpToDate time.Time `json:"upToDate,omitzero"`
	Hold     string    `json:"hold,omitempty"`
	Unheld   []string  `json:"unheld,omitempty"`
	Warnings []string  `json:"warnings,omitempty"`
	// Error is empty only if all is well.
	Error string `json:"error,omitempty"`
	// Checked is set once a check has passed.
	Checked *checked `json:"checked,omitempty"`
	// NewestRules are the latest whose ledgers this release can copy.
	NewestRules config.RulesVersion `json:"newestRules"`
}

func statusOf(p Progress) status {
	s := status{First: p.First, Count: p.Count, Entries: p.Count - p.First, Gaps: p.Gaps, Missing: p.Missing}
	if p.Ledger != [32]byte{} {
		s.Ledger = fmt.Sprintf("%x", p.Ledger)
	}
	return s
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
		s := b.now()
		s.NewestRules = config.NewestRules
		_ = json.NewEncoder(w).Encode(s) // only the client can fail it
	})
	mux.Handle("GET /metrics", promhttp.HandlerFor(b.metrics(), promhttp.HandlerOpts{}))
	const timeout = 10 * time.Second
	server := &http.Server{Handler: rebinding.Guard(listener.Addr(), mux), ReadTimeout: timeout, WriteTimeout: timeout}
	go func() { _ = server.Serve(listener) }()
	return b, func() { _ = server.Close() }, nil
}

func (b *Board) metrics() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	gauge := func(name, help string, value func(status) float64) {
		registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "dl_backup_" + name, Help: help}, func() float64 { return value(b.now()) }))
	}
	gauge("entries", "The length of the ledger that a restore would give.", func(s status) float64 { return float64(s.Count) })
	gauge("first_index", "The oldest entry that a restore would give.", func(s status) float64 { return float64(s.First) })
	gauge("gaps", "The ranges of entries that were pruned before they were copied, or lost.", func(s status) float64 { return float64(s.Gaps) })
	gauge("missing_entries", "The entries in the gaps, and before the backup began.", func(s status) (sum float64) {
		for _, hole := range s.Missing {
			sum += float64(hole.To - hole.From)
		}
		return sum
	})
	gauge("unheld_nodes", "The nodes that prune, and do not wait for the backup.", func(s status) float64 { return float64(len(s.Unheld)) })
	gauge("failing", "1 while /status has an error.", func(s status) float64 { return float64(min(len(s.Error), 1)) })
	gauge("age_seconds", "Since the backup last held all that the ledger had, or else since this process began.", func(s status) float64 {
		return min(time.Since(s.UpToDate), time.Since(b.began)).Seconds()
	})
	return registry
}

func (b *Board) now() status {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	s := b.status
	if b.trouble != nil {
		s.Error = b.trouble.Error()
	}
	if b.limit != "" {
		s.Warnings = append(slices.Clip(s.Warnings), b.limit)
	}
	return s
}

func (b *Board) change(change func()) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	change()
}

// ShowTrouble takes why a request to the place is being tried again, or nil once it has succeeded.
func (b *Board) ShowTrouble(err error) { b.change(func() { b.trouble = err }) }

// ShowLimit takes what the place cannot do.
func (b *Board) ShowLimit(limit string) { b.change(func() { b.limit = limit }) }

// ShowRound takes the outcome of a round that began at a time.
func (b *Board) ShowRound(r Report, hold string, began time.Time, failure error) {
	s := statusOf(r.Progress)
	s.Hold, s.Unheld, s.Warnings = hold, r.Unheld, r.Warnings
	if failure = cmp.Or(failure, r.Exposure()); failure != nil {
		s.Error = failure.Error()
	}
	b.change(func() {
		if s.UpToDate = b.status.UpToDate; r.IsUpToDate {
			s.UpToDate = began
		}
		b.status, b.trouble = s, nil
	})
}

// ShowFailure takes the reason why a check has failed.
func (b *Board) ShowFailure(failure error) { b.ShowRound(Report{}, "", time.Time{}, failure) }

// ShowChecked takes a generation that has passed its check, and the damage to the others, which a restore of it can do without.
func (b *Board) ShowChecked(backup *Backup, start config.Start, elsewhere error) {
	s, limits := statusOf(backup.Progress()), backup.Membership.Limits
	s.Checked = &checked{start, int64(limits.MaxTransactionBytes), int64(limits.MaxBatchBytes)}
	if elsewhere != nil {
		s.Warnings = strings.Split(elsewhere.Error(), "\n")
	}
	b.change(func() { b.status, b.trouble = s, nil })
}
