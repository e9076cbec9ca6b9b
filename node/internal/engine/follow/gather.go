package follow

import (
	"context"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Reached returns the newest epoch, up to a limit, that so many of some members say that they have delivered. It
// waits a while for those that do not answer. It reports false if too few have.
func (ms *Members) Reached(ctx context.Context, whom quorum.Set, count int, limit wire.Epoch) (wire.Epoch, bool) {
	if count == 0 {
		return limit, true
	}
	// Without this, the slowest of the first to answer would set the epoch. With more, a member that is down would
	// delay each checkpoint by as much.
	const grace = 200 * time.Millisecond
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var epochs []wire.Epoch
	ask := func(ctx context.Context, m quorum.Member) (Head, error) { return ms.head(ctx, m, noWait) }
	poll(ctx, whom, ask, func(_ quorum.Member, head Head) bool {
		epochs = append(epochs, min(head.Delivered, limit))
		if len(epochs) == count {
			time.AfterFunc(grace, cancel)
		}
		return len(epochs) >= count && quorum.Reached(slices.Clone(epochs), count) == limit
	})
	if len(epochs) < count {
		return 0, false
	}
	return quorum.Reached(epochs, count), true
}

// Cosignatures asks some members to sign the checkpoint after an epoch. It gives take each answer, until that returns
// true, and reports whether it did. A member that lags waits a while for the epoch.
func (ms *Members) Cosignatures(ctx context.Context, whom quorum.Set, e wire.Epoch, take func(quorum.Member, []byte) bool) bool {
	ctx, cancel := context.WithTimeout(ctx, 2*longestWait)
	defer cancel()
	return poll(ctx, whom, func(ctx context.Context, m quorum.Member) ([]byte, error) {
		return ms.ask(ctx, m, question{kind: askSignature, epoch: e}, briefAnswerBytes)
	}, take)
}
