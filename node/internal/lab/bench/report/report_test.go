package report

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"encoding/xml"
	"errors"
	"html"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
)

const hostile = "=1+1<script>\x00"

func example() *Report {
	r := New("<b>title", "A method", load.Options{TransactionBytes: 250, WarmUp: time.Second, Duration: time.Second})
	figures := load.Figures{Goodput: 2.5e6, TransactionsPerSecond: 1e4, EpochsPerSecond: 10, Latency: &load.Latency{Count: 9, P50: 0.5, P90: 0.6, P99: 0.7, Max: 0.8}}
	samples := []load.Sample{{}, {Time: 1, DeliveredBytes: 2e6}, {Time: 2, DeliveredBytes: 4.5e6}}
	r.Runs = []Run{
		{Protocol: "DL", Agreed: 7, Result: &load.Result{Offered: 2.5e6, Figures: figures, Nodes: []load.Node{
			{Name: "a", Figures: figures, Link: new(1e7), Lag: [2]float64{1, 2}, Samples: samples}, {Name: hostile, Samples: samples},
		}}},
		{Protocol: "HB", Result: &load.Result{Nodes: []load.Node{{Name: "a", Samples: []load.Sample{{}, {Time: 2}}}}}},
	}
	return r
}

func saved(t *testing.T, r *Report, name string) []byte {
	t.Helper()
	dir := t.TempDir()
	if err := r.Save(dir); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestEachFormHasTheFigures(t *testing.T) {
	r := example()
	var read Report
	if err := json.Unmarshal(saved(t, r, "report.json"), &read); err != nil || !reflect.DeepEqual(&read, r) {
		t.Errorf("JSON gives back %+v, %v", read, err)
	}
	_, rows, _ := strings.Cut(string(saved(t, r, "report.csv")), "\n")
	if want := "DL,2500000,a,10000000,2500000,10000,10,1,2,0.5,0.6,0.7,0.8\n" +
		"DL,2500000,'" + hostile + ",,0,0,0,0,0,,,,\nHB,saturate,a,,0,0,0,0,0,,,,\n"; rows != want {
		t.Errorf("the CSV has\n%swant\n%s", rows, want)
	}
	if got, want := r.Table()[1:], (Table{
		{"DL, 2.5MB/s", "2.50", "10000", "500", "600", "700", "10.0", "7"},
		{"HB, saturate", "0.000", "0", "-", "-", "-", "0.0", "0"},
	}); !reflect.DeepEqual(got, want) {
		t.Errorf("the table has %q, want %q", got, want)
	}
}

func TestThePageStandsAloneAndNamesStayText(t *testing.T) {
	stalled := example()
	stalled.Runs = stalled.Runs[1:]
	for _, r := range []*Report{example(), stalled} {
		page := string(saved(t, r, "report.html"))
		if strings.Contains(page, "<script") || strings.Contains(page, "<b>") || strings.Contains(page, "http:") {
			t.Error("the page has markup from a name, or a link")
		}
		images := regexp.MustCompile(`base64,([^"]+)"`).FindAllStringSubmatch(page, -1)
		if len(images) != 2+len(r.Runs) {
			t.Errorf("%d plots for %d runs", len(images), len(r.Runs))
		}
		for _, image := range images {
			svg, err := base64.StdEncoding.DecodeString(html.UnescapeString(image[1]))
			for decoder := xml.NewDecoder(bytes.NewReader(svg)); err == nil; {
				_, err = decoder.Token()
			}
			if !errors.Is(err, io.EOF) || bytes.Contains(svg, []byte("<script")) || bytes.Contains(svg, []byte("NaN")) {
				t.Errorf("a plot is not sound: %v", err)
			}
		}
	}
}

func TestTicksAreRoundAndSeveral(t *testing.T) {
	for most, want := range map[float64]string{2.6: "0.0 0.5 1.0 1.5 2.0 2.5", 1050: "0 200 400 600 800 1000", 0.031: "0.000 0.005 0.010 0.015 0.020 0.025 0.030"} {
		var labels []string
		for _, tick := range roundTicks(0, most) {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("up to %v: %s", most, got)
		}
	}
}
