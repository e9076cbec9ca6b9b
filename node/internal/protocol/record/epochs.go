package record

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// ResultWrite returns the write that stores an epoch's result.
func ResultWrite(result *wire.Result) Write {
	return Write{Key: Key(TagResult, result.Epoch), Value: result.Append(nil)}
}

// ResultReader returns the decoder of a result, for a cluster of n.
func ResultReader(n int) func(*codec.Reader) *wire.Result {
	return func(r *codec.Reader) *wire.Result { return wire.ReadResult(r, n) }
}

// FindCheckpoint returns where the ledger stood after an epoch, or nil if the disk does not tell.
func FindCheckpoint(disk Reader, n int, e wire.Epoch) (*wire.Checkpoint, error) {
	mark, err := Find(disk, Key(TagMark, e), ReadMark)
	if err != nil || mark == nil {
		return nil, err
	}
	result, err := Find(disk, Key(TagResult, e), ResultReader(n))
	if err != nil || result == nil {
		return nil, err
	}
	checkpoint := &wire.Checkpoint{Result: result, Position: mark.Position}
	frontier, err := Find(disk, Key(TagFrontier, e), ReadHashes)
	if frontier != nil {
		checkpoint.Frontier = *frontier
	}
	return checkpoint, err
}
