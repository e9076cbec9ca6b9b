package sim

import (
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// misstated begins the transactions of a block that no correct member may deliver.
const misstated = "misstated"

// payload makes up a liar's, with the sizes that its header will state.
func (l *liar) payload() (wire.Ref, []byte) {
	rules, word := l.cfg.Rules.Version, "lie"
	misstates := l.network.jitter > 0 && l.tries(falseCost, 0.4)
	if misstates {
		word = misstated
	}
	run := wire.AppendTransaction(nil, fmt.Appendf(nil, "%s-%d-%d", word, l.id, l.blocks))
	if l.network.jitter > 0 && l.tries(badEncoding, 0.15) {
		run[0]++ // the transaction is cut short
	}
	switch {
	case rules == wire.Rules1 && misstates:
		return stated(wire.NewBatch(run, 1))
	case rules == wire.Rules1:
		return wire.Ref{Length: len(run)}, run
	case misstates:
		return l.misstate(run)
	}
	return stated(wire.NewBatch(run, 1))
}

func stated(batch wire.Batch) (wire.Ref, []byte) {
	payload := append(batch.AppendHead(nil), batch.Data...)
	return wire.Ref{Length: len(payload), Entries: batch.Entries, Raw: batch.Raw}, payload
}

// misstate follows a transaction with empty ones, and lies about the whole in one way.
func (l *liar) misstate(run []byte) (wire.Ref, []byte) {
	const empty = 40
	batch := wire.NewBatch(append(run, make([]byte, empty)...), 1+empty).Compress(new([]byte))
	ref, payload := stated(batch)
	by := []int{-1, 1}[l.rng.IntN(2)]
	switch l.rng.IntN(6) {
	case 0:
		ref.Entries += by
	case 1:
		ref.Raw += by
	case 2: // the header agrees with the batch, and the batch not with its data
		batch.Entries = 1
		return stated(batch)
	case 3:
		batch.Raw += by
		batch.Data[0] = byte(batch.Raw)
		return stated(batch)
	case 4: // more than any block may hold, so its lane ends here
		ref.Raw = wire.MaxBlockBytes
	case 5: // under the rules that state nothing
		return wire.Ref{Length: len(run)}, run
	}
	return ref, payload
}
