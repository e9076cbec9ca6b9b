package netplan

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/wan"
)

const ms = time.Millisecond

func names(n int) []string {
	members := make([]string, n)
	for i := range members {
		members[i] = fmt.Sprintf("node-%d", i)
	}
	return members
}

// oneFile serves content as the file "f".
func oneFile(content string) Files {
	return func(name string) ([]byte, error) {
		if name != "f" {
			return nil, fs.ErrNotExist
		}
		return []byte(content), nil
	}
}

func mustParse(t *testing.T, description string, n int, file string) *Schedule {
	t.Helper()
	_, plan, err := Parse([]byte(description), names(n), oneFile(file))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func sample(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile("../../../../config/samples/networks/" + name + ".yaml")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func wantError(t *testing.T, input string, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("%q: got %v, want %q in the error", input, err, part)
		}
	}
}

func TestRatesAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[wan.Rate]float64{
		"10MB/s": 10e6, "80Mbit/s": 10e6, "80mbit": 10e6, "10MiB/s": 10 << 20, "10 MB/s": 10e6, "1Gbit": 125e6,
		".5kB/s": 500, "570KB/s": 570e3, "8kibit": 1024, "8bit/s": 1, "3B/s": 3, "0": 0, "0MB/s": 0,
	} {
		if got, err := ParseRate(text); err != nil || got != want {
			t.Errorf("%q = %v, %v, want %v", text, got, err, want)
		}
	}
	for _, text := range []wan.Rate{"10M", "10mbps", "10Mbps", "10 MBps", "10mb/s", "10Mb/s", "10MB", "10M/s"} {
		_, err := ParseRate(text)
		wantError(t, string(text), err, "ambiguous", "10MB/s", "10Mbit/s")
	}
	for text, want := range map[wan.Rate]string{
		"10": "10B/s for bytes or 10bit/s", "-1MB/s": "not a rate", "1,5MB/s": "not a rate", "": "not a rate",
		"10MB/h": "not a unit", "101GB/s": "highest rate",
	} {
		_, err := ParseRate(text)
		wantError(t, string(text), err, want)
	}
}

func TestLaterAndNarrowerEntriesWin(t *testing.T) {
	plan := mustParse(t, `
delay: 100 ms
jitter: 1ms
loss: 1%
regions:
  - {name: West, members: [0-1]}
  - {name: East, members: [2, node-3]}
matrices:
  - {of: Delay, csv: ",west,east\nwest,5,40\neast,,"}
  - {of: Loss, csv: ",west,east\nwest,0,2\neast,3%,"}
links:
  - {between: [East, East], delay: 2ms}
  - {between: [1, East], oneWay: true, jitter: 7ms}
`, 4, "")
	for pair, want := range map[[2]int]Link{
		{0, 1}: {Delay: 5 * ms, Jitter: ms},
		{0, 2}: {Delay: 40 * ms, Jitter: ms, Loss: 0.02},
		{1, 3}: {Delay: 40 * ms, Jitter: 7 * ms, Loss: 0.02},
		{3, 1}: {Delay: 40 * ms, Jitter: ms, Loss: 0.03},
		{3, 2}: {Delay: 2 * ms, Jitter: ms, Loss: 0.01},
	} {
		if got := plan.Link(pair[0], pair[1], 0); got != want {
			t.Errorf("link %v = %+v, want %+v", pair, got, want)
		}
	}
}

func TestAccessOverridesOneDirection(t *testing.T) {
	plan := mustParse(t, `
ingress: {rate: 1MB/s}
access:
  - {members: [1, 3, 4], queue: 1s, egress: {ramp: {from: 3MB/s, to: 1MB/s}}}
  - {members: [4], bandwidth: 0}
`, 5, "")
	if egress, ingress := plan.Limits(0); egress.Profile != nil || ingress.QueueBytes != 100e3 {
		t.Errorf("member 0 has %+v and %+v", egress, ingress)
	}
	if egress, ingress := plan.Limits(3); egress.Profile.Mean() != 2e6 || egress.QueueBytes != 2e6 || ingress.Profile.Mean() != 1e6 {
		t.Errorf("member 3 has %+v and %+v", egress, ingress)
	}
	if egress, ingress := plan.Limits(4); egress.Profile.Mean() != 0 || ingress.QueueBytes != minQueueBytes {
		t.Errorf("member 4 has %+v and %+v", egress, ingress)
	}
}

