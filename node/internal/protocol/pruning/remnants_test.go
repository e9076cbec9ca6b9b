package pruning

import (
	"slices"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// skipped returns a member that had the first 4 epochs, and perhaps a block of the fifth, when it skipped to the tenth.
func skipped(t *testing.T, count uint64) (*parttest.Rig, *Pruner) {
	rig, pruner := delivered(t)
	rig.Stored.Apply(
		record.Write{Key: record.Key(record.TagBlock, count+1), End: record.Key(record.TagBlock, uint64(11))},
		record.Write{Key: record.Key(record.TagMark, uint64(5)), End: record.Key(record.TagMark, uint64(10))},
	)
	pruner.SkipTo(&wire.Checkpoint{Result: rig.Result(10), Position: wire.Position{Count: 10}}, 4, count)
	rig.Flush()
	return rig, pruner
}

func TestARemnantGoesOnlyAsRetentionAndHoldsAllow(t *testing.T) {
	for name, c := range map[string]struct {
		count, held  uint64
		keptEpochs   uint64 // the size of the retention, or 0 for none
		limit        wire.Epoch
		blocks       int
		remnantFirst []uint64
	}{
		"no retention":             {4, part.NothingHeld, 0, epochs, 10, []uint64{0}},
		"some of it is old":        {4, part.NothingHeld, 15, epochs, 8, []uint64{2}},
		"all of it is old":         {4, part.NothingHeld, 10, epochs, 6, nil},
		"half an epoch is left":    {5, part.NothingHeld, 10, epochs, 7, []uint64{4}},
		"later epochs are old too": {5, part.NothingHeld, 4, epochs, 4, nil},
		"a hold within it":         {4, 3, 4, epochs, 7, []uint64{3}},
		"a hold within the gap":    {4, 7, 4, epochs, 6, nil},
		"the quorum is in the gap": {5, part.NothingHeld, 4, 7, 7, []uint64{4}},
	} {
		rig, pruner := skipped(t, c.count)
		rig.RetainBytes, rig.Held = rig.Cut().Weight/epochs*c.keptEpochs, func() uint64 { return c.held }
		pruner.Retain(c.limit)
		rig.Flush()
		reopened := New(rig.Env, &record.Tip{Pruned: pruner.Pruned(), First: pruner.First()})
		if err := reopened.Restore(); err != nil || !slices.Equal(reopened.remnants, pruner.remnants) {
			t.Errorf("%s: %v after a restart, and %v before: %v", name, reopened.remnants, pruner.remnants, err)
		}
		var firsts []uint64
		for _, r := range pruner.Kept().Remnants {
			firsts = append(firsts, r.First)
		}
		if blocks := rig.Stored.Count(record.TagBlock); blocks != c.blocks || !slices.Equal(firsts, c.remnantFirst) {
			t.Errorf("%s: %d blocks, and remnants from %v", name, blocks, firsts)
		}
	}
}

func TestRemnantsAreForgottenOnceAnotherReleaseHasPrunedBeyondThem(t *testing.T) {
	rig, _ := skipped(t, 4)
	if remnants, err := record.LoadRemnants(rig.Stored, 12); remnants != nil || err != nil {
		t.Errorf("%v, %v", remnants, err)
	}
}
