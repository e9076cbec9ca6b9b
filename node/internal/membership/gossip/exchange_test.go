package gossip

import (
	"bytes"
	"crypto/ed25519"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

func sampleUpdate(tb testing.TB) (*change.TermsUpdate, history.History) {
	d, err := history.ReadDocument("../history/testdata/format-1.plan.yaml")
	if err != nil {
		tb.Fatal(err)
	}
	return &change.TermsUpdate{Term: 1, Links: d.History.LinksAfter(0), Plans: []*history.Plan{d.Plan}}, history.NewHistory(d.History.First)
}

func TestAReportCountsOnlyForItsChallenge(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	report := change.Report{Key: ed25519.PublicKey(key[ed25519.SeedSize:]), Delivered: 7}
	sent := &answer{reports: []signedReport{{report, ed25519.Sign(key, challenge{1}.statement(&report))}}}
	got, err := decodeAnswer(sent.encode())
	if err != nil || len(got.proven(challenge{1})) != 1 || len(got.proven(challenge{2})) != 0 {
		t.Fatalf("%+v, %v", got, err)
	}
	if got.reports[0].Drained = true; len(got.proven(challenge{1})) != 0 {
		t.Error("a changed report counts")
	}
}

func FuzzQuestion(f *testing.F) {
	update, first := sampleUpdate(f)
	f.Add((&question{update: update, term: 1}).encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		q, err := decodeQuestion(b)
		if err != nil || q.update == nil {
			return
		}
		s := change.New("node-0", first)
		_ = s.Merge(q.update)
		if h := s.History(); len(h.Approved) > 0 || h.Newest().Number > 0 && h.Newest().ID != update.Links[0].Plan.ID() {
			t.Errorf("it has taken what nobody signed: %+v", h)
		}
	})
}

func FuzzAnswer(f *testing.F) {
	update, _ := sampleUpdate(f)
	report := signedReport{change.Report{Key: make([]byte, ed25519.PublicKeySize)}, make([]byte, ed25519.SignatureSize)}
	f.Add((&answer{update: update, reports: []signedReport{report}}).encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		a, err := decodeAnswer(b)
		if err != nil {
			return
		}
		if again, err := decodeAnswer(a.encode()); err != nil || !bytes.Equal(again.encode(), a.encode()) {
			t.Errorf("it does not come back: %v", err)
		}
	})
}

// A release that carries no proposals takes a question about them for one of these.
func TestAQuestionAboutProposalsIsNoneAboutTheTerms(t *testing.T) {
	if q, err := decodeQuestion(proposal.Question{}.Encode()); err == nil {
		t.Errorf("it reads as %+v", q)
	}
}
