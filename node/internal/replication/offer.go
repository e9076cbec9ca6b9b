package replication

import (
	"cmp"
	"crypto/sha256"
	"errors"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// An Offer is what a member has for one follower at one moment.
type Offer struct {
	// Disk may hold more than Tip says, which is not synced.
	Disk     record.Reader
	Tip      record.Tip
	Settings *part.Config
	Pass     Pass
}

// Answer gives at once the whole answer to a [Call], which a [Server] would send at its pace. If it is stale, a server
// would first wait a while for news.
func (o *Offer) Answer(text []byte) (answer []byte, isStale bool, err error) {
	q, err := decodeQuestion(text, o.Settings.ResultWindow())
	switch {
	case err != nil || o.Pass.Outlines == 0:
		return nil, false, cmp.Or(err, errNotHere)
	case q.kind == askHead:
		return Head{o.Tip.Delivered, o.Tip.Pruned}.encode(), q.epoch+1 > o.Tip.Delivered, nil
	case q.kind != askBlocks:
		answer, err = o.read(q)
	}
	for _, slot := range q.slots {
		payload, err := readPayload(o.Disk, slot, o.Pass.Blocks)
		if err != nil {
			return nil, false, err
		}
		answer = append(answer, payload...)
	}
	return answer, false, err
}

// read answers a question about a run of epochs.
func (o *Offer) read(q question) ([]byte, error) {
	if q.kind == askTimes {
		return o.readTimes(q)
	}
	return o.readOutline(q)
}

// readOutline returns it, or its hash.
func (o *Offer) readOutline(q question) (text []byte, err error) {
	delivered := min(o.Pass.Outlines, o.Tip.Delivered)
	for i := range q.count {
		if q.epoch > delivered || q.epoch+i > delivered {
			return nil, errNotHere
		}
		begun, checkpoint, err := appendCheckpoint(text, o.Disk, o.Settings, q.epoch+i)
		if checkpoint == nil {
			return nil, errors.Join(errNotHere, err)
		}
		var found bool
		if text, found, err = appendVerdicts(begun, o.Disk, checkpoint); found {
			continue
		}
		if err == nil && q.kind == askOutline && q.count == 1 {
			return begun, nil
		}
		return nil, errors.Join(errNotHere, err)
	}
	if q.kind == askOutlineHash {
		sum := sha256.Sum256(text)
		return sum[:], nil
	}
	return text, nil
}

func readPayload(disk record.Reader, slot wire.Slot, upTo wire.Epoch) ([]byte, error) {
	locator, err := record.Find(disk, record.SlotKey(record.TagLocator, slot), record.ReadLocator)
	if locator == nil || err != nil {
		return nil, errors.Join(errNotHere, err)
	}
	block, err := record.Find(disk, record.Key(record.TagBlock, locator.End), record.ReadBlock)
	if block == nil || err != nil || block.Epoch > upTo {
		return nil, errors.Join(errNotHere, err)
	}
	return block.Payload, nil
}
