package server_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

const (
	asLines = "Content-Type: text/plain"
	asGzip  = "Content-Encoding: gzip"
)

// beginPost sends the head of a POST, with headers as they are written on the wire.
func beginPost(t *testing.T, c curl, query string, size int, headers ...string) net.Conn {
	t.Helper()
	conn := dial(t, c)
	head := []string{"POST /entries" + query + " HTTP/1.1", fmt.Sprint("Content-Length: ", size)}
	if !slices.ContainsFunc(headers, func(header string) bool { return strings.HasPrefix(header, "Host:") }) {
		head = append(head, "Host: localhost")
	}
	fmt.Fprint(conn, strings.Join(append(head, headers...), "\r\n"), "\r\n\r\n")
	return conn
}

// answerOn returns the status, the body and the headers of the next answer, or else the failure.
func answerOn(conn net.Conn) string {
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	return fmt.Sprintf("%d %s %v %v", response.StatusCode, body, response.Header, err)
}

func post(t *testing.T, c curl, query, body string, headers ...string) string {
	t.Helper()
	conn := beginPost(t, c, query, len(body), headers...)
	defer func() { _ = conn.Close() }()
	fmt.Fprint(conn, body)
	return answerOn(conn)
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return packed.String()
}

func wantPayloads(t *testing.T, l *servertest.Ledger, want ...string) {
	t.Helper()
	if got := l.Payloads(); !slices.Equal(got, want) {
		t.Errorf("the ledger holds %.40q, want %.40q", got, want)
	}
}

func TestTheTypeOfABodySaysWhatItsEntriesAre(t *testing.T) {
	l, _, c := start(t)
	for _, test := range []struct {
		kind, body string
		want       []string
	}{
		{"text/plain", "a\nb\n", []string{"a", "b"}},
		{"application/x-ndjson", "{}\r\n\r\n[1]", []string{"{}", "", "[1]"}},
		{"Text/PLAIN ; Charset=\"UTF-8\"", "\ufeffé\r\nb\r\n", []string{"é", "b"}},
		{"text/plain; charset", "a\rb\r", []string{"a", "b"}},
		{"text/plain;charset=iso-8859-1", "\xe9\na\rb\n", []string{"\xe9", "a\rb"}},
		{"text/plain; charset=UTF-16", "\xff\xfe\xe9\x00\r\x00\n\x00b\x00", []string{"é", "b"}},
		{"text/plain", "\n", []string{""}},
		{"application/x-www-form-urlencoded", "a=1&b\n%zz\n", nil},
		{"application/json", "\ufeff{\r\n}\r\n", nil},
		{"application/grpc", "a\nb", nil},
		{"", "\x1f\x8b\x00\n", nil},
	} {
		want := test.want
		if want == nil {
			want = []string{test.body}
		}
		for encoding, body := range map[string]string{"identity": test.body, "GZip": gzipped(test.body[:1]) + gzipped(test.body[1:])} {
			before := l.Payloads()
			contains(t, post(t, c, "", body, "Content-Type: "+test.kind, "Content-Encoding: "+encoding),
				fmt.Sprintf(`200 {"index":%d,"count":%d}`, len(before), len(want)))
			wantPayloads(t, l, append(before, want...)...)
		}
	}
}

func TestABadPostAddsNothingAndNamesItsCause(t *testing.T) {
	l, _, c := start(t)
	l.Set(func(s *servertest.State) { s.MaxTransactionBytes = 10 })
	whole := gzipped("a\nb\n")
	for _, test := range []struct{ query, body, header, status, cause string }{
		{"", "", "Accept: */*", "400", "the body is empty"},
		{"", gzipped(""), asGzip, "400", "the body is empty"},
		{"", "a\nb\n12345678901\nc\n", asLines, "413", "line 3: the line is too long"},
		{"", "12345678901", "Accept: */*", "413", "10 bytes"},
		{"", strings.Repeat("\n", ledger.MaxBatchEntries+1), asLines, "413", "16384 lines"},
		{"", "plain text, not packed", asGzip, "400", "gzip: invalid header"},
		{"", whole[:len(whole)-1], asGzip + "\r\n" + asLines, "400", "unexpected EOF"},
		{"", whole + "and more bytes", asGzip + "\r\n" + asLines, "400", "gzip: invalid header"},
		{"", "a", "Content-Encoding: br", "415", "must be gzip or none"},
		{"", whole, asGzip + "\r\n" + asGzip, "415", "gzip, gzip"},
		{"", "a\x00\n\x00", asLines + "; charset=utf-16le", "415", "send UTF-8"},
		{"", "a", "Idempotency-Key:", "400", "not empty"},
		{"", "a", "Idempotency-Key: a\r\nIdempotency-Key: b", "400", "once"},
		{"?key=a", "a", asLines, "400", `\"key\" is not a parameter`},
		{"?wait=soon", "a", asLines, "400", "delivered or accepted"},
		{"?disk=d2", "a", asLines, "409", `with disk \"d1\"`},
	} {
		contains(t, post(t, c, test.query, test.body, test.header), test.status+` {"code"`, test.cause)
	}
	cut, _ := beginPost(t, c, "", 6, asLines).(*net.TCPConn)
	fmt.Fprint(cut, "a\nb\n")
	if err := cut.CloseWrite(); err != nil {
		t.Fatal(err)
	}
	contains(t, answerOn(cut), "408 ", "cut short")
	wantPayloads(t, l)
}

