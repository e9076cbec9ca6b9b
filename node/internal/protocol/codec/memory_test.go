package codec_test

import (
	"bytes"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const inputBytes = 2 << 20

func repeated(head, item, tail string) []byte {
	return []byte(head + strings.Repeat(item, inputBytes/len(item)) + tail)
}

// hollowInputs have the most items that so many bytes can hold, or promise more than they hold.
func hollowInputs() map[string][]byte {
	none := make(history.Signatures, config.MaxMembers)
	plan := &history.Plan{Acceptances: none, Approvals: none}
	links := func(link *history.Link) []*history.Link {
		one := []*history.Link{link}
		return slices.Repeat(one, inputBytes/len(history.AppendLinks(nil, one)))
	}
	unsigned := links(&history.Link{Plan: plan, Signatures: none, Countersignatures: none})
	return map[string][]byte{
		"an update of unsigned plans": (&change.TermsUpdate{Plans: slices.Repeat([]*history.Plan{plan}, inputBytes/len(plan.Append(nil)))}).Append(nil),
		"an update of unsigned links": (&change.TermsUpdate{Links: unsigned}).Append(nil),
		"an update of empty links":    (&change.TermsUpdate{Links: links(&history.Link{Plan: new(history.Plan)})}).Append(nil),
		"an update of idle lanes": (&change.TermsUpdate{
			Links: links(&history.Link{Plan: new(history.Plan), Handover: history.Handover{LastCut: make([]wire.Number, config.MaxMembers)}}),
		}).Append(nil),
		"a history of unsigned links": history.AppendLinks([]byte{1, 0}, unsigned),
		"unsigned links":              history.AppendLinks(nil, unsigned),
		"zeros":                       make([]byte, inputBytes),
		"ones":                        bytes.Repeat([]byte{1}, inputBytes),
		"large counts":                bytes.Repeat([]byte{0xff, 0xff, 0x3f}, inputBytes/3),
		"a list in one line":          repeated("version: 1\nmembers: [", "a,", "]"),
		"a list in lines":             repeated("version: 1\nmembers:\n", "-\n", ""),
		"a mapping":                   repeated("version: 1\n", "a:\n", ""),
		"nested lists":                repeated("version: 1\nmembers: ", "[", ""),
		"aliases": repeated("version: 1\nhistory: &a ", "AAAA",
			"\napprovals:\n"+strings.Repeat("- {name: a, signature: *a}\n", 200)),
	}
}

// Every parser of what peers, followers and other parties send is given every input.
func TestParsersTakeMemoryInProportionToTheirInput(t *testing.T) {
	const mostPerByte = 24
	parsers := map[string]func([]byte){
		"update":     func(b []byte) { change.ReadTermsUpdate(codec.NewReader(b)) },
		"links":      func(b []byte) { history.ReadLinks(codec.NewReader(b)) },
		"history":    func(b []byte) { _, _ = history.ParseHistory(b) },
		"plan":       func(b []byte) { _, _ = history.ParseDocument(b) },
		"membership": func(b []byte) { _, _ = config.ParseMembership(b) },
		"observers":  func(b []byte) { _, _ = config.ParseObservers(b) },
		"keys":       func(b []byte) { _, _ = config.ParseKeys(b) },
		"batches":    func(b []byte) { _ = wire.CheckPayload(&wire.Ref{Entries: 1, Raw: 1}, b, inputBytes) },
		"payload":    func(b []byte) { _, _ = wire.CountTransactions(b, inputBytes) },
		"frame": func(b []byte) {
			for class := range wire.Class(wire.Classes) {
				_, _ = wire.Decode(b, class, config.MaxMembers)
			}
		},
	}
	for what, input := range hollowInputs() {
		for name, parse := range parsers {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			parse(input)
			runtime.ReadMemStats(&after)
			if perByte := (after.TotalAlloc - before.TotalAlloc) / inputBytes; perByte > mostPerByte {
				t.Errorf("the parser of a %s takes %d bytes for each of %s", name, perByte, what)
			}
		}
	}
}

func TestTheLargestClustersSparsestUpdateIsRead(t *testing.T) {
	draft := &history.Plan{Approvals: make(history.Signatures, config.MaxMembers)}
	r := codec.NewReader((&change.TermsUpdate{Plans: slices.Repeat([]*history.Plan{draft}, 32)}).Append(nil))
	if d := change.ReadTermsUpdate(r); r.Close() != nil || len(d.Plans) != 32 {
		t.Error(r.Err())
	}
}
