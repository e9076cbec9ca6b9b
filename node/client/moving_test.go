package client_test

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func member(s *servertest.State)  { s.Standing = ledger.StandingMember }
func leaving(s *servertest.State) { s.Standing = ledger.StandingLeaving }
func hold(s *servertest.State)    { s.Held, s.PendingBytes = true, 1 }
func deliver(s *servertest.State) { s.Held, s.PendingBytes = false, 0 }

// A leaver takes no new batch once its standing says so, and still answers those that it knows.
type leaver struct {
	*servertest.Ledger
	known *sync.Map
}

func (l leaver) Submit(ctx context.Context, batch ledger.Batch, wait bool) (ledger.Ticket, error) {
	if _, known := l.known.Load(batch.Key); !known && l.Status().Standing == ledger.StandingLeaving {
		return nil, ledger.ErrLeaving
	}
	l.known.Store(batch.Key, true)
	return l.Ledger.Submit(ctx, batch, wait)
}

func startLeaver(t *testing.T, state func(*servertest.State), changes ...func(*config.Config)) (*servertest.Ledger, string) {
	t.Helper()
	l := servertest.NewLedger()
	l.Set(state)
	address, _ := servertest.Start(t, leaver{l, new(sync.Map)}, changes...)
	return l, address
}

// thenTo leads new connections elsewhere, and leaves the others alone, as a Service does with a member that it drops.
func (r *relay) thenTo(targets ...string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.route = to(targets...)
}

func TestAWriterGoesOnWhenItsMemberLeaves(t *testing.T) {
	for name, wait := range map[string]client.Wait{"delivered": client.Delivered, "accepted": client.Accepted} {
		t.Run(name, func(t *testing.T) {
			first, firstAddress := startLeaver(t, func(s *servertest.State) { member(s); hold(s) })
			other, otherAddress := startNode(t, otherMember)
			balancer := newRelay(t, to(firstAddress))
			w := write(t.Context(), t, dial(t, balancer.address, client.Options{}), client.WriterOptions{Wait: wait}, "a")
			check(t, first.AwaitAccepted(t.Context(), 1))
			first.Set(leaving)
			balancer.thenTo(firstAddress, otherAddress) // it is late to notice
			check(t, w.Write([]byte("b")))
			first.Set(deliver)
			check(t, w.Close())
			wantLedger(t, first, "a")
			wantLedger(t, other, "b")
		})
	}
}

func TestWhatALeaverTookOnABrokenConnectionIsNotSentToAnother(t *testing.T) {
	first, firstAddress := startLeaver(t, func(s *servertest.State) { member(s); hold(s) })
	other, otherAddress := startNode(t, otherMember)
	balancer := newRelay(t, to(firstAddress))
	w := write(t.Context(), t, dial(t, balancer.address, client.Options{}), client.WriterOptions{}, "a")
	check(t, first.AwaitAccepted(t.Context(), 1))
	first.Set(leaving)
	check(t, w.Write([]byte("b")))
	balancer.reroute(to(otherAddress, firstAddress, otherAddress))
	first.Set(deliver)
	check(t, w.Close())
	wantLedger(t, first, "a")
	wantLedger(t, other, "b")
}

func TestWhatIsOnlyAcceptedIsNotOvertakenAtAnotherMember(t *testing.T) {
	first, firstAddress := startLeaver(t, func(s *servertest.State) { member(s); hold(s) })
	other, otherAddress := startNode(t, otherMember)
	balancer := newRelay(t, to(firstAddress))
	c := dial(t, balancer.address, client.Options{RetryFor: 100 * time.Millisecond})
	w := write(t.Context(), t, c, client.WriterOptions{Wait: client.Accepted}, "a")
	check(t, w.Flush())
	balancer.reroute(to(otherAddress))
	check(t, w.Write([]byte("b")))
	if err := w.Close(); !errors.Is(err, client.ErrNodeChanged) {
		t.Errorf("got %v", err)
	}
	wantLedger(t, first, "a")
	wantLedger(t, other)
}

func TestAWriterGoesOnWhenItsMemberIsStoppedForGood(t *testing.T) {
	for name, wait := range map[string]client.Wait{"delivered": client.Delivered, "accepted": client.Accepted} {
		t.Run(name, func(t *testing.T) {
			first := servertest.NewLedger()
			firstAddress, stop := servertest.Start(t, first)
			other, otherAddress := startNode(t, otherMember)
			balancer := newRelay(t, to(firstAddress))
			w := write(t.Context(), t, dial(t, balancer.address, client.Options{}), client.WriterOptions{Wait: wait}, "first")
			check(t, w.Flush())
			balancer.thenTo(otherAddress)
			var stopping sync.WaitGroup
			payloads := numbered(40_000)
			for i, payload := range payloads {
				check(t, w.Write([]byte(payload)))
				if i == len(payloads)/4 {
					stopping.Go(stop)
				}
			}
			stopping.Wait()
			check(t, w.Write([]byte("last")))
			check(t, w.Close())
			want := append(append([]string{"first"}, payloads...), "last")
			taken := min(len(first.Payloads()), len(want)-1)
			wantLedger(t, first, want[:taken]...)
			wantLedger(t, other, want[taken:]...)
		})
	}
}

