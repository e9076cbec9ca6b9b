// Package report presents measurements: as a table, JSON, CSV, and one HTML page with plots.
package report

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/dispersedledger/dispersedledger/node/internal/build"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
)

// A Report is a set of runs, and how they were made. Rates are in bytes a second, and times in seconds.
type Report struct {
	Heading
	Runs []Run `json:"runs"`
}

// A Heading says how figures were got.
type Heading struct {
	Version int    `json:"version"` // of this format
	Title   string `json:"title"`
	// Method says what ran, over what, and on which clock.
	Method           string    `json:"method"`
	Date             time.Time `json:"date"`
	Build            string    `json:"build"`
	Hardware         string    `json:"hardware"`
	TransactionBytes int       `json:"transactionBytes"`
	WarmUp           float64   `json:"warmUp"`
	Duration         float64   `json:"duration"`
	Seed             uint64    `json:"seed"`
	// Payloads names the file whose lines were the transactions, if any. TransactionBytes is then their mean.
	Payloads string `json:"payloads,omitempty"`
}

// A Run is one protocol under one load.
type Run struct {
	Protocol string `json:"protocol,omitempty"`
	*load.Result
	// CorrectGoodput, in a run with liars, counts only the transactions of correct members.
	CorrectGoodput *float64 `json:"correctGoodput,omitempty"`
	// CPUPerMB is the CPU seconds that a node took for each 10⁶ bytes that it delivered, if that is known.
	CPUPerMB float64 `json:"cpuPerMB,omitempty"`
	// EpochTime is the mean time from a node's block until that epoch has closed there, if that is known.
	EpochTime float64 `json:"epochTime,omitempty"`
	// DispersalShare is the part of the messages' bytes that is not retrieval's replies, if that is known.
	DispersalShare float64 `json:"dispersalShare,omitempty"`
	// Compression is the raw bytes of the delivered blocks for each byte that is sent and stored, if that is known.
	Compression float64 `json:"compression,omitempty"`
	// Agreed is the number of entries on which all nodes' digests were seen to agree.
	Agreed uint64 `json:"agreed"`
}

// New returns a report with no runs yet.
func New(title, method string, options load.Options) *Report {
	return &Report{Heading: Heading{
		Version: 1, Title: title, Method: method, Date: time.Now().UTC().Truncate(time.Second), Build: build.Version(),
		Hardware:         strings.TrimSpace(strconv.Itoa(runtime.NumCPU()) + " CPUs, " + runtime.GOOS + "/" + runtime.GOARCH + " " + cpuid.CPU.BrandName),
		TransactionBytes: options.TransactionBytes, WarmUp: options.WarmUp.Seconds(), Duration: options.Duration.Seconds(), Seed: options.Seed,
	}}
}

func (r Run) load() string { return load.Rate(r.Offered).String() }

// Label tells a run from the others in its report.
func (r Run) Label() string { return strings.TrimPrefix(r.Protocol+", "+r.load(), ", ") }

// Save writes report.json, report.csv and report.html in a directory, over any that are there.
func (r *Report) Save(dir string) error {
	var errs []error
	for name, render := range map[string]func() ([]byte, error){"report.json": r.JSON, "report.csv": r.csv, "report.html": r.html} {
		data, err := render()
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name), data, 0o644)
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// JSON returns all that was measured, on one line.
func (r *Report) JSON() ([]byte, error) {
	data, err := json.Marshal(r)
	return append(data, '\n'), err
}

// csv has a row for each node of each run. A cell is empty where nothing was measured.
func (r *Report) csv() ([]byte, error) {
	rows := [][]string{{
		"protocol", "offered_bytes_per_second", "node", "link_bytes_per_second", "goodput_bytes_per_second", "transactions_per_second",
		"epochs_per_second", "lag_epochs_first_half", "lag_epochs_second_half",
		"latency_p50_seconds", "latency_p90_seconds", "latency_p99_seconds", "latency_max_seconds",
	}}
	number := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 32) }
	for _, run := range r.Runs {
		for _, n := range run.Nodes {
			offered, link, latency := "saturate", "", make([]string, 4)
			if run.Offered > 0 {
				offered = number(run.Offered)
			}
			if n.Link != nil {
				link = number(*n.Link)
			}
			if l := n.Latency; l != nil {
				latency = []string{number(l.P50), number(l.P90), number(l.P99), number(l.Max)}
			}
			rows = append(rows, append([]string{
				run.Protocol, offered, asText(n.Name), link, number(n.Goodput), number(n.TransactionsPerSecond),
				number(n.EpochsPerSecond), number(n.Lag[0]), number(n.Lag[1]),
			}, latency...))
		}
	}
	var out bytes.Buffer
	err := csv.NewWriter(&out).WriteAll(rows)
	return out.Bytes(), err
}

// asText keeps a spreadsheet from taking a name, which a remote node chooses, for a formula.
func asText(cell string) string {
	if cell != "" && strings.ContainsAny(cell[:1], "=+-@\t\r") {
		return "'" + cell
	}
	return cell
}
