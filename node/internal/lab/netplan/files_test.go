package netplan

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const (
	withMatrix   = "matrices: [{of: RoundTrip, file: f}]"
	withMahimahi = "egress: {trace: {file: f, format: Mahimahi}}"
	withSamples  = "egress: {trace: {file: f, format: Samples, unit: Mbit/s, interval: 2s}}"
	withTimes    = "egress: {trace: {file: f, format: TimeAndRate, unit: Mbit/s}}"
	withIperf3   = "egress: {trace: {file: f, format: Iperf3}}"

	matrix = "RTT (ms),Oslo,São Paulo,Lima\nOslo,,201,230\nSão Paulo,200,,60.5\nLima,230,60.5,\n"
)

// asSaved returns a table or a trace as editors and spreadsheets would save it.
func asSaved(t *testing.T, text string) map[string]string {
	t.Helper()
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return map[string]string{
		"clean":       text,
		"CRLF":        strings.ReplaceAll(text, "\n", "\r\n"),
		"BOM":         "\uFEFF" + text,
		"UTF-16":      utf16,
		"semicolons":  strings.NewReplacer(",", ";", "\n", ";\n").Replace(text),
		"tabs":        strings.ReplaceAll(text, ",", "\t"),
		"padding":     strings.NewReplacer(",", " , ", "\n", "   \n").Replace(text),
		"quotes":      `"` + strings.TrimSuffix(strings.NewReplacer(",", `","`, "\n", "\"\n\"").Replace(text), `"`),
		"blank lines": "\n" + strings.ReplaceAll(text, "\n", "\n\n") + ",,\n",
		"title":       "Measured in March, 2024, by us\n" + text,
		"comment":     "# 3 runs\n" + text + "# the end",
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for form, file := range asSaved(t, matrix) {
		t.Run("matrix/"+form, func(t *testing.T) {
			plan := mustParse(t, withMatrix, 4, file)
			got := [...]time.Duration{plan.Link(0, 1, 0).Delay, plan.Link(1, 3, 0).Delay, plan.Link(2, 1, 0).Delay, plan.Link(0, 3, 0).Delay}
			if want := [...]time.Duration{100*ms + ms/2, 100 * ms, 30*ms + ms/4, 0}; got != want {
				t.Errorf("delays %v, want %v", got, want)
			}
		})
	}
	for description, c := range map[string]struct {
		trace string
		step  time.Duration
		rates []float64
	}{
		withMahimahi: {"0\n2\n2\n3\n5\n", ms, []float64{3e6, 0, 3e6, 1.5e6, 0}},
		withTimes:    {"1700000000.5,8\n1700000001.0,1\n1700000001.0,16\n1700000001.5,3\n", 500 * ms, []float64{1e6, 2e6}},
		withSamples:  {"8.4\n0\n1e1\n", 2 * time.Second, []float64{1.05e6, 0, 1.25e6}},
	} {
		for form, file := range asSaved(t, c.trace) {
			t.Run("trace/"+form, func(t *testing.T) {
				limit, _ := mustParse(t, description, 1, file).Limits(0)
				for i := range 3 * len(c.rates) {
					at := time.Duration(i) * c.step
					if rate, until := limit.Profile.At(at); rate != c.rates[i%len(c.rates)] || until != at+c.step {
						t.Errorf("at %v: %v until %v", at, rate, until)
					}
				}
			})
		}
	}
}

func TestMatrixForms(t *testing.T) {
	for file, want := range map[string]time.Duration{
		"sep=;\n;a;b\na;;12,5\nb;12,5;":                    6250 * time.Microsecond,
		"RTT (s),a,b\nb,0.2,-\na,-,0.1":                    100 * ms,
		",a,b\na,,8\nb,8,\nc,1,x\nSource: ours":            4 * ms,
		",a,c,b\na,,0,8\nb,8,0,":                           4 * ms,
		"From,Remarks,a,b\na,\"slow, at 1.234\",,8\nb,,8,": 4 * ms,
		"From,a,b,Remarks\na,,8,fine\nb,8,":                4 * ms,
		"b,a,From\n8,,a\n,2,b":                             4 * ms,
		",\u00e9,b\ne\u0301,,1.234\nb,1,":                  617 * time.Microsecond,
		",a,b\na,,\nb,1s,":                                 500 * ms,
		",0,1,2\n0,0,8,1\n1,2,0,1\n2,1,1,0":                4 * ms,
		",node-1,node-0\nNODE-0,6,\nnode-1,,1000":          3 * ms,
	} {
		if got := mustParse(t, withMatrix, 2, file).Link(0, 1, 0).Delay; got != want {
			t.Errorf("%q gives %v, want %v", file, got, want)
		}
	}
}

func TestAPlanTellsWhatItMadeOfItsFiles(t *testing.T) {
	iperf3, err := os.ReadFile("testdata/iperf3.json") // of iperf3 -t 2 -O 1 -b 8M, on loopback
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range [][3]string{
		{withTimes, "0.0\t2.0\n0.5\t4.0\n2.0\t1.0\n3.0\t1.0\n", "f: the mean is 2.67 Mbit/s, or 0.33 MB/s, and it repeats after 3s"},
		{strings.Replace(withTimes, "unit:", "timeUnit: ms, unit:", 1), "0 8\n250 8", "repeats after 250ms"},
		{withIperf3, string(iperf3), "or 1.00 MB/s, and it repeats after "},
		{withMatrix, matrix, "f: Oslo has node-0, node-3; São Paulo has node-1; Lima has node-2"},
		{withMatrix, ",a,b\na,,1\nc,1,", `"c" has only a row or only a column`},
		{withMatrix, ",a,b,c\na,,1,\nb,1,,\nc,,,", `warning: [f has no value between "c" and the other members' places, so the links of node-2 stay as they were]`},
	} {
		plan := mustParse(t, c[0], 4, c[1])
		if got := fmt.Sprint(plan.Notes(), " warning: ", plan.Warnings()); !strings.Contains(got, c[2]) {
			t.Errorf("got %q, want %q", got, c[2])
		}
	}
}

func TestAPlaceWithOnlyARowCanBeUsed(t *testing.T) {
	plan := mustParse(t, withMatrix+"\nregions: [{name: a, members: [0]}, {name: c, members: [1]}]", 2, ",a,b\na,,1\nb,1,\nc,8,9")
	if got := plan.Link(0, 1, 0).Delay; got != 4*ms || plan.Warnings() != nil {
		t.Error(got, plan.Warnings())
	}
}

func TestFileErrorsNameLineAndCause(t *testing.T) {
	for _, c := range [][3]string{
		{withMatrix, ",a,b\na,,x\nb,1,", `line 2, column "b": "x" is not a duration`},
		{withMatrix, ",a,b\na,,-5\nb,1,", `line 2, column "b"`},
		{withMatrix, ";a;b\na;;1,234\nb;1;", "write 1.234 or 1234"},
		{withMatrix, ";a;b\na;;1.234\nb;1,5;", `line 2, column "b": "1.234" is ambiguous`},
		{withMatrix, ",a,b\na,,12,5\nb,1,", "line 2: 3 cells for 2 columns"},
		{withMatrix, ",a,b\na,,1\nb,1", "line 3: 1 cells for 2 columns"},
		{withMatrix, ",a,b\na,,1\na,1,", "already has a row"},
		{withMatrix, ",a,a\na,,1", "column 3 needs a name of its own"},
		{withMatrix, "0,5\n5,0", "no header found"},
		{withMatrix, ",1,2\n1,,5\n2,5,", "no row is for node-0"},
		{withMatrix, ",a,b\na,,1\nb\xe3,1,", "line 3: the text is not UTF-8"},
		{withMatrix + "\nregions: [{name: a, members: [0]}, {name: bb, members: [1]}]", ",a,b\na,,1\nb,1,", `no row is for node-1, or for its region "bb". The nearest is "b"`},
		{withTimes, "0 1\n2 1\n1 1", "line 3: 1 is less than"},
		{withTimes, "0;1,5\n1;2", "line 1: \"0;1,5\" is not a time and a rate"},
		{withTimes, "0 1\n1 NaN", "line 2: \"1 NaN\" is not two numbers"},
		{withTimes, "NaN 1\n1 1\n2 1", "line 1: \"NaN 1\" is not two numbers"},
		{withTimes, "#DIV/0!,1\n1,1\n2,1", "line 1: \"#DIV/0!,1\" is not two numbers"},
		{withTimes, "5 1", "two different times"},
		{withIperf3, `{"intervals": [], "error": "unable to connect"}`, "measured nothing: unable to connect"},
		{withIperf3, `{"intervals": [{"sum": {"seconds": 1`, "not the whole output"},
		{withIperf3, `{"intervals": [{}]}`, "intervals[0].sum"},
		{withMahimahi, "1\n\n3\n2", "line 4: 2 is less than"},
		{withMahimahi, "1\n2.5", `line 2: "2.5" is not a whole number`},
		{withMahimahi, "0\n0", "no length"},
		{withSamples, "8,41\n2", "line 1: \"8,41\" is not one number"},
		{withSamples, "1\ntotal", `line 2: "total" is not a number`},
		{withSamples, "NaN\n1", `line 1: "NaN" is not a number`},
		{withSamples, "#DIV/0!\n1", `line 1: "#DIV/0!" is not a number`},
		{withSamples, "1\n#N/A\n1", `line 2: "#N/A" is not a number`},
		{withSamples, "Run 3\nabout 1.5\n1", `line 2: "about 1.5" is not one number`},
		{withSamples, "-1\n1", `line 1: "-1" is not a number`},
		{withSamples, "1e9", "check the unit"},
		{withSamples, "Mbit/s\n", "no samples"},
	} {
		_, _, err := Parse([]byte(c[0]), names(2), oneFile(c[1]))
		wantError(t, c[1], err, ".file: f: ", c[2])
	}
}

func TestWatcherFollowsEditsAndKeepsTheLastGoodOne(t *testing.T) {
	dir := t.TempDir()
	watcher := NewWatcher(filepath.Join(dir, "network.yaml"), names(2))
	edit := func(name, content string) (*Snapshot, error) {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return watcher.Poll()
	}
	_, err := edit("network.yaml", withSamples)
	wantError(t, "a missing trace", err, "no such file")
	first, err := edit("f", "8")
	if again, _ := watcher.Poll(); err != nil || again != first || first.Document.Start.IsZero() {
		t.Fatalf("got %v, then %v, with %v", first, again, err)
	}
	second, err := edit("f", "16")
	if limit, _ := second.Plan.Limits(0); err != nil || limit.Profile.Mean() != 2e6 {
		t.Errorf("after an edit of the trace: %v, %v", limit.Profile, err)
	}
	if kept, err := edit("network.yaml", ""); err == nil || kept != second {
		t.Errorf("after the file was emptied: %v, %v", kept, err)
	}
	third, err := edit("network.yaml", "start: 2030-01-02T03:04:05Z")
	if err != nil || third.Document.Start.Year() != 2030 || third.Revision == first.Revision {
		t.Errorf("after the repair: %+v, %v", third, err)
	}
}

func FuzzMatrix(f *testing.F) {
	f.Add(matrix)
	f.Add("title\n;0;1-2\n0;;1,5\n1-2;2s;-")
	f.Fuzz(func(t *testing.T, file string) {
		if _, plan, err := Parse([]byte(withMatrix), names(3), oneFile(file)); err == nil {
			if delay := plan.Link(0, 2, 0).Delay; delay < 0 || delay > maxDelay {
				t.Fatalf("a delay of %v", delay)
			}
		}
	})
}

func FuzzTrace(f *testing.F) {
	formats := []string{withMahimahi, withSamples, withTimes, withIperf3}
	for format, file := range []string{"title\n0\n2\n2\n7\n", "8.41  \n0\n1e2", "0 1\n2.5 3", `{"intervals":[{"sum":{"seconds":1,"bits_per_second":8}}]}`} {
		f.Add(file, uint8(format))
	}
	f.Fuzz(func(t *testing.T, file string, format uint8) {
		description := formats[int(format)%len(formats)]
		if _, plan, err := Parse([]byte(description), names(1), oneFile(file)); err == nil {
			limit, _ := plan.Limits(0)
			mean := limit.Profile.Mean()
			if _, until := limit.Profile.At(time.Hour); until <= time.Hour || mean < 0 || math.IsNaN(mean) || math.IsInf(mean, 0) {
				t.Fatalf("a mean of %v, and a step that ends at %v", mean, until)
			}
		}
	})
}
