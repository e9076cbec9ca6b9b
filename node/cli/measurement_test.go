package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/report"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func TestLoadReportsWhatTheNodeDelivered(t *testing.T) {
	node, dir := serve(t), filepath.Join(t.TempDir(), "new")
	out := dl(t, "load", "--rate", "50kB/s", "--size", "100", "--warm-up", "0s", "--duration", "2s", "-o", "json", "--report", dir).exits(0)
	var r report.Report
	if err := json.Unmarshal([]byte(out), &r); err != nil {
		t.Fatal(err)
	}
	payloads, run := node.Payloads(), r.Runs[0]
	if run.Nodes[0].Name != "node-0" || run.Latency.Count > int64(len(payloads)) || len(payloads[0]) != 100 || payloads[0] == payloads[1] {
		t.Errorf("%d transactions gave %s", len(payloads), out)
	}
	if files, _ := os.ReadDir(dir); len(files) != 3 {
		t.Errorf("the report is %v", files)
	}
}

func TestLoadRefusesWhatWouldMislead(t *testing.T) {
	node, address := serve(t), os.Getenv("DL_SERVER")
	dl(t, "load", "--rate", "10M").exits(exitUsage, "10MB/s", "10Mbit/s", "saturate")
	dl(t, "load", "--duration", "0s").exits(exitUsage, "the duration")
	dl(t, "load", "--server", address+","+address).exits(exitFailure, "node-0 again")
	dl(t, "load", "--size", "2MB").exits(exitFailure, "the limit is 1048576")
	dl(t, "load", "--report", filepath.Join(file(t, ""), "below")).exits(exitFailure, "--report")
	node.Set(func(s *servertest.State) { s.Held = true })
	dl(t, "load", "--rate", "10kB/s", "--warm-up", "0s", "--duration", "100ms").exits(exitFailure, "no transaction was delivered")
}

func TestBenchSurveysAUsersNetworks(t *testing.T) {
	dl(t, "bench", "--survey", "slow").exits(exitFailure, "built-in surveys", "standard")
	dl(t, "bench", "--survey", "standard", "quick").exits(exitUsage, "leave out quick")
	dl(t, "bench", "quick", "--networks", "3").exits(exitUsage, "goes with --survey")
	text := dl(t, "bench", "--survey", "standard", "--show").exits(0, "nodes: [4, 4, 5, 7]")
	mine := file(t, strings.NewReplacer("4, 4, 5, 7", "2", "MB/s", "00kB/s").Replace(text))
	dl(t, "bench", "--survey", mine, "--networks", "2", "--seed", "3", "--warm-up", "1s", "--duration", "2s").
		exits(0, "network 2 of 2", "MEDIAN", "The worst networks", "of a survey with seed 3")
}

func TestBenchRunsAnEditedScenario(t *testing.T) {
	dl(t, "bench", "slow").exits(exitFailure, "built-in scenarios", "quick")
	scenario := file(t, dl(t, "bench", "quick", "--show").exits(0, "nodes: 4"))
	dl(t, "bench", scenario, "--nodes", "1", "--protocol", "hb-link", "--rate", "20kB/s", "--warm-up", "1s", "--duration", "4s").
		exits(0, "N=1, f=0", "virtual time", "HB-Link, 0.02MB/s: 5s of 5s", "node-0  2.00")
}
