package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
)

// write returns a scenario from a file, and makes its directory the place for the nodes' data.
func write(t *testing.T, text string) (*Source, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "scenario.yaml")
	t.Setenv("TMPDIR", filepath.Dir(path))
	if err := os.WriteFile(path, []byte("version: 1\n"+text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func wantNoData(t *testing.T) {
	t.Helper()
	if left, _ := filepath.Glob(filepath.Join(os.TempDir(), "dl-bench-*")); len(left) > 0 {
		t.Errorf("the run left %v", left)
	}
}

func TestVirtualRunIsBoundByItsNetwork(t *testing.T) {
	s, err := write(t, `nodes: 4
down: 1
loads: [50kB/s, saturate]
inFlightBytes: 200kB
warmUp: 3s
duration: 5s
network: {delay: 40ms, bandwidth: 300kB/s}`)
	if err != nil {
		t.Fatal(err)
	}
	r, err := Run(t.Context(), s, Options{})
	if err != nil {
		t.Fatal(err)
	}
	light, full := r.Runs[0], r.Runs[1]
	// No transaction can be ordered in fewer than four message delays.
	if math.Abs(light.Goodput-50e3) > 5e3 || light.Latency.P50 < 4*0.04 || light.Latency.P99 > 1 || light.Agreed < 1000 {
		t.Errorf("under a light load: %+v, %+v, %d agreed", light.Figures, light.Latency, light.Agreed)
	}
	// Each of the three nodes downloads two thirds of the ledger.
	if full.Goodput < 100e3 || full.Goodput > 1.5*300e3 || len(full.Nodes) != 3 || *full.Nodes[2].Link != 300e3 {
		t.Errorf("when saturated: %+v at %d nodes", full.Figures, len(full.Nodes))
	}
	wantNoData(t)
}

func TestTextGoesFasterThanItsLink(t *testing.T) {
	s, err := write(t, "nodes: 4\npayloads: lines.txt\ninFlightBytes: 30kB\nwarmUp: 2s\nduration: 6s\nnetwork: {delay: 40ms, bandwidth: 100kB/s}")
	if err != nil {
		t.Fatal(err)
	}
	if err := s.Check(); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("without its file the scenario gives %v", err)
	}
	var text strings.Builder
	for i := range 2000 {
		fmt.Fprintf(&text, `{"level":"info","message":"the order was placed and paid for","service":"checkout","order":%d}`+"\r\n\r\n", i*7919)
	}
	if err := os.WriteFile(s.Payloads, []byte(text.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	r, err := Run(t.Context(), s, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if run := r.Runs[0]; run.Goodput < 2*100e3 || run.Compression < 4 || r.TransactionBytes != 99 {
		t.Errorf("lines of %d bytes compress %.1f times, and go at %.0f bytes a second", r.TransactionBytes, run.Compression, run.Goodput)
	}
}

func TestTheModelAgreesWithRealNodes(t *testing.T) {
	s, err := write(t, "nodes: 4\nloads: [saturate]\nblockBytes: 100kB\ninFlightBytes: 400kB\nwarmUp: 5s\nduration: 20s\nnetwork: {delay: 40ms, bandwidth: 500kB/s}")
	if err != nil {
		t.Fatal(err)
	}
	var goodput [2]float64
	for i := range goodput {
		s.Model = i == 1
		r, err := Run(t.Context(), s, Options{})
		if err != nil {
			t.Fatal(err)
		}
		// With two chunks to a block, one comes from its proposer and one is retrieved.
		run := r.Runs[0]
		if run.Agreed == 0 || run.Agreed%400 != 0 || run.EpochTime < 4*0.04 || math.Abs(run.DispersalShare-0.5) > 0.1 {
			t.Errorf("model %t: %d agreed, epochs of %v s, and a share of %v", s.Model, run.Agreed, run.EpochTime, run.DispersalShare)
		}
		goodput[i] = run.Goodput
	}
	if limit := 500e3 * 4 / 3; goodput[1] > limit || math.Abs(goodput[1]/goodput[0]-1) > 0.25 {
		t.Errorf("real nodes deliver %.0f bytes a second, and the model %.0f", goodput[0], goodput[1])
	}
}

func TestEachProtocolIsTheOneThatRuns(t *testing.T) {
	s, err := write(t, "nodes: 4\nprotocols: [dl, HB]\nloads: [20kB/s]\nwarmUp: 2s\nduration: 3s\nnetwork: {delay: 100ms}")
	if err != nil {
		t.Fatal(err)
	}
	r, err := Run(t.Context(), s, Options{})
	if err != nil {
		t.Fatal(err)
	}
	// In lockstep an epoch takes four message delays at least. Overlapping ones begin every 100 ms.
	if dl, hb := r.Runs[0], r.Runs[1]; dl.Protocol != "DL" || dl.EpochsPerSecond < 5 || hb.EpochsPerSecond > 3 || hb.Goodput == 0 {
		t.Errorf("%s: %+v; %s: %+v", dl.Label(), dl.Figures, hb.Label(), hb.Figures)
	}
}

func TestAnInterruptEndsARunOnEitherClock(t *testing.T) {
	for _, realTime := range []bool{false, true} {
		s, err := write(t, "nodes: 4\nloads: [10kB/s]\nduration: 5m")
		if err != nil {
			t.Fatal(err)
		}
		ctx, interrupt := context.WithCancel(t.Context())
		_, err = Run(ctx, s, Options{RealTime: realTime, Progress: func(_ string, _, _ time.Duration, goodput float64) {
			if goodput > 0 {
				interrupt()
			}
		}})
		interrupt()
		if !errors.Is(err, context.Canceled) {
			t.Errorf("real time %v: got %v", realTime, err)
		}
		wantNoData(t)
	}
}

func TestBadScenariosNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                          "nodes: missing",
		"nodes: 0":                  "nodes: 0 is not from 1",
		"nodes: 4\nfaults: 2":       "from 0 to 1, not 2",
		"nodes: 4\ndown: 2":         "down:",
		"nodes: 4\nblockBytes: 1kB": "blockBytes:",
		"nodes: 4\nblockBytes: 1MB\nloads: [1MB/s]":                  "only a saturating load",
		"nodes: 4\nmodel: true\nnetwork: {delay: 10ms, jitter: 1ms}": "no loss, jitter",
		"nodes: 4\nloads: [10M]":                                     "line 3: loads[0]: \"10M\" is ambiguous",
		"nodes: 4\nloads: [0MB/s]":                                   "is no load",
		"nodes: 4\nprotocols: [Raft]":                                "none of the protocols",
		"nodes: 4\nloads: []":                                        "give at least one",
		"nodes: 4\nduration: 0s":                                     "the duration must be",
		"nodes: 4\ntransactionBytes: 5MB":                            "bytes in flight",
		"nodes: 4\nbatch: {interval: 0s}":                            "interval",
		"nodes: 4\nnetwork: {latency: 1ms}":                          `line 3: network: unknown field "latency"`,
		"nodes: 4\nnetwork: {bandwidth: 10M}":                        "network.bandwidth:",
	} {
		s, err := write(t, text)
		if err == nil {
			_, err = Run(t.Context(), s, Options{})
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestBuiltInScenariosUseTheSampleNetworks(t *testing.T) {
	samples := map[string]string{"fixed": "fixed", "latency": "fixed", "spatial": "spatial", "temporal": "temporal", "ten-cities": "ten-cities"}
	for _, name := range Scenarios.Names() {
		s, err := Read(name)
		if err == nil {
			_, err = s.compile()
		}
		if err != nil {
			t.Fatal(err)
		}
		if samples[name] == "" {
			continue
		}
		sample, err := netplan.NewWatcher("../../../../config/samples/networks/"+samples[name]+".yaml", s.names()).Poll()
		if err != nil {
			t.Fatal(err)
		}
		if name == "ten-cities" {
			s.Network.Bandwidth = "" // the sample has no rates, as none were recorded
		}
		if !reflect.DeepEqual(s.Network, sample.Document.Network) {
			t.Errorf("%s has the network %+v", name, s.Network)
		}
	}
}

func TestReseedReachesTheNetwork(t *testing.T) {
	s, err := Read("temporal")
	if err != nil {
		t.Fatal(err)
	}
	s.Reseed(3)
	if s.Seed != 3 || s.Network.Egress.GaussMarkov.Seed != 3 || s.Network.Ingress.GaussMarkov.Seed != 3 {
		t.Errorf("got %+v", s)
	}
}

func FuzzScenario(f *testing.F) {
	for _, name := range Scenarios.Names() {
		text, _ := Scenarios.Text(name)
		f.Add(text)
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := parse(text)
		if err != nil || strings.Contains(string(text), "file") { // which could name any path
			return
		}
		if plan, err := (&Source{Scenario: s, dir: dir}).compile(); err == nil && (plan.Members() != s.Nodes || s.Nodes < 3*s.faults()+1) {
			t.Fatalf("accepted %+v", s)
		}
	})
}
