package apicodec

import (
	"encoding/binary"
	"math"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// MaxBundledBytes is the longest entry that a [Bundle] can hold.
const MaxBundledBytes = math.MaxUint16

// A Bundle is the [PageFormat] of c2sp.org/tlog-tiles: each payload behind its length, in two bytes.
type Bundle struct{}

// AppendHead implements [PageFormat].
func (Bundle) AppendHead(dst []byte, entry *ledger.Entry, _ bool) []byte {
	return binary.BigEndian.AppendUint16(dst, uint16(len(entry.Payload)))
}

// AppendPayload implements [PageFormat].
func (Bundle) AppendPayload(dst, part []byte) []byte { return append(dst, part...) }

// PayloadSize implements [PageFormat].
func (Bundle) PayloadSize(bytes int) int { return bytes }

// EntryFraming implements [PageFormat].
func (Bundle) EntryFraming() int { return 2 }

// AppendTail implements [PageFormat].
func (Bundle) AppendTail(dst []byte, _ *ledger.Entry) []byte { return dst }

// AppendEnd implements [PageFormat].
func (Bundle) AppendEnd(dst []byte, _ *ledger.Page) []byte { return dst }
