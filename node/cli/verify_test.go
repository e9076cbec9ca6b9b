package cli

import (
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func TestVerify(t *testing.T) {
	member := func(name string, payloads ...string) (*servertest.Ledger, string) {
		l := servertest.NewLedger()
		l.Set(func(s *servertest.State) { s.Name = name })
		l.Add(payloads...)
		address, _ := servertest.Start(t, l)
		return l, address
	}
	source, correct := member("correct", "a", "b", "c")
	_, alias := member("correct", "a", "b", "c")
	_, liar := member("liar", "a", "x", "c")
	late, lagging := member("lagging", "a")
	verify := func(server, against string, more ...string) *invocation {
		return dl(t, append([]string{"verify", "--faults", "1", "--server", server, "--against", against}, more...)...)
	}
	verify(correct, correct).exits(exitUsage, "--against")
	verify(liar, correct).exits(1, "not confirmed by 2 nodes", correct+": its digest of 3 entries")
	verify(liar, correct, "--count", "1").exits(0, "1 transaction from index 0 confirmed by 2 nodes")
	verify(correct, alias).exits(1, "counted already")
	verify(correct, lagging, "--timeout", "50ms").exits(1, "did not answer for 3 entries")

	source.Set(func(s *servertest.State) { s.FirstIndex = 2 })
	waiting := verify(correct, liar+","+lagging)
	late.Add("b", "c", "d")
	waiting.exits(0, "1 transaction from index 2 confirmed")
}
