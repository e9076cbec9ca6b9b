package pruning

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const epochs = 16

// delivered returns a member that has delivered and settled some epochs, each a second after the last and
// with one block of one entry, whose chunk it holds.
func delivered(t *testing.T) (*parttest.Rig, *Pruner) {
	rig := parttest.New(t)
	for e := range wire.Epoch(epochs) {
		b := rig.Block(1, wire.Number(e+1), e+1, "a")
		result := rig.At.Close(b.Ref)
		before, after := wire.Position{Count: uint64(e)}, wire.Position{Count: uint64(e + 1)}
		rig.Pass(time.Second)
		rig.Stored.Apply(
			(&record.Chunk{Root: b.Root, Chunk: b.Encoding.Piece(0).Chunk()}).Write(b.Slot),
			(&record.Block{Before: before, After: after, Payload: b.Payload}).Write(),
			(&record.Mark{Position: after, Weight: result.Cut.Weight, Time: rig.Ages.Now()}).Write(e+1),
			(&record.Dated{First: before.Count, End: after.Count, Time: rig.Ages.Now()}).Write(),
		)
	}
	rig.At.Tip = record.Tip{Closed: epochs, Settled: epochs, Delivered: epochs, Paced: epochs}
	return rig, New(rig.Env, new(record.Tip))
}

func TestChunksStayUntilEveryMemberHasDelivered(t *testing.T) {
	rig, pruner := delivered(t)
	for peer, want := range []int{epochs, epochs, 0} {
		rig.Claim(wire.Status{Delivered: epochs}, quorum.Member(peer+1))
		pruner.Prune()
		rig.Flush()
		if got := rig.Stored.Count(record.TagChunk); got != want || rig.Stored.Count(record.TagBlock) != epochs {
			t.Errorf("%d peers have delivered, and there are %d chunks and %d blocks", peer+1, got, rig.Stored.Count(record.TagBlock))
		}
	}
}

func TestRetentionDeletesOnlyWhatAQuorumHasDelivered(t *testing.T) {
	rig, pruner := delivered(t)
	rig.RetainBytes = 1
	rig.Claim(wire.Status{Delivered: epochs}, 1)
	rig.Claim(wire.Status{Delivered: 5}, 2)
	pruner.Prune()
	rig.Flush()
	if pruner.Pruned() != 5 || pruner.First() != 5 || rig.Stored.Count(record.TagBlock) != epochs-5 {
		t.Errorf("it has pruned %d epochs and %d entries, and has %d blocks", pruner.Pruned(), pruner.First(), rig.Stored.Count(record.TagBlock))
	}
}

func TestRetentionKeepsWhatWasAskedFor(t *testing.T) {
	for name, retainHalf := range map[string]func(*parttest.Rig){
		"size": func(rig *parttest.Rig) { rig.RetainBytes = rig.Cut().Weight / 2 },
		"age":  func(rig *parttest.Rig) { rig.RetainAge = epochs / 2 * time.Second },
	} {
		rig, pruner := delivered(t)
		retainHalf(rig)
		rig.Claim(wire.Status{Delivered: epochs}, 1, 2, 3)
		pruner.Prune()
		if kept := epochs - pruner.Pruned(); kept < epochs/2-1 || kept > epochs/2 {
			t.Errorf("by %s it keeps %d epochs of %d", name, kept, epochs)
		}
	}
}

func TestTimesOutliveTheirEntriesAsMarksDo(t *testing.T) {
	rig, pruner := delivered(t)
	rig.RetainBytes, rig.Rules.HistorySlack = 1, 2
	for _, upTo := range []wire.Epoch{5, epochs} {
		rig.Claim(wire.Status{Delivered: upTo}, 1, 2)
		pruner.Prune()
		rig.Flush()
		if times, marks := rig.Stored.Count(record.TagTime), rig.Stored.Count(record.TagMark); marks != int(epochs-upTo+3) || times != marks+1 {
			t.Errorf("pruned up to epoch %d, it has %d times and %d marks", pruner.Pruned(), times, marks)
		}
	}
}
