package sim

import (
	"flag"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

var members = flag.Int("members", 65, "the size of the cluster in TestALargeCluster")

// TestALargeCluster runs in synchronous rounds, since a schedule with an event for each of N³ messages
// would take too long. The first member is down.
func TestALargeCluster(t *testing.T) {
	w, err := newWorld(1, quorum.Sizes{N: *members, F: (*members - 1) / 3})
	if err != nil {
		t.Fatal(err)
	}
	up := w.members[1:]
	for _, m := range up {
		cfg := w.cfg
		cfg.Self, cfg.Coin = m.id, memberCoin{w.coins, int(m.id)}
		if m.core, err = protocol.Open(cfg, m.disk, w.clock()); err != nil {
			t.Fatal(err)
		}
		for _, peer := range up {
			if peer != m {
				m.core.Connect(peer.id, wire.Version)
			}
		}
	}
	up[len(up)-1].core.Submit(wire.NewBatch(wire.AppendTransaction(nil, []byte("from the last member")), 1))
	for busy := true; busy; {
		busy = false
		sent := make([][]effect.Envelope, len(up))
		for i, m := range up {
			effects, err := m.core.Flush()
			if err != nil || len(effects.Faults) > 0 {
				t.Fatalf("member %d: %v, %v", m.id, err, effects.Faults)
			}
			m.disk.apply(effects.Writes)
			for _, job := range effects.Jobs {
				job.Run()
				m.core.Finish(job)
			}
			sent[i] = append(effects.Send, effects.SendNow...)
			busy = busy || len(sent[i])+len(effects.Jobs) > 0
		}
		for i, envelopes := range sent {
			for _, e := range envelopes {
				// Only a proposal is checked differently by each member, and it goes to one.
				var inputs []protocol.Input
				for to := range e.To.All() {
					core := w.members[to].core
					if inputs == nil {
						inputs = core.Check(up[i].id, e.Message.Class(), wire.Append(nil, e.Message))
					}
					core.Receive(inputs[0])
				}
			}
		}
	}
	for _, m := range up {
		if tip := m.core.State().Tip; tip.Position.Count != 1 || tip.Position != up[0].core.State().Tip.Position {
			t.Fatalf("member %d is at %+v", m.id, tip)
		}
	}
}
