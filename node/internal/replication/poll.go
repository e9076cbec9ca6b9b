package replication

import (
	"context"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Poll asks some members at once to sign one thing. Each waits a while for the epoch, if it is behind.
type Poll struct {
	Whom  quorum.Set
	Turns *Turns
	Epoch wire.Epoch
	// From and To, if they differ, ask for the origins of those entries, and not for the checkpoint after the epoch.
	From, To uint64
}

// A Signature is what a member has answered, unchecked. Its bytes are nil if the member has refused, or cannot be reached.
type Signature struct {
	From  quorum.Member
	Bytes []byte
}

// Poll returns where the replies come, one from each member. Call end to withdraw the questions that are open.
func (ms *Members) Poll(ctx context.Context, p Poll) (_ <-chan Signature, end func()) {
	q := question{kind: askSignature, epoch: p.Epoch}
	if p.From != p.To {
		q.kind, q.from, q.to = askOrigins, p.From, p.To
	}
	var tasks sync.WaitGroup
	ctx, cancel := context.WithCancel(ctx)
	replies := make(chan Signature, ms.sizes.N)
	for m := range p.Whom.All() {
		tasks.Go(func() {
			signature, err := p.Turns.take(ctx, m, func() ([]byte, error) { return ms.ask(ctx, m, q, briefAnswerBytes) })
			if err != nil {
				signature = nil
			}
			replies <- Signature{m, signature}
		})
	}
	return replies, func() {
		cancel()
		tasks.Wait()
	}
}

// answerOrigins takes one question at a time, and rests after each in proportion, since it may read many blocks.
func (c *served) answerOrigins(ctx context.Context, q question, stream *quic.Stream) error {
	waiting, cancel := context.WithTimeout(ctx, longestWait)
	defer cancel()
	if err := c.source.AwaitEpoch(waiting, q.epoch); err != nil {
		return err
	}
	c.origins <- struct{}{}
	if err := stream.Context().Err(); err != nil { // enough others have signed meanwhile
		<-c.origins
		return err
	}
	began := time.Now()
	signature, err := c.source.SignOrigins(q.from, q.to)
	time.AfterFunc(briefGap+time.Since(began), func() { <-c.origins })
	if err != nil {
		return err
	}
	_ = stream.SetWriteDeadline(time.Now().Add(stallTimeout))
	_, err = stream.Write(signature)
	return err
}
