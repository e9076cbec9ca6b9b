package replication

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// pollPause comes before a member that is behind, or was not reached, is asked again.
const pollPause = 100 * time.Millisecond

// originsRest follows the work on origins, as a multiple of it. So a connection takes a fifth of a core at most.
const originsRest = 4

// A Poll asks some members at once to sign one thing.
type Poll struct {
	Whom quorum.Set
	// Turns, unless it is nil, is shared with the polls that are not to crowd out all others.
	Turns *Turns
	// Epoch is one that a member must have delivered.
	Epoch wire.Epoch
	// From and To, if they differ, ask for the origins of those entries, and not for the checkpoint after the epoch.
	From, To uint64
}

// A Signature is what a member has answered, unchecked. Its bytes are nil if the member has refused, or the poll has ended.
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
			replies <- Signature{m, ms.signatureOf(ctx, m, q, p.Turns)}
		})
	}
	return replies, func() {
		cancel()
		tasks.Wait()
	}
}

// Claims reports whether a member has told a poll that it has delivered an epoch.
func (ms *Members) Claims(m quorum.Member, e wire.Epoch) bool {
	return wire.Epoch(ms.links[m].claimed.Load()) >= e
}

// signatureOf asks a member only once it claims the epoch, since a question that waits there would hold a turn.
func (ms *Members) signatureOf(ctx context.Context, m quorum.Member, q question, turns *Turns) []byte {
	ask := func(q question) ([]byte, error) {
		return turns.take(ctx, m, func() ([]byte, error) { return ms.ask(ctx, m, q, briefAnswerBytes) })
	}
	for {
		if !ms.Claims(m, q.epoch) {
			answer, _ := ask(question{kind: askHead, epoch: noWait})
			if head, err := decodeHead(answer); err == nil {
				ms.links[m].claimed.Store(uint64(head.Delivered))
			}
		}
		if ms.Claims(m, q.epoch) {
			signature, err := ask(q)
			if err == nil {
				return signature
			}
			if refusal, ok := errors.AsType[*quic.StreamError](err); ok && refusal.Remote {
				return nil
			}
		}
		if !wait.For(ctx, pollPause) {
			return nil
		}
	}
}

// Turns bounds the questions that some polls have open at each member, well below what a connection allows. So
// other questions wait behind only a few, and a silent member holds up none that are for others. The zero value is ready.
type Turns struct {
	once   sync.Once
	tokens [quorum.MaxMembers]chan struct{}
}

const turnsAtAMember = 4

// take asks in its turn, in the order of arrival.
func (t *Turns) take(ctx context.Context, m quorum.Member, ask func() ([]byte, error)) ([]byte, error) {
	if t == nil {
		return ask()
	}
	t.once.Do(func() {
		for i := range t.tokens {
			t.tokens[i] = make(chan struct{}, turnsAtAMember)
		}
	})
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case t.tokens[m] <- struct{}{}:
	}
	defer func() { <-t.tokens[m] }()
	return ask()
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
	c.reading <- struct{}{}
	began := time.Now()
	signature, err := c.source.SignOrigins(q.from, q.to)
	<-c.reading
	time.AfterFunc(briefGap+originsRest*time.Since(began), func() { <-c.origins })
	if err != nil {
		return err
	}
	_ = stream.SetWriteDeadline(time.Now().Add(stallTimeout))
	_, err = stream.Write(signature)
	return err
}
