package survey

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/report"
)

// worstShown is how many networks the table of the worst has.
const worstShown = 5

// A Report is the outcomes of a survey.
type Report struct {
	report.Heading
	// Outcomes are in the order of their shares, the worst first.
	Outcomes []Outcome `json:"networks"`
}

func (r *Report) add(o Outcome) {
	r.Outcomes = append(r.Outcomes, o)
	slices.SortFunc(r.Outcomes, func(a, b Outcome) int { return cmp.Or(cmp.Compare(a.Share(), b.Share()), a.Number-b.Number) })
}

// percentile returns the least share that so many in a hundred networks do not exceed.
func (r *Report) percentile(percent float64) float64 {
	return r.Outcomes[max(int(math.Ceil(percent*float64(len(r.Outcomes))/100))-1, 0)].Share()
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

// Distribution has one row of figures.
func (r *Report) Distribution() report.Table {
	table := report.Table{{"NETWORKS", "WORST", "P10", "P25", "MEDIAN", "BEST"}, {fmt.Sprint(len(r.Outcomes))}}
	for _, p := range []float64{0, 10, 25, 50, 100} {
		table[1] = append(table[1], percent(r.percentile(p)))
	}
	return table
}

// Worst has a row for each of the worst networks.
func (r *Report) Worst() report.Table {
	table := report.Table{{"NUMBER", "SHARE", "GOODPUT MB/s", "LIMIT MB/s", "NETWORK"}}
	for _, o := range r.Outcomes[:min(worstShown, len(r.Outcomes))] {
		table = append(table, []string{
			fmt.Sprint(o.Number), percent(o.Share()), fmt.Sprintf("%.2f", o.Goodput/1e6), fmt.Sprintf("%.2f", o.Limit/1e6), o.Summary,
		})
	}
	return table
}

// JSON returns all that was measured, on one line.
func (r *Report) JSON() ([]byte, error) {
	data, err := json.Marshal(r)
	return append(data, '\n'), err
}

func (r *Report) svg() ([]byte, error) {
	shares := report.Series{Name: "one network"}
	for i, o := range r.Outcomes {
		shares.Add(float64(i+1), 100*o.Share())
	}
	figure := report.Figure{Title: "Goodput on networks drawn at random", X: "networks, the worst first", Y: "% of the limit", Series: []report.Series{shares}}
	return figure.SVG()
}

// Save writes survey.json, survey.svg and a scenario for each network in a directory, over any that are there.
func (r *Report) Save(dir string) error {
	var errs []error
	write := func(name string, data []byte, err error) {
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name), data, 0o644)
		}
		errs = append(errs, err)
	}
	data, err := r.JSON()
	write("survey.json", data, err)
	data, err = r.svg()
	write("survey.svg", data, err)
	for _, o := range r.Outcomes {
		write(fmt.Sprintf("network-%d.yaml", o.Number), []byte(o.Scenario), nil)
	}
	return errors.Join(errs...)
}