func TestPartitionsBeginAndHeal(t *testing.T) {
	plan := mustParse(t, `partitions: [{members: [0], after: 1s, for: 2s}, {members: [2], from: [3]}]`, 4, "")
	for at, want := range map[time.Duration]bool{-time.Hour: false, 999 * ms: false, time.Second: true, 2999 * ms: true, 3 * time.Second: false} {
		if plan.Link(0, 1, at).Cut != want || plan.Link(3, 0, at).Cut != want || plan.Link(1, 2, at).Cut || !plan.Link(3, 2, at).Cut {
			t.Errorf("wrong cuts at %v", at)
		}
		if link, ok := plan.Common(1, at); ok == want || link.Cut != want {
			t.Errorf("member 1's common link at %v is %+v, %v", at, link, ok)
		}
	}
	for at, want := range map[time.Duration]time.Duration{0: time.Second, time.Second: 3 * time.Second, 3 * time.Second: Never} {
		if got := plan.NextChange(at); got != want {
			t.Errorf("after %v the next change is at %v, want %v", at, got, want)
		}
	}
}

func TestSamplesAreThePapersSetUps(t *testing.T) {
	fixed, spatial := mustParse(t, sample(t, "fixed"), 16, ""), mustParse(t, sample(t, "spatial"), 16, "")
	for i := range 16 {
		for plan, want := range map[*Schedule]float64{fixed: 10e6, spatial: 10e6 + 0.5e6*float64(i)} {
			egress, ingress := plan.Limits(i)
			if egress.Profile.Mean() != want || ingress.Profile.Mean() != want || plan.Link(i, 15-i, 0).Delay != 100*ms {
				t.Errorf("member %d does not have %v B/s and 100ms", i, want)
			}
		}
	}
	cities := mustParse(t, sample(t, "ten-cities"), 16, "")
	for pair, want := range map[[2]int]time.Duration{{0, 1}: 17 * ms, {7, 9}: 164500 * time.Microsecond, {9, 7}: 163 * ms, {13, 4}: 6 * ms, {0, 10}: ms / 4} {
		if got := cities.Link(pair[0], pair[1], 0).Delay; got != want {
			t.Errorf("delay %v = %v, want %v", pair, got, want)
		}
	}
}

func TestGaussMarkovHasTheStatedStatistics(t *testing.T) {
	plan := mustParse(t, sample(t, "temporal"), 16, "")
	var sum, squares, products, outages, count float64
	first := map[float64]bool{}
	for member := range 16 {
		limit, _ := plan.Limits(member)
		previous, _ := limit.Profile.At(0)
		first[limit.Profile.Between(0, time.Minute)] = true
		for i := 1; i < gaussMarkovSamples; i++ {
			rate, _ := limit.Profile.At(time.Duration(i) * time.Second)
			sum, squares, products, count = sum+rate, squares+rate*rate, products+rate*previous, count+1
			previous = rate
			if rate == 0 {
				outages++
			}
		}
	}
	mean := sum / count
	variance := squares/count - mean*mean
	alpha := (products/count - mean*mean) / variance
	// The floor, two deviations down, takes 2.3% of the samples and 2% of the deviation.
	if math.Abs(mean-10e6) > 0.3e6 || math.Abs(math.Sqrt(variance)-4.9e6) > 0.2e6 || math.Abs(alpha-0.98) > 0.003 ||
		math.Abs(outages/count-0.023) > 0.008 || len(first) != 16 {
		t.Errorf("mean %.3g, deviation %.3g, alpha %.4f, outages %.3f, %d series", mean, math.Sqrt(variance), alpha, outages/count, len(first))
	}
	again, _ := mustParse(t, sample(t, "temporal"), 4, "").Limits(3)
	other, _ := mustParse(t, strings.ReplaceAll(sample(t, "temporal"), "seed: 1", "seed: 2"), 4, "").Limits(3)
	if !first[again.Profile.Between(0, time.Minute)] || first[other.Profile.Between(0, time.Minute)] {
		t.Error("the series does not depend on just the seed and the member")
	}
}

