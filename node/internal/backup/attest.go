package backup

import (
	"context"
	"errors"
	"fmt"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/internal/origins"
)

// mostOriginsBytes keeps a chapter readable that could not be ended in time. Its later entries go without.
const mostOriginsBytes = 24 << 20

var errLaterTerm = errors.New("another term has begun")

// attest returns the signed origins of a chapter, as far as they can be had. A proof needs them and its checkpoint
// signed in one term, so it also returns the checkpoint, which is signed anew if the members have changed.
//
// Nothing is kept that is not signed: a restore would give it the signatures of the new members.
func (w *Writer) attest(ctx context.Context, node Node, first uint64, end signed) (all [][]byte, _ signed, _ error) {
	for next, bytes := first, 0; next < end.Count; {
		data, to, err := w.originsFromAny(ctx, node, next, end)
		if errors.Is(err, errLaterTerm) {
			if again, err := w.checkpoint(ctx, node.EarliestCheckpoint, end.Count); err == nil && again.Count == end.Count && again.Term > end.Term {
				return w.attest(ctx, node, first, again)
			}
		}
		if bytes += len(data); bytes > mostOriginsBytes {
			to, err = end.Count, errors.New("they are too many for one chapter")
		}
		switch {
		case ctx.Err() != nil:
			return nil, end, ctx.Err()
		case err == nil:
			all = append(all, data)
		case w.place.hasRules2(): // before that there are no clients, and members may be of a release that cannot sign
			w.warnOnce("some entries are copied without their proposers and clients", fmt.Errorf("at %v: %w", Range{next, to}, err))
		}
		next = to
	}
	return all, end, nil
}

// originsFromAny returns the index from which to ask again, even if it fails.
func (w *Writer) originsFromAny(ctx context.Context, first Node, from uint64, end signed) (_ []byte, to uint64, failure error) {
	to = end.Count
	for _, node := range w.everyNode(first) {
		data, r, err := w.originsFrom(ctx, node, from, end)
		if err == nil {
			return data, r.To, nil
		}
		if r != nil {
			// Later entries may be signed although these are pruned. A liar can only make the steps short.
			to = min(to, max(r.To, from+origins.MostRecords))
		}
		if failure == nil || errors.Is(err, errLaterTerm) || connect.CodeOf(failure) == connect.CodeUnimplemented {
			failure = err
		}
	}
	return nil, to, failure
}

func (w *Writer) originsFrom(ctx context.Context, node Node, from uint64, end signed) ([]byte, *origins.Range, error) {
	ctx, cancel := context.WithTimeout(ctx, callPatience)
	defer cancel()
	data, err := node.SignOrigins(ctx, from, end.Count)
	if err != nil {
		return nil, nil, err
	}
	r, err := origins.ParseRange(data)
	switch {
	case err != nil:
		return nil, nil, err
	case r.Term > end.Term:
		return nil, nil, errLaterTerm
	case r.From != from || r.To > end.Count || r.Term < end.Term:
		return nil, nil, fmt.Errorf("%s has sent those of %v in term %d", node.Address(), Range{r.From, r.To}, r.Term)
	}
	return data, r, w.place.trail.Origins(data)
}
