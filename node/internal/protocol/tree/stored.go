package tree

import (
	"fmt"
	"math/bits"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Write returns the write that stores the frontier under a key.
func (f Frontier) Write(key []byte) record.Write { return record.HashesWrite(key, f.Hashes) }

// Load reads the frontier of a tree with so many leaves. That of the empty tree need not be stored.
func Load(disk record.Reader, key []byte, size uint64) (Frontier, error) {
	if size == 0 {
		return Frontier{}, nil
	}
	hashes, err := record.Load(disk, key, record.ReadHashes)
	if err != nil {
		return Frontier{}, err
	}
	if len(*hashes) != bits.OnesCount64(size) {
		return Frontier{}, fmt.Errorf("%w: key %q is no frontier of %d leaves", record.ErrDamaged, key, size)
	}
	return Frontier{size, *hashes}, nil
}

// After reads the frontier at the end of an epoch, when the tree had so many leaves.
func After(disk record.Reader, e wire.Epoch, size uint64) (Frontier, error) {
	return Load(disk, record.Key(record.TagFrontier, e), size)
}
