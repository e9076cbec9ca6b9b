package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// An edition is a manifest as it is stored. Most places only ever have the number 0, which is replaced.
type edition struct {
	number uint64
	data   []byte
	manifest
	membership config.Membership
}

// newestEdition fails with [fs.ErrNotExist] if there is none. It looks first at a number that there has been.
//
// It lists nothing, which would cost a request for each thousand editions. It doubles its steps instead, and does
// not take one missing edition for the end.
func newestEdition(ctx context.Context, store objects.Store, known uint64) (e edition, err error) {
	look := func(number uint64) (found bool, _ error) {
		data, err := store.Get(ctx, editionName(number), mostDocumentBytes)
		if errors.Is(err, fs.ErrNotExist) {
			return false, nil
		}
		e.number, e.data = number, data
		return err == nil, missingIsDamage(inFile(store, editionName(number), err))
	}
	e.number = known
	exists, err := look(known)
	for from, step := known, uint64(1); err == nil && step > 0; {
		var found bool
		found, err = look(from + step)
		exists = exists || found
		switch {
		case found || step == 1:
			step *= 2
		case e.number > from:
			from, step = e.number, 1
		default:
			step = 0 // nothing follows
		}
	}
	switch {
	case err != nil:
		return e, err
	case !exists && known > 0:
		return newestEdition(ctx, store, 0)
	case !exists:
		return e, inFile(store, manifestName, fs.ErrNotExist)
	}
	if err = decode(e.data, &e.manifest); err == nil {
		e.membership, err = config.ParseMembership([]byte(e.Membership))
	}
	return e, inFile(store, editionName(e.number), err)
}

// succeed stores the next edition, or fails with [objects.ErrChanged] if another writer was first.
func (e edition) succeed(ctx context.Context, p place, m manifest) (edition, error) {
	store, next := p.store, edition{e.number, p.encode(plainVersion, m), m, e.membership}
	err := objects.ErrIrreplaceable
	if e.number == 0 {
		err = store.Swap(ctx, manifestName, e.data, next.data)
	}
	if errors.Is(err, objects.ErrIrreplaceable) {
		next.number++
		if err = store.Create(ctx, editionName(next.number), next.data); errors.Is(err, fs.ErrExist) {
			err = objects.ErrChanged
		}
	}
	return next, inFile(store, editionName(next.number), err)
}

// contentsOf checks an edition's checkpoints.
func (p place) contentsOf(e edition) (contents, error) {
	damaged := func(err error) (contents, error) {
		return contents{}, inFile(p.store, editionName(e.number), fmt.Errorf("%w: %w", ErrDamaged, err))
	}
	c := contents{lost: e.Lost}
	for _, g := range e.Generations {
		r := runAt(g.First, ledger.Digest(g.Digest))
		if g.Checkpoint == "" {
			c.begun = append(c.begun, r)
			continue
		}
		end, err := p.verified([]byte(g.Checkpoint))
		if err != nil {
			return damaged(err)
		}
		if end.Count < r.first || end.Count == r.first && end.Digest != r.digest {
			return damaged(fmt.Errorf("the generation at index %d does not lead to its checkpoint", r.first))
		}
		r.end, r.end.chapter, r.seams = end, g.Last, g.Seams
		c.runs = append(c.runs, r)
	}
	// A later checkpoint may have shown that the term of an earlier one had ended.
	for _, r := range c.runs {
		if err := p.trail.CheckEnded(r.end.Checkpoint); err != nil {
			return damaged(err)
		}
	}
	return contents{}.with(c), nil
}

// generationsOf gives each checkpoint all the changes of the membership, which the chapters then need not repeat.
func (p place) generationsOf(c contents) (generations []generation) {
	for _, r := range slices.Concat(c.runs, c.begun) {
		g := generation{First: r.first, Digest: yamlfile.Hex32(r.digest), Last: r.end.chapter, Seams: r.seams}
		if r.isComplete() {
			g.Checkpoint = string(p.trail.Restate([]byte(r.end.text), 0))
		}
		generations = append(generations, g)
	}
	return generations
}