func TestErrorsNameLineFieldAndCause(t *testing.T) {
	for description, want := range map[string]string{
		"":                                   "empty",
		"delay: 1ms\nlatency: 5ms":           `line 2: unknown field "latency"`,
		"egress:\n  ramp: {form: 1MB/s}":     `line 2: egress.ramp: unknown field "form"`,
		"version: 2\nnew: 1":                 "format 2 is newer",
		"method: Kernel":                     "line 1: method:",
		"\n\ndelay: 100":                     `line 3: delay: "100" is not a duration: write a number and a unit`,
		"delay: -1ms":                        `"-1ms" is not a duration`,
		"delay: 2m":                          "not between 0s and 1m0s",
		"delay: 1ms\njitter: 2ms":            "line 2: jitter: 2ms is more than the delay",
		"loss: 0.1":                          "write 0.1% or 10%",
		"lossBurst: -3":                      "lossBurst: -3 is not from 1 to 10000 packets",
		"lossBurst: 2.5":                     "lossBurst",
		"loss: 101%":                         "not a percentage",
		"delay: 1ms\nbandwidth: 10M":         `line 2: bandwidth: "10M" is ambiguous`,
		"egress: {}":                         "egress: give one of",
		"egress: {rate: 0, ramp: {from: 0}}": "egress: give only one of",
		"ingress: {ramp: {from: 0}}":         "give either step or to",
		"bandwidth: 0\negress: {rate: 0}\ningress: {rate: 0}":                                      "no effect",
		"egress: {gaussMarkov: {mean: 0, deviation: 0, alpha: 2}}":                                 "alpha: 2 is not between",
		"egress: {gaussMarkov: {mean: 0, deviation: 0}}":                                           "egress.gaussMarkov.alpha: missing",
		"egress: {trace: {file: f, format: Samples}}":                                              "needs a unit",
		"egress: {trace: {file: f, format: Samples, unit: M, interval: 1s}}":                       "MB/s for bytes or Mbit/s for bits",
		"egress: {trace: {file: g, format: Mahimahi}}":                                             "egress.trace.file: file does not exist",
		"links:\n- {between: [0, 1], delay: 1ms}\n- between: [0, 1]\n  loss: x":                    "line 4: links[1].loss:",
		"links: [{between: [0, 4], delay: 1ms}]":                                                   "indexes, 0-3",
		"links: [{between: [0], delay: 1ms}]":                                                      "two ends",
		"links: [{between: [0, 1]}]":                                                               "give a delay",
		"access: [{members: [mars], bandwidth: 0}]":                                                `"mars" is not a region`,
		"regions: [{name: a, members: [0]}, {name: b, members: [0]}]":                              `node-0 is already in "a"`,
		"regions: [{name: node-1, members: [0]}]":                                                  "must differ",
		"partitions: [{members: [0-3]}]":                                                           "one side of the partition has no member",
		"partitions: [{members: [0], from: [0-1]}]":                                                "on both sides",
		"handover: {revision: a, rates: true, links: false, peers: [{member: 4, address: '::1'}]}": "no member 4",
	} {
		_, _, err := Parse([]byte(description), names(4), oneFile("1"))
		wantError(t, description, err, want)
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"fixed", "spatial", "temporal", "ten-cities"} {
		f.Add(sample(f, name))
	}
	f.Add("regions: [{name: a, members: [0-1]}]\npartitions: [{members: [a], for: 1s}]\ningress: {trace: {file: f, format: Mahimahi}}")
	f.Fuzz(func(t *testing.T, description string) {
		document, plan, err := Parse([]byte(description), names(4), oneFile("1\n5"))
		if err != nil {
			return
		}
		data, err := document.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		_, again, err := Parse(data, names(4), oneFile(""))
		if err != nil {
			t.Fatalf("%s: %v", data, err)
		}
		egress, _ := plan.Limits(3)
		egressAgain, _ := again.Limits(3)
		if plan.Link(0, 3, 0) != again.Link(0, 3, 0) || egress.QueueBytes != egressAgain.QueueBytes {
			t.Fatalf("%s is another network", data)
		}
	})
}
