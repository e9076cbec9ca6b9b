package server_test

import (
	"bufio"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// texts returns those of an answer's lines, or all of it if it is a failure.
func texts(t *testing.T, answer string) string {
	t.Helper()
	body, ok := strings.CutPrefix(answer, "200 ")
	if !ok {
		return answer
	}
	var all []string
	for line := range strings.Lines(strings.TrimSpace(body)) {
		var entry struct{ Text string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		all = append(all, entry.Text)
	}
	return strings.Join(all, " ")
}

// signed gives each entry the client that its payload's first letter names.
type signed struct{ *servertest.Ledger }

func (s signed) Read(from uint64, maxEntries, maxBytes int) (ledger.Page, error) {
	page, err := s.Ledger.Read(from, maxEntries, maxBytes)
	page.Entries = slices.Clone(page.Entries)
	for i := range page.Entries {
		page.Entries[i].Client = string(page.Entries[i].Payload[:1])
	}
	return page, err
}

// hourly serves a0, b1, a2, b3 and a4, of those hours of 4 January 2020.
func hourly(t *testing.T) (*servertest.Ledger, curl) {
	l := servertest.NewLedger()
	for hour, payload := range []string{"a0", "b1", "a2", "b3", "a4"} {
		l.Set(func(s *servertest.State) { s.Now = time.Date(2020, 1, 4, hour, 0, 0, 0, time.UTC) })
		l.Add(payload)
	}
	address, _ := servertest.Start(t, signed{l})
	return l, curl{base: "http://" + address}
}

func TestAQuerySelectsEntries(t *testing.T) {
	_, c := hourly(t)
	for query, want := range map[string]string{
		"":                                  "a0 b1 a2 b3 a4",
		"from=1&count=2":                    "b1 a2",
		"from=3&count=100&follow=false":     "b3 a4",
		"from=3&count=2&follow":             "b3 a4",
		"from=9":                            "",
		"count=0&follow":                    "",
		"client=a&count=2":                  "a0 a2",
		"client=b&client=a&from=3":          "b3 a4",
		"client=":                           "",
		"since=2020-01-04T02:00:00Z":        "a2 b3 a4",
		"since=2020-01-04T04:00:00+01:00":   "b3 a4",
		"since=2020-01-04+01:30&from=3":     "b3 a4",
		"since=2020-01-04+01:30&from=1":     "a2 b3 a4",
		"until=2020-01-04T02:00:00Z&follow": "a0 b1",
		"until=2h&follow&client=b":          "b1 b3",
		"since=2h":                          "",
		"since=+36500d":                     "",
	} {
		if got := texts(t, c.get(t, "/entries?"+query)); got != want {
			t.Errorf("%s gives %q, want %q", query, got, want)
		}
	}
	contains(t, c.do(t.Context(), http.MethodHead, "/entries?follow&from=5", nil), "200")
	contains(t, c.do(t.Context(), http.MethodPut, "/entries", nil), "405")
}

func TestABadQueryNamesItsCause(t *testing.T) {
	_, c := hourly(t)
	for query, want := range map[string]string{
		"form=1":                    `\"form\" is not a parameter of GET /entries, which takes from,`,
		"from=1&from=2":             "from is given more than once",
		"from=-1":                   `from: \"-1\" is not a whole number`,
		"count":                     `count: \"\" is not a whole number`,
		"from=18446744073709551616": "not a whole number",
		"from=1;count=2":            "the query is malformed",
		"follow=maybe":              "neither true nor false",
		"since=03/04/2027":          "is ambiguous",
		"since=1h&until=2h":         "until must be later",
		"since=today&until=today":   "until must be later",
	} {
		contains(t, c.get(t, "/entries?"+query), `400 {"code":"invalid_argument"`, want)
	}
}

func TestAPrunedRangeIsNeverLeftOutInSilence(t *testing.T) {
	l, c := hourly(t)
	l.Set(func(s *servertest.State) { s.FirstIndex = 2 })
	for _, query := range []string{"from=1", "from=0&follow", "since=2020-01-04", "since=2020-01-04&from=1", "until=2020-01-04+01:30"} {
		contains(t, c.get(t, "/entries?"+query), `410 {"code":"out_of_range"`, `"firstIndex":2`)
	}
	for query, want := range map[string]string{"": "a2 b3 a4", "since=2020-01-04&from=2": "a2 b3 a4", "since=2020-01-04+02:30": "b3 a4"} {
		if got := texts(t, c.get(t, "/entries?"+query)); got != want {
			t.Errorf("%s gives %q, want %q", query, got, want)
		}
	}
}

func TestLinesOfAnySizeAreThoseOfTail(t *testing.T) {
	l, _, c := start(t)
	l.Add("", "<b>\n\"", "\xff", strings.Repeat("é\x00𝄞\"", mebibyte/7), "between", strings.Repeat("x", mebibyte)+"\xff")
	l.Add(slices.Repeat([]string{"many"}, 5000)...)
	page, err := l.Read(0, 10_000, 10*mebibyte)
	if err != nil {
		t.Fatal(err)
	}
	want := []byte("200 ")
	for i := range page.Entries {
		want = append(apicodec.AppendEntryLine(want, &page.Entries[i]), '\n')
	}
	if got := c.get(t, "/entries"); got != string(want) {
		t.Errorf("got %d bytes, want %d: %.300q", len(got), len(want), got)
	}
}

func openListing(t *testing.T, client *http.Client, url string) *bufio.Reader {
	t.Helper()
	response, err := client.Get(url)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("got %v, %v", response, err)
	}
	t.Cleanup(func() { _ = response.Body.Close() })
	return bufio.NewReader(response.Body)
}

func TestFollowingOutlastsSilenceAndEndsAsAFailure(t *testing.T) {
	for _, client := range []*http.Client{{Transport: new(http.Transport)}, h2c(t)} {
		l := servertest.NewLedger()
		address, stop := servertest.Start(t, l)
		lines := openListing(t, client, "http://"+address+"/entries?follow")
		if beats, err := lines.Peek(2); string(beats) != "  " {
			t.Fatalf("got %q, %v", beats, err)
		}
		l.Add("a")
		if line, err := lines.ReadString('\n'); texts(t, "200 "+line) != "a" {
			t.Fatalf("got %q, %v", line, err)
		}
		stop()
		rest, err := io.ReadAll(lines)
		if err == nil {
			t.Error("the answer looks complete")
		}
		contains(t, string(rest), `{"error":{"code":"unavailable","message":"the node is stopping"}}`+"\n")
	}
}

func TestFollowingKeepsToTimesThatAreToCome(t *testing.T) {
	l, _, c := start(t)
	lines := openListing(t, h2c(t), c.base+"/entries?follow&since=%2B2h&until=%2B4h")
	for _, hours := range []int{1, 3, 5} {
		l.Set(func(s *servertest.State) { s.Now = time.Now().Add(time.Duration(hours) * time.Hour) })
		l.Add(fmt.Sprint(hours))
	}
	if all, err := io.ReadAll(lines); err != nil || texts(t, "200 "+string(all)) != "3" {
		t.Errorf("got %q, %v", all, err)
	}
}

func TestACutIsAFailureInHTTP10Too(t *testing.T) {
	files, roots := servertest.WriteCertificate(t, t.TempDir())
	for _, secured := range []config.TLS{{}, files} {
		l := failingReads{servertest.NewLedger(), make(chan struct{}, 1)}
		l.Add("a", strings.Repeat("x", mebibyte))
		address, _ := servertest.Start(t, l, func(cfg *config.Config) { cfg.Client.TLS = secured })
		get := func(query string) (string, error) {
			conn := dial(t, curl{base: address})
			if secured.CertFile != "" {
				conn = tls.Client(conn, &tls.Config{RootCAs: roots, ServerName: "127.0.0.1"})
			}
			fmt.Fprintf(conn, "GET /entries?%s HTTP/1.0\r\n\r\n", query)
			answer, err := io.ReadAll(conn)
			return string(answer), err
		}
		answer, _ := get("")
		contains(t, answer, "503", "Retry-After")
		for query, whole := range map[string]bool{"count=1": true, "count=2": false, "from=1": false} {
			l.allowed <- struct{}{}
			if answer, err := get(query); (err == nil) != whole || whole && !strings.HasSuffix(answer, `"text":"a"}`+"\n") {
				t.Errorf("%s with %v gives %.300q, %v", query, secured, answer, err)
			}
		}
	}
}

func TestListingsThatAreNotReadHoldLittle(t *testing.T) {
	l, _, c := start(t)
	l.Add(string(make([]byte, mebibyte))) // whose line has over 7 MiB
	before, client := liveBytes(), h2c(t)
	for range 100 {
		if _, err := openListing(t, client, c.base+"/entries").Peek(1); err != nil {
			t.Fatal(err)
		}
	}
	if taken := liveBytes() - before; taken > 64*mebibyte {
		t.Errorf("they take %d MiB", taken/mebibyte)
	}
}
