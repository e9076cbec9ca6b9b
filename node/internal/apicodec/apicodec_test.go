package apicodec

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func marshal(t testing.TB, m proto.Message) []byte {
	t.Helper()
	data, err := Proto{}.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func samplePage(entries int) *ledgerv1.Page {
	page := &ledgerv1.Page{Digest: "ab"}
	for i := range uint64(entries) {
		page.Entries = append(page.Entries, &ledgerv1.Entry{
			Index: i, Payload: bytes.Repeat([]byte{byte(i)}, 250), Epoch: 7 + i/500, Proposer: "node-" + strconv.Itoa(int(i/500)),
		})
	}
	return page
}

func FuzzProtoAgreesWithTheLibrary(f *testing.F) {
	f.Add(marshal(f, samplePage(3)))
	f.Add(marshal(f, &ledgerv1.SubmitBatchRequest{Payloads: [][]byte{{1}, {}, {2, 3}}, IdempotencyKey: "k", Wait: 2, DiskId: "d"}))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, got := range []proto.Message{&ledgerv1.Page{}, &ledgerv1.SubmitBatchRequest{}} {
			want := proto.Clone(got)
			wantErr := proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(data, want)
			pooled := bytes.Clone(data)
			err := Proto{}.Unmarshal(pooled, got)
			clear(pooled)
			got.ProtoReflect().SetUnknown(nil)
			if !errors.Is(err, errTooMany) && ((err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want)) {
				t.Fatalf("got %v, %v\nwant %v, %v", got, err, want, wantErr)
			}
		}
	})
}

func TestEntryHasNoFieldThatTheDecoderSkips(t *testing.T) {
	if n := new(ledgerv1.Entry).ProtoReflect().Descriptor().Fields().Len(); n != entryProposer {
		t.Errorf("Entry has %d fields: teach unmarshalEntries the new ones", n)
	}
}

func TestDecodingStopsAtTheBatchLimit(t *testing.T) {
	for count, want := range map[int]error{ledger.MaxBatchEntries: nil, ledger.MaxBatchEntries + 1: errTooMany} {
		data := marshal(t, &ledgerv1.SubmitBatchRequest{Payloads: slices.Repeat([][]byte{{}}, count)})
		if err := (Proto{}).Unmarshal(data, &ledgerv1.SubmitBatchRequest{}); !errors.Is(err, want) {
			t.Errorf("%d payloads: %v", count, err)
		}
	}
}

func FuzzJSONString(f *testing.F) {
	f.Add("a\"\\\n\t\x1b[2J\u009b\u202e\U000e0001é")
	f.Fuzz(func(t *testing.T, s string) {
		encoded := AppendJSONString(nil, s)
		var back string
		if err := json.Unmarshal(encoded, &back); err != nil || utf8.ValidString(s) && back != s {
			t.Fatalf("%s reads as %q, %v", encoded, back, err)
		}
		if strings.ContainsFunc(string(encoded), func(r rune) bool { return !strconv.IsGraphic(r) }) {
			t.Fatalf("%q is not safe to print", encoded)
		}
	})
}

func BenchmarkUnmarshalPage(b *testing.B) {
	data := marshal(b, samplePage(1000))
	for name, unmarshal := range map[string]func(*ledgerv1.Page) error{
		"ours":    func(p *ledgerv1.Page) error { return Proto{}.Unmarshal(data, p) },
		"library": func(p *ledgerv1.Page) error { return proto.Unmarshal(data, p) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := unmarshal(&ledgerv1.Page{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
