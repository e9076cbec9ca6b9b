package record

import (
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// SubtreeKey returns the key of the complete subtree at a level that ends after so many leaves.
func SubtreeKey(end uint64, level int) []byte { return append(Key(TagSubtree, end), byte(level)) }

// HashesWrite returns the write that stores some hashes of the ledger's tree.
//
//	count | count × hash[32]
func HashesWrite(key []byte, hashes []tlog.Hash) Write {
	return Write{Key: key, Value: wire.AppendHashes(nil, hashes)}
}

// ReadHashes decodes what [HashesWrite] wrote.
func ReadHashes(r *codec.Reader) *[]tlog.Hash { return new(wire.ReadHashes(r)) }
