package replication

import (
	"context"
	"errors"
	"sync"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// mostHoldsBytes is above what the most holds with the longest names take.
const mostHoldsBytes = ledger.MaxHolds * 256

// Holds returns the indexes, by name, of the lasting holds at each of some members that answers in time.
func (ms *Members) Holds(ctx context.Context, whom quorum.Set) (answers []map[string]uint64) {
	ctx, cancel := context.WithTimeout(ctx, longestWait)
	defer cancel()
	ask := func(m quorum.Member) (map[string]uint64, error) {
		if _, err := ms.ask(ctx, m, question{kind: askHead, epoch: noWait}, briefAnswerBytes); err != nil {
			return nil, err
		}
		answer, err := ms.ask(ctx, m, question{kind: askHolds}, mostHoldsBytes)
		if refusal, ok := errors.AsType[*quic.StreamError](err); ok && refusal.Remote {
			return nil, nil // it serves this node, and so is of a release without holds
		}
		if err != nil {
			return nil, err
		}
		return decodeHolds(answer)
	}
	var tasks sync.WaitGroup
	var mutex sync.Mutex
	for m := range whom.All() {
		tasks.Go(func() {
			if holds, err := ask(m); err == nil {
				mutex.Lock()
				defer mutex.Unlock()
				answers = append(answers, holds)
			}
		})
	}
	tasks.Wait()
	return answers
}

func encodeHolds(holds []ledger.Hold) (b []byte) {
	for _, hold := range holds {
		if hold.Lease == 0 {
			b = codec.Append(append(codec.Append(b, len(hold.Name)), hold.Name...), hold.Index)
		}
	}
	return b
}

func decodeHolds(b []byte) (map[string]uint64, error) {
	holds, r := map[string]uint64{}, codec.NewReader(b)
	for r.Len() > 0 && r.Err() == nil && len(holds) < ledger.MaxHolds {
		hold := ledger.Hold{Name: string(r.Bytes()), Index: r.Uint()}
		if err := hold.Validate(); err != nil {
			return nil, err
		}
		holds[hold.Name] = hold.Index
	}
	return holds, r.Close()
}