func TestAPostWithItsKeyIsTakenOnce(t *testing.T) {
	l, _, c := start(t)
	const key = "Idempotency-Key: k"
	crowded := append(slices.Repeat([]string{"X-Hop: proxy"}, 40), asLines, key)
	contains(t, post(t, c, "", "a\nb\n", asLines, key), `200 {"index":0,"count":2}`)
	contains(t, post(t, c, "?disk=d1&timeout=30s", gzipped("a\nb\n"), asLines, asGzip, key), `200 {"index":0,"count":2}`)
	contains(t, post(t, c, "", "a\nb\n", crowded...), `200 {"index":0,"count":2}`)
	contains(t, post(t, c, "", "a\nc\n", asLines, key), `409 {"code":"already_exists"`)
	wantPayloads(t, l, "a", "b")
	c.awaitMetric(t, `dl_api_calls_total{code="ok",method="PostEntries"} 3`)
}

func TestAPostIsAnsweredOnlyOnceItIsDelivered(t *testing.T) {
	l := servertest.NewLedger()
	address, stop := servertest.Start(t, l)
	c := curl{base: "http://" + address}
	l.Set(func(s *servertest.State) { s.Held = true })
	contains(t, post(t, c, "?wait=accepted", "a"), `200 {"count":1}`)
	waiting := beginPost(t, c, "", 1)
	fmt.Fprint(waiting, "b")
	if err := l.AwaitAccepted(t.Context(), 2); err != nil {
		t.Fatal(err)
	}
	l.Set(func(s *servertest.State) { s.Quorum = false }) // or it would wait for the batch
	stop()
	contains(t, answerOn(waiting), "503 ", "stopping")
}

func TestANodeThatTakesNoPostSaysWhatToDo(t *testing.T) {
	l, _, c := start(t)
	l.Set(func(s *servertest.State) { s.Full = true })
	contains(t, post(t, c, "", "a"), "429 ", "mempool is full", "Retry-After:[1]")
	l.Set(func(s *servertest.State) { s.LowBandwidth = true })
	contains(t, post(t, c, "", "a"), "503 ", "use another member", "Retry-After:[1]")
	l.Set(func(s *servertest.State) {
		s.Observer, s.Peers = true, []ledger.Peer{{Name: "node-1", Connected: true, Address: "one.example:7400"}}
	})
	contains(t, post(t, c, "", "a"), "405 ", "ask a member", "node-1", "one.example:7400", "Allow:[GET, HEAD]")
	wantPayloads(t, l)

	l, _, c = start(t, func(cfg *config.Config) { cfg.Client.MaxStreams = 1 })
	contains(t, answerOn(beginPost(t, c, "", 1, "Expect: 100-continue")), "100 ")
	contains(t, post(t, c, "", "a"), "429 ", "client.maxStreams", "Retry-After:[1]")
	wantPayloads(t, l)
}

func TestABodyIsAskedForOnlyIfItCanBeTaken(t *testing.T) {
	l, _, c := start(t)
	const expect = "Expect: 100-continue"
	contains(t, answerOn(beginPost(t, c, "", 1<<30, expect)), "413 ", "1048576")
	contains(t, answerOn(beginPost(t, c, "", 1<<30)), "413 ")
	contains(t, answerOn(beginPost(t, c, "", 10, "Content-Encoding: br")), "415 ")
	conn := beginPost(t, c, "", 1, expect)
	contains(t, answerOn(conn), "100 ")
	fmt.Fprint(conn, "a")
	contains(t, answerOn(conn), "200 ")
	wantPayloads(t, l, "a")
}

func TestASenderThatReadsOnlyAfterwardsStillHearsItsRefusal(t *testing.T) {
	_, _, c := start(t)
	const size = 10 * mebibyte // which no socket buffers
	conn := beginPost(t, c, "", size, "Expect: 100-continue")
	if _, err := conn.Write(make([]byte, size)); err != nil {
		t.Fatal(err)
	}
	contains(t, answerOn(conn), "413 ", "too large")
}

// endless is a body that never ends.
type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestBodiesPastTheLimitAreRefusedWithoutBeingHeld(t *testing.T) {
	l, _, c := start(t)
	response, err := h2c(t).Post(c.base+"/entries", "text/plain", endless{})
	if err != nil || response.StatusCode != http.StatusRequestEntityTooLarge {
		t.Fatalf("got %v, %v", response, err)
	}
	_ = response.Body.Close()

	// Inflating any of them to its end would find that the end is missing.
	bomb := strings.Repeat(gzipped(string(make([]byte, mebibyte))), 100) + "\x1f"
	var senders sync.WaitGroup
	for range 40 {
		senders.Go(func() { contains(t, post(t, c, "", bomb, asGzip), "413 ") })
	}
	senders.Wait()
	c.awaitMetric(t, "dl_api_pending_bytes 0")
	wantPayloads(t, l)
}

