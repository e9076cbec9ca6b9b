package client_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startNode(t *testing.T, change func(*servertest.State)) (*servertest.Ledger, string) {
	t.Helper()
	l := servertest.NewLedger()
	if change != nil {
		l.Set(change)
	}
	address, _ := servertest.Start(t, l)
	return l, address
}

func dial(t testing.TB, address string, options client.Options) *client.Client {
	t.Helper()
	c, err := client.New(address, options)
	check(t, err)
	t.Cleanup(c.Close)
	return c
}

func write(ctx context.Context, t testing.TB, c *client.Client, options client.WriterOptions, payloads ...string) *client.Writer {
	t.Helper()
	w, err := c.NewWriter(ctx, options)
	check(t, err)
	for _, payload := range payloads {
		check(t, w.Write([]byte(payload)))
	}
	return w
}

func numbered(count int) []string {
	payloads := make([]string, count)
	for i := range payloads {
		payloads[i] = fmt.Sprintf("%0100d", i/2) // in equal pairs
	}
	return payloads
}

func wantLedger(t *testing.T, l *servertest.Ledger, want ...string) {
	t.Helper()
	if got := l.Payloads(); !slices.Equal(got, want) {
		t.Errorf("the ledger holds %d transactions that differ from the %d wanted: %.20q", len(got), len(want), got[:min(5, len(got))])
	}
}

func TestBrokenConnectionsCauseNoDuplicateGapOrReordering(t *testing.T) {
	l, address := startNode(t, nil)
	random := rand.New(rand.NewPCG(1, 1))
	network := newRelay(t, func() (string, int64) { return address, random.Int64N(600_000) })
	var retries atomic.Int64
	c := dial(t, network.address, client.Options{OnRetry: func(error) { retries.Add(1) }})
	payloads, done := numbered(20_000), 0
	check(t, write(t.Context(), t, c, client.WriterOptions{MaxInFlightBytes: 300_000, OnDone: func(count int, first uint64) {
		if first != uint64(done) {
			t.Errorf("transaction %d was given index %d", done, first)
		}
		done += count
	}}, payloads...).Close())
	wantLedger(t, l, payloads...)
	if n := retries.Swap(0); done != len(payloads) || n < 3 {
		t.Errorf("%d done, with %d retries", done, n)
	}

	var read []string
	for page, err := range c.Subscribe(t.Context(), 7) {
		check(t, err)
		for _, entry := range page.GetEntries() {
			read = append(read, string(entry.GetPayload()))
		}
		if len(read) >= len(payloads)-7 {
			break
		}
	}
	if !slices.Equal(read, payloads[7:]) || retries.Load() < 3 {
		t.Errorf("read %d entries that differ, or with only %d retries", len(read), retries.Load())
	}
}

func TestRetriesReturnToTheSameMember(t *testing.T) {
	first, firstAddress := startNode(t, func(s *servertest.State) { s.Held = true })
	other, otherAddress := startNode(t, func(s *servertest.State) { s.Name, s.DiskID = "node-1", "d2" })
	balancer := newRelay(t, to(firstAddress))
	w := write(t.Context(), t, dial(t, balancer.address, client.Options{}), client.WriterOptions{}, "a")
	check(t, first.AwaitAccepted(t.Context(), 1))
	balancer.reroute(to(otherAddress, otherAddress, firstAddress))
	first.Set(func(s *servertest.State) { s.Held = false })
	check(t, w.Flush())

	wantLedger(t, first, "a")
	wantLedger(t, other)
	check(t, w.Close())
}

func TestRetriesUseTheMembersOwnAddressWhenTheBalancerSticks(t *testing.T) {
	direct := newRelay(t, to(""))
	first := servertest.NewLedger()
	first.Set(func(s *servertest.State) { s.Held = true })
	firstAddress, _ := servertest.Start(t, first, func(c *config.Config) { c.Client.Advertise = direct.address })
	other, otherAddress := startNode(t, func(s *servertest.State) { s.Name, s.DiskID = "node-1", "d2" })
	balancer := newRelay(t, to(firstAddress))
	w := write(t.Context(), t, dial(t, balancer.address, client.Options{}), client.WriterOptions{}, "a")
	check(t, first.AwaitAccepted(t.Context(), 1))
	direct.reroute(to("", firstAddress)) // it is down at the first try
	balancer.reroute(to(otherAddress))
	check(t, w.Write([]byte("b")))
	check(t, first.AwaitAccepted(t.Context(), 2))
	first.Set(func(s *servertest.State) { s.Held = false })
	check(t, w.Close())
	wantLedger(t, first, "a", "b")
	wantLedger(t, other)
}

