package survey

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func file(t *testing.T, fields string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "mine.yaml")
	check(t, os.WriteFile(path, []byte("version: 1\n"+fields), 0o644))
	return path
}

func draw(name string) ([]Network, error) {
	s, err := Read(name)
	if err != nil {
		return nil, err
	}
	return s.Draw()
}

func TestEachBuiltInSurveyDraws(t *testing.T) {
	for _, name := range Surveys.Names() {
		if networks, err := draw(name); err != nil || len(networks) < 2 || networks[0].Scenario == networks[1].Scenario {
			t.Errorf("%s has %d networks: %v", name, len(networks), err)
		}
	}
}

func TestANetworkDependsOnlyOnItsSeedAndNumber(t *testing.T) {
	var thirds []string
	for _, fields := range []string{"networks: 3", "networks: 9", "seed: 2"} {
		networks, err := draw(file(t, fields))
		check(t, err)
		thirds = append(thirds, networks[2].Summary)
	}
	if thirds[0] != thirds[1] || thirds[0] == thirds[2] {
		t.Errorf("the third networks are %q", thirds)
	}
}

func TestDrawsFollowTheirRanges(t *testing.T) {
	networks, err := draw(file(t, "networks: 2000"))
	check(t, err)
	var delays, jitters []float64
	lossy := 0
	for _, n := range networks {
		delay, err := seconds(n.source.Network.Delay)
		check(t, err)
		jitter, err := seconds(n.source.Network.Jitter)
		check(t, err)
		delays, jitters = append(delays, delay), append(jitters, jitter/delay)
		if n.source.Network.Loss != "" {
			lossy++
		}
	}
	slices.Sort(delays)
	slices.Sort(jitters)
	near := func(got, want float64) bool { return math.Abs(got/want-1) < 0.2 }
	if delays[0] < 0.005 || delays[1999] > 0.15 || !near(delays[1000], math.Sqrt(0.005*0.15)) || !near(jitters[1000], 0.1) || !near(float64(lossy), 1500) {
		t.Errorf("delays go from %g over %g to %g s, the median jitter is %g, and %d are lossy", delays[0], delays[1000], delays[1999], jitters[1000], lossy)
	}
}

func TestABadSurveyIsRefusedWithItsCause(t *testing.T) {
	for fields, want := range map[string]string{
		"networks: 0":                           "networks: 0 is not from 1",
		"networks: 1000000000":                  "networks: 1000000000 is not from 1",
		"nodes: []":                             "nodes: give at least one",
		"nodes: [4, 1]":                         "nodes: give at least one",
		"lossBurst: [0]":                        "lossBurst: give",
		"delay: {from: 50ms, to: 5ms}":          "delay: from, 50ms, is above to, 5ms",
		"delay: {from: 50ms}":                   "delay.to: missing",
		"delay: {from: -1ms, to: 5ms}":          "delay.from",
		"delay: {from: 1h, to: 1h}":             "network 1 (",
		"loss: {from: 0.1, to: 1%}":             "loss.from: \"0.1\" is ambiguous",
		"bandwidth: {from: 0, to: 1MB/s}":       "bandwidth.from: it must be above zero",
		"bandwidth: {from: 1mbps, to: 100MB/s}": "bandwidth.from: \"1mbps\" is ambiguous",
		"lossy: 2":                              "lossy:",
		"duration: 0s":                          "network 1 (",
		"network: {delay: 5ms}":                 "networks",
	} {
		if _, err := draw(file(t, fields)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", fields, err, want)
		}
	}
}

func TestTheLimitIsSetByTheFastestMembers(t *testing.T) {
	var nodes []load.Node
	for _, link := range []float64{1e6, 6e6, 2e6, 3e6} {
		nodes = append(nodes, load.Node{Link: &link, Figures: load.Figures{Goodput: min(link, 3e6)}})
	}
	if o := judge(Network{}, nodes); math.Abs(o.Limit-0.92*4e6) > 1 || o.Goodput != 3e6 {
		t.Errorf("got %+v", o)
	}
}

func TestASurveyReportsScenariosThatRunAgain(t *testing.T) {
	s, err := Read(file(t, `
networks: 3
nodes: [4]
delay: {from: 5ms, to: 20ms}
bandwidth: {from: 1MB/s, to: 1.2MB/s}
lossy: 0%
warmUp: 4s
duration: 3s
`))
	check(t, err)
	told := 0
	r, err := s.Run(t.Context(), func(Outcome) { told++ })
	check(t, err)
	worst, best := r.Outcomes[0], r.Outcomes[2]
	if told != 3 || worst.Share() <= 0 || worst.Share() > best.Share() || r.Distribution()[1][1] != percent(worst.Share()) || len(r.Worst()) != 4 {
		t.Fatalf("%d were told of, and the tables are %q and %q", told, r.Distribution(), r.Worst())
	}

	dir := t.TempDir()
	check(t, r.Save(dir))
	data, err := os.ReadFile(filepath.Join(dir, "survey.json"))
	check(t, err)
	var saved Report
	check(t, json.Unmarshal(data, &saved))
	if saved.Version != 1 || saved.Title != "mine.yaml" || saved.Outcomes[0].Goodput != worst.Goodput {
		t.Errorf("survey.json has %s", data)
	}
	again, err := bench.Read(filepath.Join(dir, "network-2.yaml"))
	check(t, err)
	networks, err := s.Draw()
	check(t, err)
	if want := networks[1].source; again.Network.Impairment != want.Network.Impairment || again.Seed != want.Seed || again.Check() != nil {
		t.Errorf("the saved scenario is %+v, want %+v", again, want)
	}
}
