package server_test

import (
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"testing"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

const mebibyte = 1 << 20

func pendingLimit(limit config.Size) func(*config.Config) {
	return func(cfg *config.Config) { cfg.Client.MaxPendingBytes = limit }
}

// submitOnStream sends one payload on a stream of its own, and waits for the answer.
func submitOnStream(t *testing.T, api ledgerv1connect.LedgerClient, payload []byte) error {
	stream, err := api.SubmitStream(t.Context())
	if err != nil {
		return err
	}
	defer func() { _, _ = stream.CloseRequest(), stream.CloseResponse() }()
	_ = stream.Send(&ledgerv1.SubmitBatchRequest{Payloads: [][]byte{payload}}) // Receive tells why it failed
	_, err = stream.Receive()
	return err
}

// liveBytes is the heap that is in use, by the server and its clients together.
func liveBytes() int64 {
	runtime.GC()
	runtime.GC() // the first only moves pools' contents aside
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestLargeStreamsOnOneConnectionDoNotDeadlock(t *testing.T) {
	l, address, c := start(t, pendingLimit(8*mebibyte))
	api, payload := grpc(t, address), make([]byte, mebibyte)
	const count = 30
	var senders sync.WaitGroup
	for range count {
		senders.Go(func() {
			err := submitOnStream(t, api, payload)
			for connect.CodeOf(err) == connect.CodeResourceExhausted {
				err = submitOnStream(t, api, payload)
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	senders.Wait()
	if got := l.Status().Delivered; got != count {
		t.Errorf("%d are delivered", got)
	}
	c.awaitMetric(t, "dl_api_pending_bytes 0")
}

func TestStreamsOnConnectionsOfTheirOwnWaitAndLeaveRoomForCalls(t *testing.T) {
	l, address, c := start(t, pendingLimit(4*mebibyte))
	l.Set(func(s *servertest.State) { s.Full = true })
	payload := make([]byte, 300_000-4) // with its tag and length, 300,000
	const count = 30
	var senders sync.WaitGroup
	for range count {
		senders.Go(func() {
			// A machine that is busy enough makes any sender slow.
			err := submitOnStream(t, grpc(t, address), payload)
			if err != nil && !strings.Contains(err.Error(), "too slowly") {
				t.Error(err)
			}
		})
	}
	c.awaitMetric(t, fmt.Sprint("dl_api_streams ", count+1))
	contains(t, c.call(t, "Submit", payloadJSON(500_000)), "429", "mempool")
	l.Set(func(s *servertest.State) { s.Full = false })
	senders.Wait()
	c.awaitMetric(t, "dl_api_pending_bytes 0")
}

func TestOnlyWhatHasArrivedIsCharged(t *testing.T) {
	l, address, c := start(t)
	const count = 60
	client, answers := h2c(t), make(chan string)
	var bodies []*io.PipeWriter
	for range count {
		announce(t, c, mebibyte)
		body, writer := io.Pipe() // which has no length
		bodies = append(bodies, writer)
		go func() {
			response, err := client.Post("http://"+address+service+"Submit", "application/json", body)
			if err != nil {
				answers <- err.Error()
				return
			}
			_ = response.Body.Close()
			answers <- response.Status
		}()
		fmt.Fprint(writer, `{"payload":`)
	}
	c.awaitMetric(t, fmt.Sprint("dl_api_streams ", 2*count+1))
	contains(t, c.get(t, "/metrics"), "\ndl_api_pending_bytes 0\n")
	for _, writer := range bodies {
		fmt.Fprint(writer, `"YQ=="}`)
		_ = writer.Close()
		contains(t, <-answers, "200")
	}
	contains(t, c.do(t.Context(), http.MethodPost, service+"Submit", io.MultiReader(strings.NewReader(payloadJSON(mebibyte)))), "200")
	contains(t, c.do(t.Context(), http.MethodPost, service+"Submit", io.MultiReader(strings.NewReader(payloadJSON(2*mebibyte)))), "400", "1048576")
	if got := l.Status().Delivered; got != count+1 {
		t.Errorf("%d are delivered", got)
	}
}

func TestPendingBytesLimit(t *testing.T) {
	l, address, c := start(t, pendingLimit(100_000))
	l.Set(func(s *servertest.State) { s.Full = true })
	waiting := sendAll(t, grpc(t, address), strings.Repeat("x", 95_000-4))
	c.awaitMetric(t, "dl_api_pending_bytes 95000")
	contains(t, c.call(t, "Submit", payloadJSON(10_000)), "429", "client.maxPendingBytes")
	contains(t, c.call(t, "Submit", payloadJSON(10)), "429", "mempool")
	l.Set(func(s *servertest.State) { s.Full = false })
	wantIndex(t, waiting, 0)
	contains(t, c.call(t, "Submit", payloadJSON(200_000)), "200")
}

func TestWhileTheMempoolIsFullLargeCallsAreRefusedUnread(t *testing.T) {
	l, _, c := start(t, pendingLimit(100_000))
	l.Set(func(s *servertest.State) { s.Full = true })
	// A call is refused by the mempool only if the one before has given up its room, which takes a while.
	refusedUnread := false
	for try := 0; try < 100 && !refusedUnread; try++ {
		refusedUnread = strings.Contains(c.call(t, "Submit", payloadJSON(60_000)), "client.maxPendingBytes")
	}
	if !refusedUnread {
		t.Error("every call was read")
	}
	c.awaitMetric(t, "dl_api_pending_bytes 0")
}

func TestAfterTheMempoolRefusesManyEntriesLargeCallsAreRefusedUndecoded(t *testing.T) {
	l, _, c := start(t)
	l.Set(func(s *servertest.State) { s.Full = true })
	full := `{"payloads": [` + strings.Repeat(`"eA==",`, ledger.MaxBatchEntries-1) + `"eA=="]}`
	malformed := strings.Repeat("?", 10_000)
	// The pause is short, so a call may come too late for it.
	refusedUndecoded := false
	for try := 0; try < 100 && !refusedUndecoded; try++ {
		contains(t, c.call(t, "SubmitBatch", full), "429", "mempool")
		refusedUndecoded = strings.Contains(c.call(t, "SubmitBatch", malformed), "the mempool is full")
	}
	if !refusedUndecoded {
		t.Error("every call was decoded")
	}
	l.Set(func(s *servertest.State) { s.Full = false })
	contains(t, c.call(t, "Submit", payloadJSON(10)), "200")
	servertest.Eventually(t, "a large call is taken", func() bool { return strings.HasPrefix(c.call(t, "SubmitBatch", full), "200") })
	c.awaitMetric(t, "dl_api_pending_bytes 0")
}

func TestAStalledSenderLosesItsRoomToOthers(t *testing.T) {
	for name, submit := range map[string]func(*testing.T, string, curl){
		"call": func(t *testing.T, _ string, c curl) {
			servertest.Eventually(t, "it is taken", func() bool { return strings.HasPrefix(c.call(t, "Submit", payloadJSON(10_000)), "200") })
		},
		"stream": func(t *testing.T, address string, _ curl) {
			wantIndex(t, sendAll(t, grpc(t, address), strings.Repeat("x", 10_000)), 0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, address, c := start(t, pendingLimit(100_000))
			stalled := announce(t, c, 95_000)
			fmt.Fprint(stalled, strings.Repeat(" ", 94_000))
			c.awaitMetric(t, "dl_api_pending_bytes 95000")
			submit(t, address, c)
			contains(t, readAll(t, stalled), "429", "too slowly")
			c.awaitMetric(t, "dl_api_pending_bytes 0")
		})
	}
}

func TestAnIdleStreamKeepsNothingOfItsMessages(t *testing.T) {
	l, address, _ := start(t)
	l.Set(func(s *servertest.State) { s.MaxTransactionBytes = 1 })
	api := grpc(t, address)
	// What the ledger keeps is one byte. The rest is a field that it does not know.
	request := &ledgerv1.SubmitBatchRequest{Payloads: [][]byte{{1}}}
	request.ProtoReflect().SetUnknown(append([]byte{15<<3 | 2, 0x80, 0x80, 0x40}, make([]byte, mebibyte)...))
	const count = 50
	before := liveBytes()
	for i := range uint64(count) {
		stream := sendAll(t, api)
		if err := stream.Send(request); err != nil {
			t.Fatal(err)
		}
		wantIndex(t, stream, i)
	}
	// The client keeps half a mebibyte for each stream.
	if each := (liveBytes() - before) / count; each > mebibyte*3/4 {
		t.Errorf("each idle stream takes %d bytes", each)
	}
}

func TestUnansweredBatchesAreBoundedOverAllStreams(t *testing.T) {
	l, address, c := start(t)
	l.Set(func(s *servertest.State) { s.Held = true })
	const streams, each, own = 40, 1024, 8
	const most = 32*each + streams*(own+2) // each stream has one more at either end
	client := h2c(t)
	batches := strings.Repeat("\x00\x00\x00\x00\x02\x0a\x00", each)
	answered := make(chan int)
	for range streams {
		go func() {
			var answers []byte
			if response, err := client.Post("http://"+address+service+"SubmitStream", "application/grpc", strings.NewReader(batches)); err == nil {
				answers, _ = io.ReadAll(response.Body)
				_ = response.Body.Close()
			}
			answered <- len(answers)
		}()
	}
	servertest.Eventually(t, "the shared places are taken", func() bool { return len(l.Payloads()) >= 32*each })
	c.awaitMetric(t, fmt.Sprint("dl_api_streams ", streams+1))
	late := sendAll(t, grpc(t, address), "late")
	servertest.Eventually(t, "a newcomer's batch is taken", func() bool { return strings.Contains(strings.Join(l.Payloads(), ""), "late") })
	if got := len(l.Payloads()); got > most+1 {
		t.Errorf("%d batches wait for their answers", got)
	}
	l.Set(func(s *servertest.State) { s.Held = false })
	if _, err := late.Receive(); err != nil {
		t.Error(err)
	}
	for range streams {
		if got := <-answered; got < 7*each {
			t.Errorf("a stream got only %d bytes of answers", got)
		}
	}
}

func TestMalformedBodiesAddNothing(t *testing.T) {
	l, address, _ := start(t)
	const batch = "\x00\x00\x00\x00\x03\x0a\x01a"
	for body, want := range map[string]string{
		"":                 "no message",
		batch + batch:      "more than one message",
		batch[:7]:          "cut short",
		batch[:3]:          "cut short",
		"\x01" + batch[1:]: "no compression",
	} {
		response, err := h2c(t).Post("http://"+address+service+"SubmitBatch", "application/grpc", strings.NewReader(body))
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.Copy(io.Discard, response.Body)
		_ = response.Body.Close()
		contains(t, response.Trailer.Get("Grpc-Message"), want)
	}
	if got := l.Payloads(); len(got) > 0 {
		t.Errorf("the ledger holds %q", got)
	}
}
