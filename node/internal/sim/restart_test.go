package sim

import (
	"errors"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// The first release followed a lane without end while it closed no epoch. Its disks must open, and a
// record that no run can have written must still be taken for damage.
func TestADiskThatFollowedALaneBeyondTheHorizonOpens(t *testing.T) {
	w, err := newWorld(1, quorum.Sizes{N: 4, F: 1})
	if err != nil {
		t.Fatal(err)
	}
	m := w.members[3]
	sayReady := func(number wire.Number) {
		stance := record.Stance{Slot: wire.Slot{Proposer: 0, Number: number}, Ready: new(avid.Hash)}
		m.disk.apply([]record.Write{stance.Write()})
	}
	for number := range wire.Number(200) {
		sayReady(number + 1)
	}
	if _, err := protocol.Open(m.config(), m.disk, w.clock()); err != nil {
		t.Errorf("an unbroken run of blocks is refused: %v", err)
	}
	sayReady(1 << 40)
	if _, err := protocol.Open(m.config(), m.disk, w.clock()); !errors.Is(err, record.ErrDamaged) {
		t.Errorf("a block far beyond the rest gives %v", err)
	}
}
