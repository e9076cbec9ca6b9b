package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// A queued batch waits for its answer.
type queued struct {
	payloads [][]byte
	key      string
	cost     int       // what it takes of a Writer's window
	digest   []byte    // of a Writer's sequence up to its end, if that can be resumed
	since    time.Time // it was not sent before then
	resumed  bool      // whether an earlier pipeline may have sent it
}

// A pipeline sends batches in order, without waiting for answers. After a failure it sends all that
// are unanswered again, with the same keys. The node takes a stream's batches in order, and stops at
// the first that it refuses, so no batch can overtake another.
//
// Only one disk knows those keys and that order. So the pipeline is tied to it while a batch is in doubt there, or
// accepted and not yet ordered. A member that stops or leaves ends the stream with a [ledgerv1.Closing], which unties it.
type pipeline struct {
	client   *Client
	wait     ledgerv1.Wait
	answered func(batch *queued, index uint64)
	wake     chan struct{} // says that the queue grew, emptied or ended
	// required, if set, says where the batches must go, given where they could.
	required func(offered Destination) Destination
	// release, if set, is told that a member has not taken them, and says whether they may go to another.
	release func(from Destination, unknown bool) bool
	// save, if set, must succeed before a batch goes out.
	save func(Progress) error

	// Only run uses these.
	patient    bool // whether the address may yet lead to a member, when it leads to a node that joins or leaves
	passedOver int  // stale nodes, since the last answer

	mu        sync.Mutex
	to        Destination // where batches go, or zero before the first node has answered
	queue     []*queued   // unanswered, oldest first
	owed      []SentBatch // come after the queue: an earlier pipeline sent them, and they have yet to be pushed
	sent      int         // how many of the queue went out on the current stream
	saved     int         // how many of it may go out on the current stream with no other save
	savedAny  bool        // whether the last save had a batch of the queue
	inDoubt   int         // how many of the queue and the owed may have been taken
	unordered bool        // whether an answered batch may not be ordered yet
	done      uint64      // the transactions that are answered
	digest    []byte      // of those
	ended     bool        // no more will come
}

func newPipeline(c *Client, wait Wait, answered func(*queued, uint64)) *pipeline {
	p := &pipeline{client: c, wait: ledgerv1.Wait_WAIT_DELIVERED, answered: answered, wake: make(chan struct{}, 1)}
	if wait == Accepted {
		p.wait = ledgerv1.Wait_WAIT_ACCEPTED
	}
	return p
}

func (p *pipeline) push(batch *queued) {
	batch.since = time.Now()
	p.change(func() {
		if len(p.owed) > 0 {
			batch.key, batch.since, batch.resumed = p.owed[0].Key, p.owed[0].Time, true
			p.owed = p.owed[1:]
		}
		p.queue = append(p.queue, batch)
	})
}

func (p *pipeline) end() {
	p.change(func() { p.ended = true })
}

func (p *pipeline) change(change func()) {
	p.mu.Lock()
	change()
	p.mu.Unlock()
	wait.Wake(p.wake)
}

func (p *pipeline) state() (unanswered, inDoubt int, ended bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.queue), p.inDoubt, p.ended
}

// run returns nil once the pipeline has ended and every batch is answered. While it has nothing to
// send, it needs no node.
func (p *pipeline) run(ctx context.Context) error {
	for {
		switch unanswered, _, ended := p.state(); {
		case unanswered > 0:
			if err := p.client.writes.retry(ctx, func(via *link, node *ledgerv1.StatusResponse) (bool, error) {
				return p.attempt(ctx, via, node)
			}); err != nil {
				return err
			}
		case ended:
			return nil
		default:
			select {
			case <-p.wake:
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		}
	}
}

// attempt streams to the node. If that is the wrong member, as it may be behind a load balancer, it
// tries the right one's own address.
func (p *pipeline) attempt(ctx context.Context, via *link, node *ledgerv1.StatusResponse) (progress bool, err error) {
	if node.GetStale() != "" && node.GetDiskId() != p.to.DiskID && p.passedOver < len(p.client.bases)-1 {
		p.passedOver++
		return false, errStale(node)
	}
	err = p.bind(via, node)
	if address := p.to.Address; connect.CodeOf(err) == connect.CodeAborted && address != "" && via.mayFollow() {
		via = p.client.newLink(via.turn, address)
		defer via.transport.CloseIdleConnections()
		own, ownErr := via.Status(ctx, &ledgerv1.StatusRequest{})
		if ownErr != nil {
			// Its cause is not wrapped: no failure there is final, since the balancer may yet lead to that member.
			return false, fmt.Errorf("%w, whose own address fails: %s", err, ownErr.Error())
		}
		err = p.bind(via, own)
	}
	if err != nil {
		return false, err
	}
	return p.stream(ctx, via)
}

// bind moves to the node, unless that could repeat or reorder a batch.
func (p *pipeline) bind(via *link, node *ledgerv1.StatusResponse) (err error) {
	offered := destinationOf(node)
	balanced := offered.Address != "" && offered.Address != via.base.Host
	p.patient = p.patient || balanced || node.GetStanding() == string(ledger.StandingMember)
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.inDoubt > 0 || p.unordered:
		err = cmp.Or(p.to.checkSameDisk(offered), p.checkKeysKept(node))
	case p.required != nil:
		p.to = p.required(offered)
		err = p.to.checkSameDisk(offered)
	case p.to != Destination{}:
		err = p.to.checkSameCluster(offered)
	}
	if err == nil {
		p.to, p.unordered = offered, p.unordered && node.GetPendingBytes() > 0
	}
	return err
}

