package admission

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func TestALaneRestsForEntriesThatItsBytesDoNotPayFor(t *testing.T) {
	const length = 1 << 20
	for entries, wantRest := range map[int]bool{length / 250: false, length / 16: false, length: true} {
		f := newFixture(t)
		f.HasTree = false
		f.rests.OnDelivered(1, &f.next(liar, length).Ref, entries)
		if rests := !f.admits(f.next(liar, 1), 0); rests != wantRest || !f.admits(f.next(1, 1), 0) {
			t.Errorf("after %d entries the lane rests: %v", entries, rests)
		}
		f.Pass(time.Duration(entries*f.N) * entryTime)
		if !f.admits(f.next(liar, 1), 0) {
			t.Errorf("after %d entries the rest does not end", entries)
		}
	}
}

func TestALaneRestsFarLongerIfOneEpochHasMoreOfItsEntriesThanACorrectOneWouldBring(t *testing.T) {
	for name, c := range map[string]struct {
		cuts        []wire.Epoch // each of a block with half of the limit
		hasTree     bool
		wantPenalty bool
	}{
		"at the limit":                  {[]wire.Epoch{1, 1}, true, false},
		"at the limit in each epoch":    {[]wire.Epoch{1, 1, 2, 2, 3, 3}, true, false},
		"beyond it":                     {[]wire.Epoch{1, 2, 2, 2}, true, true},
		"beyond it, in an older ledger": {[]wire.Epoch{1, 2, 2, 2}, false, false},
	} {
		f := newFixture(t)
		f.HasTree = c.hasTree
		half := laneSurplus(f.N) / 2
		length := 2 * half
		for _, cut := range c.cuts {
			f.rests.OnDelivered(cut, &f.next(liar, length).Ref, length/part.BytesForEntry+half)
		}
		usualRest := time.Duration(half*f.N) * entryTime
		f.Pass(time.Duration(len(c.cuts)) * usualRest)
		if penalised := !f.admits(f.next(liar, 1), 0); penalised != c.wantPenalty {
			t.Errorf("%s: the lane still rests: %v", name, penalised)
		}
		f.Pass(penaltyRests * usualRest)
		if !f.admits(f.next(liar, 1), 0) {
			t.Errorf("%s: the rest does not end", name)
		}
	}
}

func TestStatedEntriesAreChargedAtTheDoorAndCauseNoRest(t *testing.T) {
	f := newFixture(t)
	f.Rules.Version = wire.Rules2
	f.close()
	share := f.door.shareOf(liar)
	for name, c := range map[string]struct {
		entries, raw int
		wantAdmitted bool
	}{
		"few entries":  {100, 5000, true},
		"many entries": {share / part.BytesForEntry, 5000, false},
		"many bytes":   {1, 8 * share, false},
	} {
		h := f.next(liar, 1000)
		h.Entries, h.Raw = c.entries, c.raw
		f.rests.OnDelivered(1, &h.Ref, 1<<20)
		if got := f.admits(h, part.Charge(1)); got != c.wantAdmitted {
			t.Errorf("a short block with %s is admitted behind another: %v", name, got)
		}
	}
}

func TestTheGateKeepsALaneWithinItsSurplus(t *testing.T) {
	f := newFixture(t)
	if room := f.gate.Room(Demand{WaitingBytes: 1, Surplus: laneSurplus(f.N) - 5}); room.Surplus != 5 {
		t.Errorf("there is room for a surplus of %d", room.Surplus)
	}
}

func TestAnyBatchFitsInTheSurplusOfALane(t *testing.T) {
	if fullest, limit := Surplus(ledger.MaxBatchEntries, ledger.MaxBatchEntries), laneSurplus(quorum.MaxMembers); fullest > limit {
		t.Errorf("a batch can have a surplus of %d, and a lane only %d", fullest, limit)
	}
}
