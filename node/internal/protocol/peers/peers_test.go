package peers_test

import (
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/peers"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func TestNoLiarMovesAClaimAlone(t *testing.T) {
	rig := parttest.New(t)
	rig.At.Tip.Delivered = 3
	rig.Claim(wire.Status{Closed: 1000, Delivered: 1000, Pruned: 1000}, 1)
	rig.Claim(wire.Status{Delivered: 2}, 2)
	want := peers.Claims{DeliveredByOneCorrect: 3, DeliveredByQuorum: 2, DeliveredByAmplifying: 2, PrunedByAnyone: 1000} // the last is only a hint
	if got := *rig.Peers.Claims(); got != want {
		t.Errorf("the claims are %+v", got)
	}
}

func TestWindowsGrowOnAConnectionAndEndWithIt(t *testing.T) {
	rig := parttest.New(t)
	horizon := rig.Peers.Peer(1).Horizon
	if before, after := rig.Table.WidenHorizon(1, 1); before != horizon || after != horizon {
		t.Errorf("the horizon went from %d to %d", before, after)
	}
	rig.Table.SetConnected(1, true)
	if rig.Peers.InEpoch(1).Has(1) || rig.Peers.InSlot(wire.Slot{Number: 1}).Has(1) {
		t.Error("a new connection has windows")
	}
	if greetings := parttest.Sent[*wire.Status](rig.Flush().Send); len(greetings) != 1 {
		t.Errorf("it is greeted with %v", greetings)
	}
}

func TestAStatusIsSentOnlyForNews(t *testing.T) {
	rig := parttest.New(t)
	rig.Table.Begin()
	for _, step := range []struct {
		what     string
		change   func()
		statuses int
	}{
		{"one complete block", func() { rig.At.V[1] = 1 }, 0},
		{"half a window of them", func() { rig.At.V[1] = rig.Rules.LaneWindow / 2 }, 1},
		{"a closed epoch", func() { rig.At.Close() }, 1},
		{"nothing", func() {}, 0},
	} {
		step.change()
		rig.Table.Announce()
		if got := len(rig.Flush().Send); got != step.statuses {
			t.Errorf("%s caused %d statuses", step.what, got)
		}
	}
}
