package client_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func TestAHoldIsPlacedReplacedAndReleased(t *testing.T) {
	l, address := startNode(t, nil)
	c := dial(t, address, client.Options{})
	// A lease is rounded up, or a short one would become a hold that never ends.
	for asked, lease := range map[time.Duration]time.Duration{
		0: 0, time.Nanosecond: time.Second, 1500 * time.Millisecond: 2 * time.Second, time.Hour: time.Hour,
		math.MaxInt64: math.MaxUint32 * time.Second,
	} {
		check(t, c.HoldFor(t.Context(), "nightly", 7, asked))
		if got := l.Status().Holds; !slices.Equal(got, []ledger.Hold{{Name: "nightly", Index: 7, Lease: lease}}) {
			t.Errorf("a lease of %s gives %v", asked, got)
		}
	}
	if err := c.HoldFor(t.Context(), "two words", 7, 0); connect.CodeOf(err) != connect.CodeInvalidArgument {
		t.Errorf("a bad name gives %v", err)
	}
	check(t, c.Release(t.Context(), "nightly"))
	if left := l.Status().Holds; len(left) > 0 {
		t.Errorf("%v are left", left)
	}
	if err := c.Release(t.Context(), "nightly"); connect.CodeOf(err) != connect.CodeNotFound {
		t.Errorf("a second release gives %v", err)
	}
}

func TestALeaseThatIsAlreadyOverIsNoHoldForEver(t *testing.T) {
	l, address := startNode(t, nil)
	err := dial(t, address, client.Options{}).HoldFor(t.Context(), "nightly", 7, -time.Second)
	if holds := l.Status().Holds; !strings.Contains(fmt.Sprint(err), "negative") || len(holds) > 0 {
		t.Errorf("got %v, and the holds %v", err, holds)
	}
}

func TestAClientOfSeveralNodesTouchesNoHold(t *testing.T) {
	l, address := startNode(t, nil)
	_, otherAddress := startNode(t, otherMember)
	check(t, dial(t, address, client.Options{}).HoldFor(t.Context(), "nightly", 7, 0))
	both := dial(t, address+","+otherAddress, client.Options{})
	for _, err := range []error{both.HoldFor(t.Context(), "nightly", 8, 0), both.Release(t.Context(), "nightly")} {
		if !strings.Contains(fmt.Sprint(err), "only that node's address") {
			t.Errorf("got %v", err)
		}
	}
	if got := l.Status().Holds; !slices.Equal(got, []ledger.Hold{{Name: "nightly", Index: 7}}) {
		t.Errorf("the holds are %v", got)
	}
}
