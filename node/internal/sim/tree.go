package sim

import (
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// grewTree holds a member's frontier after an epoch against the tree that package tlog makes of the one ledger.
func (c *checker) grewTree(m *account, e wire.Epoch, hashes []tlog.Hash) {
	stored := tlog.HashReaderFunc(func(indexes []int64) (found []tlog.Hash, _ error) {
		for _, index := range indexes {
			found = append(found, c.treeHashes[index])
		}
		return found, nil
	})
	size := int64(c.cfg.Leaves(c.marks[e].Count))
	_, leaves := tlog.SplitStoredHashIndex(int64(len(c.treeHashes)))
	for ; leaves < size; leaves++ {
		more, _ := tlog.StoredHashes(leaves, []byte(c.entries[c.cfg.Start.Count+uint64(leaves)].text), stored) // the reader never fails
		c.treeHashes = append(c.treeHashes, more...)
	}
	if want, _ := tlog.TreeHash(size, stored); (tree.Frontier{Hashes: hashes}).Root() != want {
		c.failf("total order: %v ends epoch %d with another tree", m, e)
	}
}
