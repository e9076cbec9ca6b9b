package cli

import (
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/report"
)

// A measurement is what dl load and dl bench share: the flags for a load, and the ways to present it.
type measurement struct {
	cmd     *cobra.Command
	rates   []load.Rate
	options load.Options
	dir     string
	output  *choice
	noted   time.Duration // the progress that was last shown
}

func newMeasurement(cmd *cobra.Command, defaults load.Options) *measurement {
	m := &measurement{cmd: cmd, options: defaults, output: addChoice(cmd, "output", "o", "print tables, or one line of JSON", "text", "json")}
	flags := cmd.Flags()
	flags.Func("rate", "the `RATES` to offer to the whole cluster in turn, such as 1MB/s,2MB/s,saturate", func(list string) (err error) {
		m.rates, err = appendList(m.rates, list)
		return err
	})
	flags.DurationVar(&m.options.WarmUp, "warm-up", defaults.WarmUp, "how long to offer each load before measuring")
	flags.DurationVar(&m.options.Duration, "duration", defaults.Duration, "how long to measure each load")
	flags.Uint64Var(&m.options.Seed, "seed", defaults.Seed, "the seed of all that is random")
	flags.StringVar(&m.dir, "report", "", "write report.json, report.csv and report.html in this `DIR`")
	return m
}

// appendList reads values that are separated by commas.
func appendList[T any, P interface {
	*T
	encoding.TextUnmarshaler
}](values []T, list string) ([]T, error) {
	for text := range strings.SplitSeq(list, ",") {
		var value T
		if err := P(&value).UnmarshalText([]byte(strings.TrimSpace(text))); err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, nil
}

// prepare finds out before a long run whether its report can be written.
func (m *measurement) prepare() error {
	if m.dir == "" {
		return nil
	}
	if err := os.MkdirAll(m.dir, 0o755); err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	probe, err := os.CreateTemp(m.dir, ".report")
	if err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// progress keeps one line current on a terminal, and elsewhere writes one for every five seconds of load.
func (m *measurement) progress(run string, elapsed, total time.Duration, goodput float64) {
	text := fmt.Sprintf("%s: %v of %v, %.2f MB/s", run, elapsed, total, goodput/1e6)
	switch {
	case isTerminal(m.cmd.ErrOrStderr()) && elapsed == total:
		fmt.Fprint(m.cmd.ErrOrStderr(), clearLine)
	case isTerminal(m.cmd.ErrOrStderr()):
		fmt.Fprint(m.cmd.ErrOrStderr(), clearLine, text)
	case elapsed == 0:
		m.noted = 0
	case elapsed >= m.noted+5*time.Second:
		m.noted = elapsed
		note(m.cmd, "%s", text)
	}
}

func (m *measurement) finished(run report.Run) {
	if m.output.value == "text" {
		m.print(run.Label(), run.Table())
		fmt.Fprintln(m.cmd.OutOrStdout())
	}
}

func (m *measurement) print(heading string, table report.Table) {
	fmt.Fprintln(m.cmd.OutOrStdout(), printable(heading))
	out := tabwriter.NewWriter(m.cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, row := range table {
		fmt.Fprintln(out, printable(strings.Join(row, "\t")))
	}
	_ = out.Flush()
}

// conclude presents the runs that were finished, also if a later one failed.
func (m *measurement) conclude(r *report.Report, failure error) (err error) {
	if r == nil || len(r.Runs) == 0 {
		return failure
	}
	if m.output.value == "json" {
		err = json.NewEncoder(m.cmd.OutOrStdout()).Encode(r)
	} else {
		m.print(r.Conditions(), r.Table())
	}
	if m.dir != "" {
		if err = errors.Join(err, r.Save(m.dir)); err == nil {
			note(m.cmd, "wrote report.json, report.csv and report.html in %s", m.dir)
		}
	}
	return errors.Join(failure, err)
}