// stuckSubmits holds every batch until it is let go.
type stuckSubmits struct {
	*servertest.Ledger
	came, letGo chan struct{}
}

func (s stuckSubmits) Submit(ctx context.Context, batch ledger.Batch, wait bool) (ledger.Ticket, error) {
	s.came <- struct{}{}
	<-s.letGo
	return s.Ledger.Submit(ctx, batch, wait)
}

func TestAnInflatedBodyIsChargedForItsSize(t *testing.T) {
	l := stuckSubmits{servertest.NewLedger(), make(chan struct{}, 2), make(chan struct{})}
	address, _ := servertest.Start(t, l, pendingLimit(mebibyte))
	c, body := curl{base: "http://" + address}, gzipped(string(make([]byte, mebibyte)))
	first := beginPost(t, c, "", len(body), asGzip)
	fmt.Fprint(first, body)
	<-l.came
	second := make(chan string, 1)
	go func() { second <- post(t, c, "", body, asGzip) }()
	select {
	case answer := <-second:
		contains(t, answer, "429 ", "client.maxPendingBytes", "Retry-After:[1]")
	case <-l.came:
		t.Error("both are held")
	}
	close(l.letGo)
	contains(t, answerOn(first), "200 ")
	c.awaitMetric(t, "dl_api_pending_bytes 0")
}

func TestSlowPostsGiveWay(t *testing.T) {
	l, _, c := start(t, pendingLimit(2*mebibyte))
	for range 2 {
		fmt.Fprint(beginPost(t, c, "", mebibyte), strings.Repeat("x", mebibyte-1))
	}
	c.awaitMetric(t, "dl_api_pending_bytes 2.097152e+06")
	body := strings.Repeat("y", 10_000)
	servertest.Eventually(t, "another is taken", func() bool { return strings.HasPrefix(post(t, c, "", body), "200 ") })
	wantPayloads(t, l, body)
}

func TestAPostNeedsATokenThatMayWrite(t *testing.T) {
	const readToken = "the-readers-token-0123"
	readers := filepath.Join(t.TempDir(), "tokens")
	writeFile(t, readers, readToken)
	l, _, c := start(t, withRightToken(t), func(cfg *config.Config) { cfg.Client.ReadTokenFile = readers })
	contains(t, post(t, c, "", "a"), "401 ", "Bearer", "Basic")
	contains(t, post(t, c, "", "a", "Content-Type: application/grpc"), "401 ")
	contains(t, post(t, c, "", "a", basic("wrong")), "401 ")
	contains(t, post(t, c, "", "a", "Authorization: Bearer "+readToken), "403 ")
	contains(t, post(t, c, "", "bearer", "Authorization: Bearer "+rightToken), "200 ")
	contains(t, post(t, c, "", "basic", basic(rightToken)), "200 ")
	wantPayloads(t, l, "bearer", "basic")
}

func TestAPostIsHeldToItsClientsRate(t *testing.T) {
	clients, err := config.Clients{{Name: "slow", Role: config.RoleWrite, Rate: 1, Tokens: []config.Credential{config.TokenCredential(rightToken)}}}.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "clients.yaml")
	writeFile(t, path, string(clients))
	l, _, c := start(t, func(cfg *config.Config) { cfg.Client.ClientsFile = path })
	body := strings.Repeat("x", 10_000)
	contains(t, post(t, c, "", gzipped(body), asGzip, basic(rightToken)), "200 ")
	refusal := post(t, c, "", "a", basic(rightToken))
	if !regexp.MustCompile(`(?s)^429 .*above its rate.*Retry-After:\[(10000|9\d\d\d)\]`).MatchString(refusal) {
		t.Errorf("got %s", refusal)
	}
	wantPayloads(t, l, body)
}

func basic(token string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte("anybody:"+token))
}

func TestOnlyAnAllowedPageCanPost(t *testing.T) {
	allow := func(cfg *config.Config) { cfg.Client.AllowedOrigins = "https://app.example" }
	for _, changes := range [][]func(*config.Config){{allow}, {allow, withRightToken(t)}} {
		l, _, c := start(t, changes...)
		for _, page := range [][]string{
			{"Content-Type: application/x-www-form-urlencoded", "Origin: https://page.example", "Sec-Fetch-Site: cross-site"},
			{asLines, "Origin: http://localhost:3000"},
			{asLines, "Origin: null"},
			{asLines, "Sec-Fetch-Site: cross-site"},
			{asLines, "Host: page.example:7400", "Origin: http://page.example:7400", "Sec-Fetch-Site: same-origin"},
		} {
			contains(t, post(t, c, "", "a", append(page, basic(rightToken))...), `403 {"code":"permission_denied"`)
		}
		contains(t, post(t, c, "", "b", "Origin: https://app.example", basic(rightToken)), "200 ", "Allow-Origin:[https://app.example]")
		wantPayloads(t, l, "b")
	}
}