type submitStream = connect.BidiStreamForClientSimple[ledgerv1.SubmitBatchRequest, ledgerv1.SubmitResponse]

// stream uses one stream until it ends. That is an error only if it leaves batches unanswered.
func (p *pipeline) stream(ctx context.Context, via *link) (progress bool, err error) {
	ctx, cancel := context.WithCancel(context.WithValue(ctx, onOpenConnection{}, true))
	defer cancel()
	_, inherited, _ := p.state()
	stream, err := via.SubmitStream(ctx)
	if err != nil {
		return false, p.untie(err, 0, inherited)
	}
	p.change(func() { p.sent, p.saved = 0, 0 })
	var workers sync.WaitGroup
	var saveErr error
	workers.Go(func() { saveErr = p.send(ctx, stream) })
	workers.Go(func() {
		// The HTTP/2 transport does not watch the context while it waits for more of a request.
		<-ctx.Done()
		_, _ = stream.CloseRequest(), stream.CloseResponse()
	})
	answers, err := p.receive(stream)
	cancel()
	workers.Wait()
	err = p.untie(err, answers, inherited)
	if unanswered, _, _ := p.state(); unanswered == 0 {
		err = nil
	}
	return answers > 0, cmp.Or(saveErr, err)
}

// untie takes note if the error of a stream, which began with some batches in doubt, shows that it took none that it has not answered.
func (p *pipeline) untie(err error, answers, inherited int) error {
	closing, ok := detailOf[*ledgerv1.Closing](err)
	if !ok && !isUnseen(err) {
		return err
	}
	p.change(func() {
		p.inDoubt = max(0, inherited-answers)
		if closing.GetUnknown() {
			p.inDoubt = 0 // no later batch can have been taken without the first
		}
		if closing.GetSettled() && answers > 0 {
			p.unordered = false // a member's batches are ordered as it took them
		}
	})
	_, inDoubt, _ := p.state()
	free := inDoubt == 0 && (p.release == nil || p.release(p.to, closing.GetUnknown()))
	if free && closing.GetUnknown() && p.patient {
		return passing{err}
	}
	return err
}

// send leaves the stream's failures to receive, which learns their cause.
func (p *pipeline) send(ctx context.Context, stream *submitStream) error {
	defer func() { _ = stream.CloseRequest() }()
	for ctx.Err() == nil {
		if err := p.saveAhead(); err != nil {
			return err
		}
		batch, ended := p.nextUnsent()
		switch {
		case batch != nil:
			if stream.Send(&ledgerv1.SubmitBatchRequest{
				Payloads: batch.payloads, IdempotencyKey: batch.key, Wait: p.wait, DiskId: p.to.DiskID,
			}) != nil {
				return nil
			}
		case ended:
			return nil
		default:
			select {
			case <-p.wake:
			case <-ctx.Done():
			}
		}
	}
	return nil
}

func (p *pipeline) nextUnsent() (batch *queued, ended bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sent == len(p.queue) {
		return nil, p.ended
	}
	if p.save != nil && p.sent == p.saved {
		return nil, false // it came after the save, and has left a signal in wake
	}
	p.sent++
	p.inDoubt = max(p.inDoubt, p.sent)
	return p.queue[p.sent-1], false
}

func (p *pipeline) receive(stream *submitStream) (answers int, err error) {
	for ; ; answers++ {
		response, err := stream.Receive()
		if errors.Is(err, io.EOF) {
			return answers, errEnded()
		}
		if err != nil {
			return answers, err
		}
		batch := p.popSent()
		if batch == nil {
			return answers, errors.New("the node answered a batch that was not sent")
		}
		p.passedOver = 0
		p.answered(batch, response.GetIndex())
	}
}

func (p *pipeline) popSent() (batch *queued) {
	p.change(func() {
		if p.sent == 0 {
			return
		}
		batch = p.queue[0]
		p.queue[0], p.queue = nil, p.queue[1:]
		p.sent, p.saved, p.inDoubt = p.sent-1, max(0, p.saved-1), p.inDoubt-1
		p.done, p.digest = p.done+uint64(len(batch.payloads)), batch.digest
		p.unordered = p.wait == ledgerv1.Wait_WAIT_ACCEPTED
	})
	return batch
}
