package replication

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// canvassPatience is how long a canvass hopes that one epoch will do. It is two round trips across the world.
const canvassPatience = time.Second

// A Canvass is one search for an epoch whose checkpoint enough members will sign.
//
// Each member says how far it is, and is asked to sign only what it claims to have, so a correct one answers at once.
// No answer is waited for, and no question is taken back because of another's answer. At first one epoch is tried: the
// newest that enough members claim, once that is as new as is wanted. Liars may have claimed it, or nobody may be so far.
// So after a while the next f claims below it are tried too, and one of all those is claimed by enough correct members.
type Canvass struct {
	Whom   quorum.Set
	Needed int // at least 1
	// The epoch is to be from Least to Most, and Wanted or later if that can be had.
	Least, Wanted, Most wire.Epoch
}

// worthTrying returns the epochs to have signed, given some members' claims.
func (c Canvass) worthTrying(claims map[quorum.Member]wire.Epoch, faults int, isPatient bool) []wire.Epoch {
	epochs := slices.Sorted(maps.Values(claims))
	epochs = epochs[:max(0, len(epochs)-(c.Needed-1))]
	least, count := c.Least, faults+1
	if isPatient {
		least, count = max(c.Least, c.Wanted), 1
	}
	return slices.DeleteFunc(epochs[max(0, len(epochs)-count):], func(e wire.Epoch) bool { return e < least })
}

// Canvass gives take each signature, unchecked, until that returns true, all have answered or ctx ends.
func (ms *Members) Canvass(ctx context.Context, c Canvass, take func(e wire.Epoch, from quorum.Member, signature []byte) (done bool)) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type reply struct {
		question
		from   quorum.Member
		answer []byte
		err    error
	}
	replies, open := make(chan reply), 0
	put := func(m quorum.Member, q question) {
		open++
		tasks.Go(func() {
			answer, err := ms.ask(ctx, m, q, briefAnswerBytes)
			select {
			case replies <- reply{q, m, answer, err}:
			case <-ctx.Done():
			}
		})
	}
	for m := range c.Whom.All() {
		put(m, question{kind: askHead, epoch: noWait})
	}
	claims, asked := map[quorum.Member]wire.Epoch{}, map[wire.Epoch]quorum.Set{}
	// widen adds to the epochs that are tried, and asks for each whoever has come to claim it.
	widen := func(isPatient bool) {
		if !isPatient || len(asked) == 0 {
			for _, e := range c.worthTrying(claims, ms.sizes.F, isPatient) {
				if _, isTried := asked[e]; !isTried {
					asked[e] = quorum.Set{}
				}
			}
		}
		for e, whom := range asked {
			for m, claim := range claims {
				if claim >= e && !whom.Has(m) {
					whom.Add(m)
					put(m, question{kind: askSignature, epoch: e})
				}
			}
			asked[e] = whom
		}
	}
	for patience := time.After(canvassPatience); open > 0; {
		select {
		case <-ctx.Done():
			return
		case <-patience:
			patience = nil
		case r := <-replies:
			open--
			switch {
			case r.err != nil:
			case r.kind == askHead:
				if head, err := decodeHead(r.answer); err == nil {
					claims[r.from] = min(head.Delivered, c.Most)
				}
			case take(r.epoch, r.from, r.answer):
				return
			}
		}
		widen(patience != nil)
		if open == 0 {
			widen(false) // there is nothing left to hope for
		}
	}
}
