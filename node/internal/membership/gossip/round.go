package gossip

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

const (
	// RelayPatience is for a round on behalf of an operator, which waits 3 s for a pod.
	RelayPatience = 2500 * time.Millisecond
	// stragglersGrace is how long a round waits for the last third of the members, which may be dead.
	stragglersGrace = 500 * time.Millisecond
)

// A Round puts a question about proposals to all members at once, at their peer ports.
type Round struct {
	Network udp.Network
	// Key is a member's, or a newcomer's that a proposal names.
	Key       ed25519.PrivateKey
	Addresses []string
	Patience  time.Duration
	// WaitsForAll spends all the patience on a member that does not answer.
	WaitsForAll bool
}

// A Reply is one member's.
type Reply struct {
	Answer []byte
	Err    error
	// Runs is set if a node is at the address, even one that gives no answer.
	Runs bool
}

// Ask returns the replies in the order of the addresses.
func (r Round) Ask(ctx context.Context, question []byte) []Reply {
	ctx, cancel := context.WithTimeout(ctx, r.Patience)
	defer cancel()
	replies, enough := make([]Reply, len(r.Addresses)), int64(len(r.Addresses)-len(r.Addresses)/3)
	var answered atomic.Int64
	var calls sync.WaitGroup
	for i, address := range r.Addresses {
		calls.Go(func() {
			if replies[i] = r.askOne(ctx, address, question); replies[i].Runs && answered.Add(1) == enough && !r.WaitsForAll {
				time.AfterFunc(stragglersGrace, cancel)
			}
		})
	}
	calls.Wait()
	return replies
}

func (r Round) askOne(ctx context.Context, address string, question []byte) Reply {
	conn, err := transport.Call(ctx, r.Network, r.Key, transport.Callee{Index: -1, Address: address})
	if err != nil {
		return Reply{Err: fmt.Errorf("it does not answer: %w", err)}
	}
	defer func() { _ = conn.CloseWithError(0, "the call is over") }()
	answer, err := replication.Exchange(ctx, conn, question)
	switch {
	case err != nil:
		return Reply{Runs: true, Err: fmt.Errorf("no proposal there names this party's key, or its release carries none, or this party has just proposed too often: %w", err)}
	case len(answer) > proposal.MostAnswerBytes:
		return Reply{Runs: true, Err: errors.New("its answer is too long")}
	}
	return Reply{Runs: true, Answer: answer}
}

// Answers returns those that have come.
func Answers(replies []Reply) (answers [][]byte) {
	for _, reply := range replies {
		if reply.Err == nil {
			answers = append(answers, reply.Answer)
		}
	}
	return answers
}