func TestWriterDoesNotRepeatItselfToANewDisk(t *testing.T) {
	before, beforeAddress := startNode(t, func(s *servertest.State) { s.Held = true })
	after, afterAddress := startNode(t, func(s *servertest.State) { s.DiskID = "d2" })
	network := newRelay(t, to(beforeAddress))
	w := write(t.Context(), t, dial(t, network.address, client.Options{}), client.WriterOptions{}, "a")
	check(t, before.AwaitAccepted(t.Context(), 1))
	network.reroute(to(afterAddress))
	if err := w.Close(); !errors.Is(err, client.ErrNodeChanged) {
		t.Errorf("got %v", err)
	}
	wantLedger(t, after)
}

func TestSubscriptionStopsAtAnotherCluster(t *testing.T) {
	before, beforeAddress := startNode(t, nil)
	after, afterAddress := startNode(t, func(s *servertest.State) { s.Cluster = "c2" })
	before.Add("a")
	after.Add("x", "y")
	network := newRelay(t, to(beforeAddress))
	for page, err := range dial(t, network.address, client.Options{}).Subscribe(t.Context(), 0) {
		if !errors.Is(err, client.ErrNodeChanged) && (err != nil || page.GetEntries()[0].GetIndex() != 0) {
			t.Fatalf("got %v, %v", page, err)
		}
		network.reroute(to(afterAddress))
	}
}

func TestCancelReleasesAWriterThatIsPushedBack(t *testing.T) {
	_, address := startNode(t, func(s *servertest.State) { s.Full = true })
	c := dial(t, address, client.Options{})
	ctx, cancel := context.WithCancel(t.Context())
	megabyte := strings.Repeat("x", 1<<20)
	w := write(ctx, t, c, client.WriterOptions{MaxInFlightBytes: 4 << 20}, megabyte, megabyte, megabyte)
	_, err := c.Status(t.Context())
	check(t, err)
	time.AfterFunc(200*time.Millisecond, cancel)
	for _, err := range []error{w.Write([]byte(megabyte)), w.Flush(), w.Close()} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	}
}

func TestWriterKeepsToTheLimits(t *testing.T) {
	l, address := startNode(t, func(s *servertest.State) { s.MaxTransactionBytes, s.MaxBatchBytes = 10, 10 })
	payloads := append(make([]string, 40_000), "123456", "123456")
	var last int
	w := write(t.Context(), t, dial(t, address, client.Options{}), client.WriterOptions{OnDone: func(n int, _ uint64) { last = n }}, payloads...)
	if err := w.Write(make([]byte, 11)); err == nil || !strings.Contains(err.Error(), "the limit is 10") {
		t.Errorf("got %v", err)
	}
	check(t, w.Close())
	wantLedger(t, l, payloads...)
	if last != 1 || w.Write(nil) == nil {
		t.Errorf("the last batch held %d, or a closed writer took more", last)
	}
}

func TestSubmitAndRead(t *testing.T) {
	l, address := startNode(t, nil)
	l.Add("zero")
	c, ctx := dial(t, address, client.Options{}), t.Context()
	batch := client.Batch{Payloads: [][]byte{[]byte("one"), []byte("two")}, Key: "k"}
	for range 2 {
		if index, err := c.Submit(ctx, batch); err != nil || index != 1 {
			t.Fatalf("got %d, %v", index, err)
		}
	}
	page, err := c.Read(ctx, 1, 1)
	check(t, err)
	digest, err := c.Digest(ctx, 2)
	check(t, err)
	if len(page.GetEntries()) != 1 || string(page.GetEntries()[0].GetPayload()) != "one" || page.GetDigest() != digest {
		t.Errorf("got %v, and the digest %s", page, digest)
	}

	check(t, c.SetLowBandwidth(ctx, true))
	if _, err := c.Submit(ctx, client.Batch{Payloads: [][]byte{[]byte("refused")}}); connect.CodeOf(err) != connect.CodeFailedPrecondition {
		t.Errorf("got %v", err)
	}
	_, err = c.Submit(ctx, client.Batch{Payloads: [][]byte{[]byte("three")}, Wait: client.Accepted})
	check(t, err)
	wantLedger(t, l, "zero", "one", "two", "three")

	l.Set(func(s *servertest.State) { s.FirstIndex = 2 })
	_, err = c.Read(ctx, 0, 0)
	errs := []error{err}
	for _, err := range c.Subscribe(ctx, 0) {
		errs = append(errs, err)
	}
	for _, err := range errs[:2] {
		if pruned, ok := errors.AsType[*client.PrunedError](err); !ok || pruned.First != 2 {
			t.Errorf("got %v", err)
		}
	}
}

