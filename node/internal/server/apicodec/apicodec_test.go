package apicodec

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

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
			Time: &timestamppb.Timestamp{Seconds: 1799073000, Nanos: int32(i / 500 * 1e6)}, Client: "billing",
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
			refused := errors.Is(err, errTooMany) || errors.Is(err, errGroup)
			if !refused && ((err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want)) {
				t.Fatalf("got %v, %v\nwant %v, %v", got, err, want, wantErr)
			}
		}
	})
}

func TestEntryHasNoFieldThatTheDecoderSkips(t *testing.T) {
	if n := new(ledgerv1.Entry).ProtoReflect().Descriptor().Fields().Len(); n != entryClient {
		t.Errorf("Entry has %d fields: teach unmarshalEntries and each PageFormat the new ones", n)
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

func TestJSONCountsPayloadsBeforeItAllocates(t *testing.T) {
	batch := func(count int, key string) []byte {
		return []byte(`{"idempotencyKey":"` + key + `","payloads":[""` + strings.Repeat(`,""`, count-1) + `],"wait":2}`)
	}
	for _, key := range []string{"", `[,,`, `\"]`, `\\`, `\\\",`} {
		for count, want := range map[int]error{ledger.MaxBatchEntries: nil, ledger.MaxBatchEntries + 1: errTooMany} {
			if err := JSON("json").Unmarshal(batch(count, key), &ledgerv1.SubmitBatchRequest{}); !errors.Is(err, want) {
				t.Errorf("%d payloads and the key %s: %v", count, key, err)
			}
		}
	}
	data := batch(550_000, "")
	if allocations := testing.AllocsPerRun(1, func() { _ = JSON("json").Unmarshal(data, &ledgerv1.SubmitBatchRequest{}) }); allocations > 5 {
		t.Errorf("refusing a batch took %.0f allocations", allocations)
	}
}

func TestWhatARequestCannotUseIsNotKept(t *testing.T) {
	long := strings.Repeat("x", 100_000)
	if err := JSON("json").Unmarshal([]byte(`{"`+long+`":1}`), &ledgerv1.SubmitRequest{}); err == nil || len(err.Error()) > 400 {
		t.Errorf("an unknown field gave %.500v", err)
	}
	var batch ledgerv1.SubmitBatchRequest
	unknown := protowire.AppendString(protowire.AppendTag(nil, 99, protowire.BytesType), long)
	if err := (Proto{}).Unmarshal(unknown, &batch); err != nil || proto.Size(&batch) > 0 {
		t.Errorf("an unknown field left %d bytes, %v", proto.Size(&batch), err)
	}
	nested := slices.Concat(
		bytes.Repeat(protowire.AppendTag(nil, 9, protowire.StartGroupType), 2000),
		bytes.Repeat(protowire.AppendTag(nil, 9, protowire.EndGroupType), 2000))
	if err := (Proto{}).Unmarshal(nested, &ledgerv1.SubscribeRequest{}); !errors.Is(err, errGroup) {
		t.Errorf("nested groups gave %v", err)
	}
}

func FuzzPagesAgreeWithTheLibrary(f *testing.F) {
	f.Add(uint8(0), uint64(0), uint64(0), []byte{})
	f.Add(uint8(1), uint64(0), uint64(0), []byte{})
	f.Add(uint8(3), uint64(1<<63), uint64(1<<64-1), bytes.Repeat([]byte{0xff}, 200))
	f.Fuzz(func(t *testing.T, count uint8, index, epoch uint64, payload []byte) {
		page, message := ledger.Page{Digest: ledger.Digest{1, 0xab}}, &ledgerv1.Page{}
		for i := range int(count) {
			e := ledger.Entry{Index: index + uint64(i), Payload: payload[min(i, len(payload)):], Epoch: epoch, Proposer: "node-" + strconv.Itoa(i), ContinuesBatch: i%2 == 1}
			m := &ledgerv1.Entry{Index: e.Index, Payload: e.Payload, Epoch: e.Epoch, Proposer: e.Proposer, ContinuesBatch: e.ContinuesBatch}
			if i > 0 {
				e.Time, e.Client = time.UnixMilli(1799073000000+int64(i)), "billing"
				m.Time, m.Client = timestamppb.New(e.Time), e.Client
			}
			page.Entries, message.Entries = append(page.Entries, e), append(message.Entries, m)
			message.Digest = hex.EncodeToString(page.Digest[:])
		}
		for _, format := range []interface {
			PageFormat
			Marshal(any) ([]byte, error)
		}{Proto{}, JSON("json")} {
			want, err := format.Marshal(message)
			if got := AppendPage(nil, format, &page); err != nil || !bytes.Equal(got, want) || len(got) > PageSize(format, &page) {
				t.Fatalf("got %q, within %d bytes\nwant %q, %v", got, PageSize(format, &page), want, err)
			}
		}
	})
}

func TestPageHasNoFieldThatTheFormatsLeaveOut(t *testing.T) {
	if n := new(ledgerv1.Page).ProtoReflect().Descriptor().Fields().Len(); n != pageDigest {
		t.Errorf("Page has %d fields: teach each PageFormat the new ones", n)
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
