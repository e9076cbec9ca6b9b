package serving

import (
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// rationed is the peer that gets a byte a second.
const rationed = 2

func newServer(t *testing.T) (*parttest.Rig, *Server) {
	rig := parttest.New(t)
	return rig, New(rig.Env, Links{
		Piece:  func(wire.Slot) (*avid.Piece, *wire.Ref) { return nil, nil },
		Ration: func(peer quorum.Member) float64 { return map[quorum.Member]float64{rationed: 1}[peer] },
	})
}

// replies runs turns until no question is left.
func replies(rig *parttest.Rig, s *Server) (all []*wire.Reply) {
	for {
		s.Start()
		effects := rig.Flush()
		all = append(all, parttest.Sent[*wire.Reply](effects.SendNow)...)
		if len(effects.Jobs) == 0 {
			return all
		}
	}
}

func TestAChunkIsServedFromItsRecordOrFromTheLedger(t *testing.T) {
	rig, server := newServer(t)
	stored, delivered, unknown := rig.Block(1, 1, 1, "a"), rig.Block(2, 1, 1, "b"), rig.Block(1, 1, 1, "c")
	rig.Stored.Apply(
		(&record.Chunk{Root: stored.Root, Chunk: stored.Encoding.Piece(rig.Self).Chunk()}).Write(stored.Slot),
		(&record.Block{After: wire.Position{Count: 1}, Payload: delivered.Payload}).Write(),
		(&record.Locator{Root: delivered.Root, End: 1}).Write(delivered.Slot),
	)
	for _, b := range []parttest.Block{stored, delivered, unknown} {
		server.OnRequest(3, &wire.Request{Slot: b.Slot, Root: b.Root})
		reply := replies(rig, server)[0]
		genuine := reply.Outcome == wire.Found && rig.Coder.Verify(b.Root, rig.Self, reply.Chunk) != nil
		if genuine == (b.Root == unknown.Root) {
			t.Errorf("for %q the reply is %+v", b.Payload, reply)
		}
	}
}

func TestAFloodOfQuestionsIsBoundedAndHoldsUpNobodyElse(t *testing.T) {
	rig, server := newServer(t)
	for range 10 * mostQueued {
		server.OnRequest(1, new(wire.Request))
	}
	server.OnRequest(2, new(wire.Request))
	if got := len(replies(rig, server)); got != mostQueued+1 {
		t.Errorf("there were %d replies", got)
	}
}

func TestAPeerOnARationGetsEveryChunkInTime(t *testing.T) {
	rig, server := newServer(t)
	b := rig.Block(1, 1, 1, "a block with more bytes than the longest rest has seconds")
	rig.Stored.Apply((&record.Chunk{Root: b.Root, Chunk: b.Encoding.Piece(rig.Self).Chunk()}).Write(b.Slot))
	for range 3 {
		server.OnRequest(rationed, &wire.Request{Slot: b.Slot, Root: b.Root})
	}
	for i := range 3 {
		if got := len(replies(rig, server)); got != 1 {
			t.Fatalf("after %d rests there are %d replies", i, got)
		}
		rig.Pass(longestRest)
	}
}
