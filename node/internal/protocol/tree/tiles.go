package tree

import (
	"iter"

	"golang.org/x/mod/sumdb/tlog"
)

// TileHeight is that of c2sp.org/tlog-tiles. All of a tile's hashes above the leaves are stored ones.
const TileHeight = lowestStored

// Tile returns the hashes of a tile, one after the other. Those of level 0 must not be pruned.
func (p *Prover) Tile(t tlog.Tile) ([]byte, error) {
	return tlog.ReadTileData(t, tlog.HashReaderFunc(p.readHashes))
}

// Prunable yields the ends of the stored subtrees that can go when the pruned leaves grow from one number to
// another, as half-open ranges. A tile is served only whole, and a reader needs those above every leaf that is kept. So a
// hash stays until the tile that holds it has no such leaf below it. That keeps a few hundred for each level of tiles.
func Prunable(from, to uint64) iter.Seq2[uint64, uint64] {
	const leastSpan, mostSpan = 1 << (2 * TileHeight), 1 << (7 * TileHeight) // the leaves below a tile
	return func(yield func(from, to uint64) bool) {
		isPassed := func(span uint64) bool { return from/span < to/span }
		for isPassed(leastSpan) {
			span := uint64(leastSpan)
			for span < mostSpan && isPassed(span<<TileHeight) {
				span <<= TileHeight
			}
			start := from / span * span
			// What ends with this tile holds its root, which is in the tile above.
			if from = start + span; !yield(start+1, from) {
				return
			}
		}
	}
}
