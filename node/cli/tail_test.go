package cli

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func addAt(t *testing.T, l *servertest.Ledger, when time.Time, client, payload string) {
	t.Helper()
	l.Set(func(s *servertest.State) { s.Now = when })
	if _, err := l.Submit(t.Context(), ledger.Batch{Client: client, Payloads: [][]byte{[]byte(payload)}}, false); err != nil {
		t.Fatal(err)
	}
}

// serveHours has the entries a to e, one in each hour from 10:00 on, by two clients in turn.
func serveHours(t *testing.T) *servertest.Ledger {
	l := serve(t)
	for i, payload := range []string{"a", "b", "c", "d", "e"} {
		addAt(t, l, time.Date(2020, 3, 4, 10+i, 0, 0, 0, time.UTC), []string{"web", "billing"}[i%2], payload)
	}
	return l
}

func tailWith(t *testing.T, args string) *invocation {
	return dl(t, strings.Fields("tail "+strings.ReplaceAll(args, "@", "2020-03-04T"))...)
}

func TestTailSelectsByTimeAndClient(t *testing.T) {
	serveHours(t)
	for args, want := range map[string]string{
		"--since @11:00Z":                             "bcde",
		"--since @11:00:00.001Z":                      "cde",
		"--until @12:00Z":                             "ab",
		"--since @12:00+01:00 --until @13:30Z":        "bcd",
		"--since @11:00Z --from 3":                    "de",
		"--since @13:00Z --from 1":                    "de",
		"--until @12:00Z --from 3":                    "",
		"--since @11:10Z --until @11:20Z":             "",
		"--since 1h":                                  "",
		"--until +1h":                                 "abcde",
		"--until @12:00Z --follow":                    "ab",
		"--until 1h --count 9":                        "abcde",
		"--client billing":                            "bd",
		"--client web --count 2":                      "ac",
		"--client web --client billing --from 3":      "de",
		"--client web --since @11:00Z --until 1h":     "ce",
		"--client nobody --since 2020-03-03 --from 0": "",
	} {
		if got := strings.ReplaceAll(tailWith(t, args).exits(0), "\n", ""); got != want {
			t.Errorf("dl tail %s printed %q, want %q", args, got, want)
		}
	}
	line := tailWith(t, "--since @11:00Z --count 1 -o json").exits(0, `"time":"2020-03-04T11:00:00.000Z","client":"billing"`)
	launch(t, strings.NewReader(line), "submit", "--input", "json").exits(0, "1 transaction delivered")
}

func TestTailSaysWhatItMakesOfATime(t *testing.T) {
	serveHours(t)
	tailWith(t, "--since 2020-03-04").exits(0, "--since is 2020-03-04 00:00:00", "this host's zone")
	tailWith(t, "--until +1h").exits(0, "still to come")
	tailWith(t, "--since 03/04/2020").exits(exitUsage, "--since", "some put the day first")
	tailWith(t, "--since 2020-03-04 --until 2020-03-04").exits(exitUsage, "a day alone means its start")
	dl(t, "tail", "--until", "").exits(exitUsage, "is not a time")
}

func TestTailSaysWhenATimeIsPruned(t *testing.T) {
	serveHours(t).Set(func(s *servertest.State) { s.FirstIndex = 2 })
	if got := tailWith(t, "--since @10:30Z").exits(0, "lacks entries 0 to 1"); got != "c\nd\ne\n" {
		t.Errorf("got %q", got)
	}
	tailWith(t, "--since @10:30Z --until @11:30Z").exits(1, "lacks entries 0 to 1", "a backup")
	tailWith(t, "--until @11:30Z").exits(1, "lacks entries 0 to 1")
}

func TestTailFollowsUntilATime(t *testing.T) {
	l := serveHours(t)
	run := tailWith(t, "--since +1h --until +3h --follow")
	for i, payload := range []string{"early", "within", "late"} {
		addAt(t, l, time.Now().Add(time.Duration(i)*2*time.Hour), "", payload)
	}
	if got := run.exits(0); got != "within\n" {
		t.Errorf("got %q", got)
	}
	serveHours(t) // and nothing more is delivered
	tailWith(t, "--until now --follow").exits(0, "e\n")
}

func TestTailRefusesTimesAtANodeThatKnowsNone(t *testing.T) {
	l := serve(t)
	addAt(t, l, time.Time{}, "", "undated")
	h2c := new(http.Protocols)
	h2c.SetUnencryptedHTTP2(true)
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: os.Getenv("DL_SERVER")})
	routes := http.NewServeMux()
	routes.Handle("/", proxy)
	routes.Handle(ledgerv1connect.TimesFindProcedure, http.NotFoundHandler())
	released := httptest.NewUnstartedServer(routes)
	released.Config.Protocols, proxy.Transport, proxy.FlushInterval = h2c, &http.Transport{Protocols: h2c, DisableKeepAlives: true}, -1
	released.Start()
	defer released.Close()
	t.Setenv("DL_SERVER", released.URL)
	for _, args := range []string{"--since 1h", "--until 1h", "--client web"} {
		tailWith(t, args).exits(1, "knows no times or clients")
	}
	if got := tailWith(t, "-o json").exits(0, "undated"); strings.Contains(got, `"time"`) {
		t.Errorf("a time is invented: %s", got)
	}
}
