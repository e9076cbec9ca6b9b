package gossip

import (
	"crypto/ed25519"
	"errors"
	"math"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// One exchange is a question and its answer. Fields are drawn as in package wire. An update is left out while neither
// side has anything new, which keeps the N² calls of a waiting change small.
//
//	question  challenge[16] | has update | update, if so | term | the callee's revision that the caller has
//	answer    revision | term | has update | update, if so | count | count × (report | signature[64])
//	report    key[32] | term | plan[32] | delivered | hindrance | drained

// mostReports are one under the outgoing key, and one under the incoming.
const mostReports = 2

// A challenge makes the reports that answer it fresh.
type challenge [16]byte

type question struct {
	challenge challenge
	update    *change.TermsUpdate
	term      int
	revision  uint64
}

type answer struct {
	revision uint64
	term     int
	update   *change.TermsUpdate
	reports  []signedReport
}

type signedReport struct {
	change.Report
	signature []byte
}

func appendUpdate(b []byte, d *change.TermsUpdate) []byte {
	if b = codec.AppendBool(b, d != nil); d != nil {
		b = d.Append(b)
	}
	return b
}

func readUpdate(r *codec.Reader) *change.TermsUpdate {
	if !r.Bool() {
		return nil
	}
	return change.ReadTermsUpdate(r)
}

func (q *question) encode() []byte {
	return codec.Append(codec.Append(appendUpdate(slices.Clone(q.challenge[:]), q.update), q.term), q.revision)
}

func decodeQuestion(b []byte) (*question, error) {
	q, r := new(question), codec.NewReader(b)
	r.Fill(q.challenge[:])
	q.update, q.term, q.revision = readUpdate(r), r.UpTo(math.MaxInt32), r.Uint()
	return q, r.Close()
}

func (a *answer) encode() []byte {
	b := appendUpdate(codec.Append(codec.Append(nil, a.revision), a.term), a.update)
	return history.AppendList(b, a.reports, func(report signedReport, b []byte) []byte {
		return append(appendReport(b, &report.Report), report.signature...)
	})
}

func decodeAnswer(b []byte) (*answer, error) {
	r := codec.NewReader(b)
	a := &answer{revision: r.Uint(), term: r.UpTo(math.MaxInt32), update: readUpdate(r)}
	for range r.UpTo(mostReports) {
		report := signedReport{change.Report{Key: make([]byte, ed25519.PublicKeySize)}, make([]byte, ed25519.SignatureSize)}
		r.Fill(report.Key)
		report.Term = r.UpTo(math.MaxInt32)
		r.Fill(report.Plan[:])
		report.Delivered, report.Hindrance, report.Drained = wire.Epoch(r.Uint()), change.Hindrance(r.UpTo(int(change.LastHindrance))), r.Bool()
		r.Fill(report.signature)
		a.reports = append(a.reports, report)
	}
	return a, r.Close()
}

func appendReport(b []byte, report *change.Report) []byte {
	b = append(codec.Append(append(b, report.Key...), report.Term), report.Plan[:]...)
	return codec.AppendBool(codec.Append(codec.Append(b, report.Delivered), report.Hindrance), report.Drained)
}

func (c challenge) statement(report *change.Report) []byte {
	return appendReport(append([]byte("dispersedledger/terms/v1/report\x00"), c[:]...), report)
}

// proven returns the reports that are signed for a challenge.
func (a *answer) proven(c challenge) (reports []change.Report) {
	for _, report := range a.reports {
		if ed25519.Verify(report.Key, c.statement(&report.Report), report.signature) {
			reports = append(reports, report.Report)
		}
	}
	return reports
}

// Answer takes the question of a node that reads up to some rules.
func (s *Service) Answer(text []byte, reads wire.RulesVersion) ([]byte, error) {
	if proposal.IsQuestion(text) {
		return s.answerParty(text)
	}
	q, err := decodeQuestion(text)
	if err != nil {
		return nil, err
	}
	var refusal error
	if q.update != nil {
		if err := s.update(func() error { refusal = s.state.Merge(q.update); return nil }); err != nil || refusal != nil {
			return nil, errors.Join(err, refusal)
		}
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.failure != nil {
		return nil, s.failure
	}
	a := &answer{revision: s.state.Revision(), term: s.state.History().Newest().Number}
	if q.update != nil || q.revision != a.revision {
		a.update = s.state.TermsUpdate(q.term, reads)
	}
	reports, keys := s.state.Reports()
	for i, report := range reports {
		a.reports = append(a.reports, signedReport{report, ed25519.Sign(keys[i], q.challenge.statement(&report))})
	}
	return a.encode(), nil
}
