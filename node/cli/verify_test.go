package cli

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func member(t *testing.T, name string, payloads ...string) (*servertest.Ledger, string) {
	t.Helper()
	l := servertest.NewLedger()
	l.Set(func(s *servertest.State) { s.Name = name })
	l.Add(payloads...)
	address, _ := servertest.Start(t, l)
	return l, address
}

func TestVerify(t *testing.T) {
	source, correct := member(t, "correct", "a", "b", "c")
	_, alias := member(t, "correct", "a", "b", "c")
	_, liar := member(t, "liar", "a", "x", "c")
	late, lagging := member(t, "lagging", "a")
	verify := func(server, against string, more ...string) *invocation {
		return dl(t, append([]string{"verify", "--faults", "1", "--server", server, "--against", against}, more...)...)
	}
	verify(correct, correct).exits(exitUsage, "--against")
	verify(liar, correct).exits(1, "not confirmed by 2 nodes", correct+": its digest of 3 entries")
	verify(liar, correct, "--count", "1").exits(0, "1 transaction from index 0 confirmed by 2 nodes")
	verify(correct, alias).exits(1, "counted already")
	verify(correct, lagging, "--timeout", "2s").exits(1, "did not answer for 3 entries")

	source.Set(func(s *servertest.State) { s.FirstIndex = 2 })
	waiting := verify(correct, liar+","+lagging)
	late.Add("b", "c")
	waiting.exits(0, "1 transaction from index 2 confirmed", "not checked: the first 2 transactions")
}

func TestVerifyDoesNotTakeTheRangeFromTheNodeThatItChecks(t *testing.T) {
	_, correct := member(t, "correct", "a", "b", "c")
	_, second := member(t, "second", "a", "b", "c")
	_, hiding := member(t, "hiding")
	_, boasting := member(t, "boasting", "a", "b", "c", "x", "y")
	foreign, stranger := member(t, "stranger", "a", "b", "c")
	foreign.Set(func(s *servertest.State) { s.Cluster = "c2" })
	verify := func(server, against string, more ...string) *invocation {
		return dl(t, append([]string{"verify", "--faults", "1", "--server", server, "--against", against}, more...)...)
	}
	verify(hiding, correct, "--timeout", "2s").exits(1, "it gave only 0 of the 3 entries")
	verify(correct, stranger).exits(1, "it belongs to cluster")
	verify(correct, stranger+","+second).exits(0, "3 transactions from index 0 confirmed")
	verify(correct, boasting+","+second).exits(0, "3 transactions from index 0 confirmed", "not checked: 2 transactions more that "+boasting)
}

func TestVerifySendsEachNodeOnlyItsOwnToken(t *testing.T) {
	guarded := func(name string) (address, tokens string) {
		l := servertest.NewLedger()
		l.Set(func(s *servertest.State) { s.Name = name })
		l.Add("a")
		tokens = file(t, "the-token-that-is-for-"+name)
		address, _ = servertest.Start(t, l, func(c *config.Config) { c.Client.ReadTokenFile = tokens })
		return address, tokens
	}
	own, ownToken := guarded("own")
	b, tokenB := guarded("b")
	c, tokenC := guarded("c")
	var calls, leaks atomic.Int64
	stranger := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		leaks.Add(int64(len(r.Header["Authorization"])))
		w.WriteHeader(http.StatusUnauthorized)
	}))
	stranger.Config.Protocols = new(http.Protocols)
	stranger.Config.Protocols.SetUnencryptedHTTP2(true)
	stranger.Start()
	defer stranger.Close()
	verify := func(faults, against string, more ...string) *invocation {
		return dl(t, append([]string{"verify", "--faults", faults, "--server", own, "--against", against}, more...)...)
	}

	spy := stranger.Listener.Addr().String()
	verify("1", spy, "--token-file", ownToken).exits(1, "--against-token-file "+spy+"=FILE")
	t.Setenv("DL_TOKEN", "the-token-that-is-for-own")
	verify("2", spy+","+b, "--against-token-file", b+"="+tokenB).exits(1, spy)
	if calls.Load() < 2 || leaks.Load() > 0 {
		t.Errorf("a stranger got %d tokens in %d calls", leaks.Load(), calls.Load())
	}
	verify("2", b+","+c, "--against-token-file", b+"="+tokenB, "--against-token-file", tokenC).exits(0, "confirmed by 3 nodes")
	verify("1", b, "--against-token-file", c+"="+tokenC).exits(exitUsage, "not one of the other nodes")
}
