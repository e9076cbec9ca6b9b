package report

import (
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
)

// A Table is rows of text, of which the first is the header.
type Table [][]string

const unknown = "-"

var figureHeader = []string{"GOODPUT MB/s", "TX/s", "P50 ms", "P90 ms", "P99 ms", "EPOCHS/s"}

func figureCells(f load.Figures) []string {
	latency := []string{unknown, unknown, unknown}
	if l := f.Latency; l != nil {
		latency = []string{milliseconds(l.P50), milliseconds(l.P90), milliseconds(l.P99)}
	}
	return slices.Concat([]string{megabytes(f.Goodput), fmt.Sprintf("%.0f", f.TransactionsPerSecond)},
		latency, []string{fmt.Sprintf("%.1f", f.EpochsPerSecond)})
}

func megabytes(bytes float64) string {
	if bytes < 1e6 {
		return fmt.Sprintf("%.3f", bytes/1e6)
	}
	return fmt.Sprintf("%.2f", bytes/1e6)
}

func milliseconds(seconds float64) string {
	if seconds < 0.01 {
		return fmt.Sprintf("%.1f", seconds*1000)
	}
	return fmt.Sprintf("%.0f", seconds*1000)
}

// Table has a row for each node.
func (r Run) Table() Table {
	table := Table{slices.Concat([]string{"NODE", "LINK MB/s"}, figureHeader, []string{"LAG EPOCHS"})}
	for _, n := range r.Nodes {
		link := unknown
		if n.Link != nil {
			link = megabytes(*n.Link)
		}
		table = append(table, slices.Concat([]string{n.Name, link}, figureCells(n.Figures),
			[]string{fmt.Sprintf("%.0f to %.0f", n.Lag[0], n.Lag[1])}))
	}
	return table.withoutUnknown()
}

// Table has a row for each run.
func (r *Report) Table() Table {
	table := Table{slices.Concat([]string{"RUN"}, figureHeader, []string{"CORRECT MB/s", "EPOCH ms", "DISPERSAL", "CPU ms/MB", "COMPRESSION", "AGREED TX"})}
	for _, run := range r.Runs {
		correct, epoch, dispersal, cpu, compression := unknown, unknown, unknown, unknown, unknown
		if run.CorrectGoodput != nil {
			correct = megabytes(*run.CorrectGoodput)
		}
		if run.EpochTime > 0 {
			epoch, dispersal = milliseconds(run.EpochTime), fmt.Sprintf("%.1f%%", 100*run.DispersalShare)
		}
		if run.CPUPerMB > 0 {
			cpu = milliseconds(run.CPUPerMB)
		}
		if r.Payloads != "" && run.Compression > 0 {
			compression = fmt.Sprintf("%.2f", run.Compression)
		}
		table = append(table, slices.Concat([]string{run.Label()}, figureCells(run.Figures), []string{correct, epoch, dispersal, cpu, compression, fmt.Sprint(run.Agreed)}))
	}
	return table.withoutUnknown()
}

// withoutUnknown removes the columns that say nothing.
func (t Table) withoutUnknown() Table {
	for column := len(t[0]) - 1; column > 0; column-- {
		if !slices.ContainsFunc(t[1:], func(row []string) bool { return row[column] != unknown }) {
			for i := range t {
				t[i] = slices.Delete(t[i], column, column+1)
			}
		}
	}
	return t
}

// Conditions says in a sentence how the figures were got.
func (r *Heading) Conditions() string {
	from := ""
	if r.Payloads != "" {
		from = " on average, from " + r.Payloads
	}
	return fmt.Sprintf("%s. Transactions of %d bytes%s, measured for %g s after %g s of warm-up, with seed %d.",
		r.Method, r.TransactionBytes, from, r.Duration, r.WarmUp, r.Seed)
}
