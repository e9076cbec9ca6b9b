package serving

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A turn is the task that answers one peer from the disk.
type turn struct {
	env       *part.Env
	peer      quorum.Member
	queue     *queue         // which only Finish touches
	questions []wire.Message // those that it has not come to
	ration    float64        // in bytes a second, or 0 for no limit

	answers []wire.Message
	bytes   int
	err     error
}

// Run implements [effect.Task].
func (t *turn) Run() {
	for len(t.questions) > 0 && !t.isOver() && t.err == nil {
		switch q := t.questions[0].(type) {
		case *wire.Request:
			reply := &wire.Reply{Request: *q}
			t.err = t.fill(reply)
			t.answer(reply, len(reply.Chunk.Data))
		case *wire.AskResults:
			t.err = t.tellResults(q)
		case *wire.AskCheckpoint:
			t.err = t.tellCheckpoint(q.Epoch)
		}
		t.questions = t.questions[1:]
	}
}

// isOver reports whether the turn has answered enough. On a ration that is one chunk, so that none leave in bursts.
func (t *turn) isOver() bool { return t.bytes >= turnBytes || t.ration > 0 && t.bytes > 0 }

func (t *turn) answer(m wire.Message, bytes int) {
	t.answers = append(t.answers, m)
	t.bytes += bytes
}

// fill answers from the stored chunk or, once that is deleted, from the ledger.
func (t *turn) fill(reply *wire.Reply) error {
	q := &reply.Request
	if !q.Whole {
		stored, err := record.Find(t.env.Disk, record.SlotKey(record.TagChunk, q.Slot), record.ReadChunk)
		if err != nil {
			return err
		}
		if stored != nil && stored.Root == q.Root {
			reply.Outcome, reply.Chunk = wire.Found, stored.Chunk
			return nil
		}
	}
	return t.fillFromLedger(reply)
}

func (t *turn) fillFromLedger(reply *wire.Reply) error {
	q := &reply.Request
	locator, err := record.Find(t.env.Disk, record.SlotKey(record.TagLocator, q.Slot), record.ReadLocator)
	if err != nil || locator == nil || locator.Root != q.Root {
		return err
	}
	if locator.End == 0 {
		reply.Outcome = wire.Bad
		return nil
	}
	block, err := record.Find(t.env.Disk, record.Key(record.TagBlock, locator.End), record.ReadBlock)
	if err != nil || block == nil {
		return err
	}
	reply.Outcome = wire.Found
	if q.Whole {
		reply.Chunk.Data = block.Payload
		return nil
	}
	encoding, _, err := t.env.Coder.Encode(block.Payload)
	if err != nil {
		return err
	}
	reply.Chunk = encoding.Piece(t.env.Self).Chunk()
	t.bytes += len(block.Payload) // the turn pays for all that it has read
	return nil
}

func (t *turn) tellResults(q *wire.AskResults) error {
	first := max(q.First, t.env.Began()+1) // earlier terms' have another shape
	last := min(q.Last, q.First+t.env.ResultWindow())
	if last < first {
		return nil
	}
	from, to := record.Key(record.TagResult, first), record.Key(record.TagResult, last+1)
	return record.Each(t.env.Disk, from, to, record.ResultReader(t.env.N), func(_ []byte, result *wire.Result) {
		t.answer(&wire.TellResult{Result: result}, (t.env.N+len(result.Blocks))*wire.RecordWeight)
	})
}

func (t *turn) tellCheckpoint(e wire.Epoch) error {
	if e <= t.env.Began() {
		return nil
	}
	checkpoint, err := record.FindCheckpoint(t.env.Disk, t.env.N, e)
	if checkpoint != nil {
		t.answer(checkpoint, t.env.N*wire.RecordWeight)
	}
	return err
}

// Finish implements [effect.Task].
func (t *turn) Finish() {
	if t.err != nil {
		t.env.Out.Fail(t.err)
		return
	}
	for _, answer := range t.answers {
		t.env.SendNow(t.peer, answer)
	}
	if t.ration > 0 {
		t.queue.paidUpTo = t.env.Out.Now().Add(min(time.Duration(float64(t.bytes)/t.ration*float64(time.Second)), longestRest))
	}
	waiting := slices.Concat(t.questions, t.queue.questions)
	t.queue.busy, t.queue.questions = false, waiting[:min(len(waiting), 2*mostQueued)]
}