func TestASubmitPassesALeaverUnlessItIsBoundToIt(t *testing.T) {
	first, firstAddress := startLeaver(t, leaving, func(c *config.Config) { c.Client.Advertise = "127.0.0.1:1" })
	other, otherAddress := startNode(t, otherMember)
	balancer := newRelay(t, to(firstAddress))
	c, bound := dial(t, balancer.address, client.Options{}), client.Batch{Payloads: payment.Payloads, Key: "bound"}
	var err error
	bound.To, err = c.Destination(t.Context())
	check(t, err)
	balancer.thenTo(otherAddress)
	if _, err := c.Submit(t.Context(), bound); connect.CodeOf(err) != connect.CodeFailedPrecondition {
		t.Errorf("got %v", err)
	}
	_, err = c.Submit(t.Context(), payment)
	check(t, err)
	wantLedger(t, first)
	wantLedger(t, other, "pay 5")
}

func TestALeaversOwnAddressIsGivenUpAtOnce(t *testing.T) {
	_, address := startLeaver(t, leaving)
	c := dial(t, address, client.Options{OnRetry: func(err error) { t.Errorf("retried after %v", err) }})
	if _, err := c.Submit(t.Context(), payment); connect.CodeOf(err) != connect.CodeFailedPrecondition {
		t.Errorf("got %v", err)
	}
}

func TestASubmitFindsTheOneAddressThatCanServeIt(t *testing.T) {
	down := newRelay(t, to(""))
	cutOff, cutOffAddress := startNode(t, func(s *servertest.State) { s.Name, s.DiskID, s.Quorum = "node-2", "d3", false })
	_, leaverAddress := startLeaver(t, leaving)
	other, otherAddress := startNode(t, otherMember)
	c := dial(t, strings.Join([]string{down.address, cutOffAddress, leaverAddress, otherAddress}, ", "), client.Options{})
	_, err := c.Submit(t.Context(), payment)
	check(t, err)
	wantLedger(t, cutOff)
	wantLedger(t, other, "pay 5")
	if c.SetLowBandwidth(t.Context(), true) == nil {
		t.Error("one of several nodes was switched")
	}
}

// follow returns the payloads up to "end", and calls each after every page.
func follow(ctx context.Context, c *client.Client, each func()) (read string, err error) {
	for page, err := range c.Subscribe(ctx, 0) {
		if err != nil {
			return read, err
		}
		for _, entry := range page.GetEntries() {
			read += string(entry.GetPayload()) + " "
		}
		if strings.HasSuffix(read, "end ") {
			break
		}
		each()
	}
	return read, nil
}

func TestASubscriptionLeavesANodeThatNoLongerFollows(t *testing.T) {
	for name, change := range map[string]func(*servertest.State){
		"cut off":       func(s *servertest.State) { s.Quorum = false },
		"retired":       func(s *servertest.State) { s.Phase = ledger.PhaseRetired },
		"low bandwidth": func(s *servertest.State) { s.LowBandwidth = true },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first, firstAddress := startNode(t, nil)
			other, otherAddress := startNode(t, otherMember)
			first.Add("a")
			other.Add("a", "b", "end")
			balancer := newRelay(t, to(firstAddress, firstAddress, otherAddress))
			for _, address := range []string{firstAddress + "," + otherAddress, balancer.address} {
				if read, err := follow(t.Context(), dial(t, address, client.Options{}), func() { first.Set(change) }); read != "a b end " || err != nil {
					t.Errorf("got %q, %v", read, err)
				}
			}
			read, err := follow(t.Context(), dial(t, firstAddress, client.Options{RetryFor: time.Millisecond}), func() {})
			if read != "a " || err == nil || !strings.Contains(err.Error(), "node-0 does not follow the ledger") {
				t.Errorf("with nowhere to go, got %q, %v", read, err)
			}
		})
	}
}

func TestASubscriptionGetsWhatOneNodeHasPrunedFromTheNext(t *testing.T) {
	first, firstAddress := startNode(t, func(s *servertest.State) { s.FirstIndex = 1 })
	other, otherAddress := startNode(t, otherMember)
	first.Add("a", "end")
	other.Add("a", "end")
	if read, err := follow(t.Context(), dial(t, firstAddress+","+otherAddress, client.Options{}), func() {}); read != "a end " || err != nil {
		t.Errorf("got %q, %v", read, err)
	}
}

// stopsAfterStatus is a member that is gone between a client's look at it and the stream that follows.
func stopsAfterStatus(t *testing.T, balancer *relay, next string) string {
	t.Helper()
	return stranger(t, func(w http.ResponseWriter, r *http.Request) {
		status, err := proto.Marshal(&ledgerv1.StatusResponse{Cluster: "c1", Name: "node-0", DiskId: "d1"})
		if err != nil || !strings.HasSuffix(r.URL.Path, "/Status") {
			t.Errorf("%s: %v", r.URL, err)
		}
		balancer.thenTo("", next)
		w.Header().Set("Content-Type", "application/proto")
		w.Header().Set("Connection", "close")
		_, _ = w.Write(status)
	})
}

func TestABatchThatNeverLeftIsNotInDoubt(t *testing.T) {
	other, otherAddress := startNode(t, otherMember)
	balancer := newRelay(t, to(""))
	balancer.thenTo(stopsAfterStatus(t, balancer, otherAddress))
	_, err := dial(t, balancer.address, client.Options{RetryFor: 20 * time.Second}).Submit(t.Context(), payment)
	check(t, err)
	wantLedger(t, other, "pay 5")
}
