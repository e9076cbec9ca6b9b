package client_test

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// rewrite gives a new client's writer a whole sequence.
func rewrite(ctx context.Context, t *testing.T, address string, options client.WriterOptions, payloads ...string) error {
	t.Helper()
	w, err := dial(t, address, client.Options{}).NewWriter(ctx, options)
	check(t, err)
	for _, payload := range payloads {
		if err := w.Write([]byte(payload)); err != nil {
			return errors.Join(err, w.Close())
		}
	}
	return w.Close()
}

func TestAWriterThatCrashesAgainAndAgainAddsEverythingOnce(t *testing.T) {
	l, address := startNode(t, nil)
	payloads, random, stored := numbered(20_000), rand.New(rand.NewPCG(1, 2)), []byte("{}")
	crashes := 0
	for ; ; crashes++ {
		var progress client.Progress
		check(t, json.Unmarshal(stored, &progress))
		ctx, crash := context.WithCancel(t.Context())
		// It dies in a save, which may have reached the disk, and knows no more than the last that did.
		saves, window := 2+random.IntN(4), 1000+random.IntN(200_000)
		err := rewrite(ctx, t, address, client.WriterOptions{Resume: &progress, MaxInFlightBytes: window, Save: func(p client.Progress) (err error) {
			if saves--; saves > 0 || random.IntN(2) == 0 {
				stored, err = json.Marshal(p)
			}
			if saves == 0 {
				crash()
				return context.Canceled
			}
			return err
		}}, payloads...)
		crash()
		if err == nil {
			break
		}
		if !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
	}
	wantLedger(t, l, payloads...)
	if crashes == 0 {
		t.Error("it never crashed")
	}
}

// interrupted returns the progress of a writer that has "a" done, and "b" and "c" unconfirmed in one batch.
func interrupted(t *testing.T, l *servertest.Ledger, address string) client.Progress {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	w := write(ctx, t, dial(t, address, client.Options{}), client.WriterOptions{Resume: new(client.Progress)}, "a")
	check(t, w.Flush())
	l.Set(hold)
	check(t, w.WriteBatch([][]byte{[]byte("b"), []byte("c")}))
	check(t, l.AwaitAccepted(ctx, 3))
	cancel()
	if err := w.Close(); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	l.Set(deliver)
	return w.Progress()
}

func TestAResumedWriterRefusesAnotherSequence(t *testing.T) {
	l, address := startNode(t, nil)
	progress := interrupted(t, l, address)
	for _, other := range [][]string{{}, {"a"}, {"a", "b"}, {"x", "b", "c", "d"}, {"a", "b", "x", "d"}, {"a", "bc", "", "d"}} {
		if err := rewrite(t.Context(), t, address, client.WriterOptions{Resume: &progress}, other...); !errors.Is(err, client.ErrOtherSequence) {
			t.Errorf("%q gave %v", other, err)
		}
	}
	check(t, rewrite(t.Context(), t, address, client.WriterOptions{Resume: &progress}, "a", "b", "c", "d"))
	wantLedger(t, l, "a", "b", "c", "d")
}

func TestAResumedWriterReturnsToItsMember(t *testing.T) {
	first, firstAddress := startNode(t, nil)
	other, otherAddress := startNode(t, otherMember)
	progress := interrupted(t, first, firstAddress)
	check(t, rewrite(t.Context(), t, otherAddress+","+firstAddress, client.WriterOptions{Resume: &progress}, "a", "b", "c"))
	wantLedger(t, first, "a", "b", "c")
	wantLedger(t, other)
}

func TestAWriterIsNotResumedOnceItsKeysMayBeForgotten(t *testing.T) {
	l := servertest.NewLedger()
	address, _ := servertest.Start(t, l, func(c *config.Config) { c.Idempotency.Keep = time.Hour })
	progress := interrupted(t, l, address)
	progress.Unconfirmed = slices.Clone(progress.Unconfirmed)
	progress.Unconfirmed[0].Time = time.Now().Add(-time.Hour)
	if err := rewrite(t.Context(), t, address, client.WriterOptions{Resume: &progress}, "a", "b", "c", "d"); !errors.Is(err, client.ErrKeysExpired) {
		t.Errorf("got %v", err)
	}
	wantLedger(t, l, "a", "b", "c")
}

func TestNothingGoesOutThatIsNotSaved(t *testing.T) {
	l, address := startNode(t, nil)
	full := errors.New("the disk is full")
	if err := rewrite(t.Context(), t, address, client.WriterOptions{Save: func(client.Progress) error { return full }}, "a"); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
	wantLedger(t, l)
}
