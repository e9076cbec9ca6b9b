package cli

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/survey"
)

// surveyFlags are those of dl bench that go with --survey.
type surveyFlags struct {
	name     string
	networks int
}

func runSurvey(m *measurement, given surveyFlags) error {
	cmd, flags := m.cmd, m.cmd.Flags()
	s, err := survey.Read(given.name)
	if err != nil {
		return err
	}
	for flag, override := range map[string]func(){
		"networks": func() { s.Networks = given.networks },
		"warm-up":  func() { s.WarmUp = m.options.WarmUp },
		"duration": func() { s.Duration = m.options.Duration },
		"seed":     func() { s.Seed = int64(m.options.Seed) },
	} {
		if flags.Changed(flag) {
			override()
		}
	}
	if err := m.prepare(); err != nil {
		return err
	}
	line, finished := showProgress(cmd, "surveying", "networks"), uint64(0)
	line.set(0, uint64(s.Networks))
	r, failure := s.Run(cmd.Context(), func(o survey.Outcome) {
		finished++
		line.set(finished, uint64(s.Networks))
		note(cmd, "network %d of %d: %.0f%% (%s)", o.Number, s.Networks, 100*o.Share(), o.Summary)
	})
	line.stop()
	if r == nil || len(r.Outcomes) == 0 {
		return failure
	}
	return errors.Join(failure, presentSurvey(m, r))
}

func presentSurvey(m *measurement, r *survey.Report) error {
	out := m.cmd.OutOrStdout()
	if m.dir != "" {
		if err := r.Save(m.dir); err != nil {
			return err
		}
		note(m.cmd, "wrote survey.json, survey.svg and each network's scenario in %s", m.dir)
	}
	if m.output.value == "json" {
		return json.NewEncoder(out).Encode(r)
	}
	m.print(r.Conditions()+" Goodput is a share of the limit.", r.Distribution())
	fmt.Fprintln(out)
	m.print("The worst networks", r.Worst())
	_, err := fmt.Fprintf(out, "\nThe worst, as a scenario for dl bench\n%s", r.Outcomes[0].Scenario)
	return err
}
