package sim

import (
	"encoding/binary"
	"fmt"
	"hash"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// traceFlush adds all that a member has stored, sent, started and reported in one flush to a hash. Two
// builds that give a seed the same hash have behaved the same, byte for byte and in the same order.
func traceFlush(h hash.Hash, member quorum.Member, effects *protocol.Effects, state *protocol.State) {
	fmt.Fprintln(h, member, len(effects.Writes), len(effects.Send), len(effects.SendNow), len(effects.Jobs),
		effects.Receipts, effects.Faults, effects.Wake.UnixNano(), *state)
	var b []byte
	for _, w := range effects.Writes {
		for _, field := range [][]byte{w.Key, w.Value, w.Bulk, w.End} {
			b = append(binary.AppendUvarint(b, uint64(len(field))), field...)
		}
	}
	for _, envelopes := range [][]effect.Envelope{effects.Send, effects.SendNow} {
		for _, e := range envelopes {
			for to := range e.To.All() {
				b = append(b, byte(to))
			}
			b = wire.Append(b, e.Message)
		}
	}
	h.Write(b)
}