func TestOnlyOutagesAreRetried(t *testing.T) {
	files, roots := servertest.WriteCertificate(t, t.TempDir())
	address, _ := servertest.Start(t, servertest.NewLedger(), guarded(t, files))
	token := func(token string, err error) func() (string, error) {
		return func() (string, error) { return token, err }
	}
	trusted := &tls.Config{RootCAs: roots}
	for want, options := range map[string]client.Options{
		"<nil>":             {TLS: trusted, Token: token(secret, nil)},
		"not valid":         {TLS: trusted, Token: token("wrong", nil)},
		"no token today":    {TLS: trusted, Token: token("", errors.New("no token today"))},
		"unknown authority": {TLS: &tls.Config{}},
		"gave up after 1ms": {RetryFor: time.Millisecond},
	} {
		retried := false
		options.OnRetry = func(error) { retried = true }
		_, err := dial(t, address, options).Submit(t.Context(), client.Batch{Payloads: [][]byte{{1}}})
		if !strings.Contains(fmt.Sprint(err), want) || retried != (options.TLS == nil) {
			t.Errorf("got %v, retried = %v, want %q", err, retried, want)
		}
	}
}

func TestAddresses(t *testing.T) {
	for address, valid := range map[string]bool{
		"127.0.0.1:1": true, "[::1]:1": true, "https://localhost": true, "http://localhost:1/": true,
		"": false, "7400": false, "localhost": false, ":1": false, "localhost:x": false, "udp://localhost:1": false,
	} {
		if _, err := client.New(address, client.Options{}); (err == nil) != valid {
			t.Errorf("%q: %v", address, err)
		}
	}
}

// discard is a ledger that forgets what it is sent, and its own ticket.
type discard struct{ ledger.Service }

func (d discard) Submit(context.Context, ledger.Batch, bool) (ledger.Ticket, error) { return d, nil }
func (discard) Accepted(context.Context) error                                      { return nil }
func (discard) Delivered(context.Context) (uint64, error)                           { return 0, nil }

// BenchmarkWriter gives the cost of one transaction in the client and the server together.
func BenchmarkWriter(b *testing.B) {
	address, _ := servertest.Start(b, discard{servertest.NewLedger()})
	w := write(b.Context(), b, dial(b, address, client.Options{}), client.WriterOptions{})
	payload := make([]byte, 250)
	b.ReportAllocs()
	b.SetBytes(int64(len(payload)))
	b.ResetTimer()
	for range b.N {
		check(b, w.Write(payload))
	}
	check(b, w.Close())
}

func TestAStatusOfEndlessPeersIsRefusedUnread(t *testing.T) {
	_, address := startNode(t, func(s *servertest.State) { s.Peers = make([]ledger.Peer, 600_000) })
	if _, err := dial(t, address, client.Options{}).Status(t.Context()); connect.CodeOf(err) != connect.CodeResourceExhausted {
		t.Errorf("got %v", err)
	}
}

func TestARefusalOfEndlessDetailsIsNotParsed(t *testing.T) {
	liar := stranger(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusBadRequest)
		_, _ = io.WriteString(w, `{"code":"out_of_range","details":[{}`+strings.Repeat(",{}", 100_000)+"]}")
	})
	_, err := dial(t, liar, client.Options{}).Digest(t.Context(), 0)
	if refusal, ok := errors.AsType[*connect.Error](err); !ok || len(refusal.Details()) > 0 {
		t.Errorf("got %v", err)
	}
}
