package tree

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// A stored hash is needed while the tile that holds it has a kept leaf below it.
func TestPruningKeepsJustTheTilesAboveKeptLeaves(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var erased [][2]uint64
	for pruned := uint64(0); pruned < 1<<34; {
		next := pruned + random.Uint64N(1<<(10+random.IntN(24)))
		for from, to := range Prunable(pruned, next) {
			erased = append(erased, [2]uint64{from, to})
		}
		pruned = next
		for level := TileHeight; level <= 4*TileHeight; level += TileHeight {
			span := uint64(1) << (level + TileHeight)
			edge := pruned / span * span
			for _, end := range []uint64{edge + 1<<level, edge + span, edge - 1<<level, edge - span + 1<<level} {
				isErased := slices.ContainsFunc(erased, func(r [2]uint64) bool { return r[0] <= end && end < r[1] })
				if exists := end < 1<<63; exists && isErased != (end < edge) {
					t.Fatalf("with %d pruned, the hash of level %d that ends at %d is erased: %v", pruned, level, end, isErased)
				}
			}
		}
	}
}
