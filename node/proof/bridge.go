package proof

import (
	"errors"
	"fmt"
)

// Growth checks that the ledger has only grown since a saved checkpoint or proof. Each bridge is a proof of
// consistency that begins where the text before it ends. It returns the last checkpoint.
//
// Only the last need be of a trusted term. The signatures of earlier terms are not looked at, since the hashes alone
// tie those texts to it. So what was saved still holds under a later plan, and retired keys gain nothing.
func (v *Verifier) Growth(saved []byte, bridges ...[]byte) (Checkpoint, error) {
	_, last, err := v.cross(saved, bridges)
	return last, err
}

// Bridged is [Verifier.Inclusion] for a saved proof that may be of a term before the trusted one, with bridges as
// [Verifier.Growth] takes them. The entry then has no proposer or client, and its time and checkpoint are those of
// the first bridge that is trusted.
func (v *Verifier) Bridged(saved []byte, bridges ...[]byte) (Entry, error) {
	p, err := parseInclusion(tidy(saved))
	if err != nil {
		return Entry{}, err
	}
	voucher, _, err := v.cross(p.checkpoint, bridges)
	if err != nil {
		return Entry{}, err
	}
	own, err := parseCheckpoint(p.checkpoint)
	if err != nil {
		return Entry{}, err
	}
	if p.leaf >= own.TreeSize {
		return Entry{}, fmt.Errorf("%w: the index is %d, and the signed tree has %d leaves", ErrNotIncluded, p.leaf, own.TreeSize)
	}
	if !p.leadsTo(own) {
		return Entry{}, fmt.Errorf("%w: the entry, its index or the hashes were changed", ErrNotIncluded)
	}
	entry := Entry{Index: own.Base() + p.leaf, Payload: p.payload, Checkpoint: voucher.Checkpoint, ExistedBy: v.existedBy(voucher.stamp)}
	if v.isRetired(own) {
		return entry, nil
	}
	origin, err := v.originIn(p.checkpoint, own, entry.Index)
	if err != nil {
		return Entry{}, err
	}
	entry.Proposer, entry.Client = origin.Proposer, origin.Client
	return entry, nil
}

// isRetired reports whether a checkpoint is of a term before the trusted one.
func (v *Verifier) isRetired(c Checkpoint) bool {
	return c.Term < uint64(v.terms.known.Load().Oldest().Number)
}

// cross returns the first checkpoint on the way that trusted members have signed, and the last.
func (v *Verifier) cross(saved []byte, bridges [][]byte) (voucher *vouched, last Checkpoint, err error) {
	// step takes the next checkpoint. One of retired keys is only a claim, which a later one must bear out.
	step := func(text []byte, isLast bool) (Checkpoint, error) {
		c, _, err := v.terms.parse(text)
		if err != nil || v.isRetired(c) && !isLast {
			return c, err
		}
		checked, err := v.check(text)
		if voucher == nil {
			voucher = &checked
		}
		return c, err
	}
	if last, err = step(saved, len(bridges) == 0); err != nil {
		return nil, Checkpoint{}, err
	}
	for i, bridge := range bridges {
		p, err := parseConsistency(tidy(bridge))
		if err != nil {
			return nil, Checkpoint{}, err
		}
		next, err := step(p.checkpoint, i == len(bridges)-1)
		if err == nil {
			err = v.checkBridge(last, next, p)
		}
		if err != nil {
			return nil, Checkpoint{}, err
		}
		last = next
	}
	return voucher, last, nil
}

func (v *Verifier) checkBridge(since, later Checkpoint, p consistency) error {
	err := checkExtends(since, later, p)
	switch {
	case !v.isRetired(since) && !v.isRetired(later):
		return err
	case errors.Is(err, ErrFork): // which it takes trusted signatures to show
		return fmt.Errorf("%w: the checkpoint of term %d is not of the ledger that went on, so it or the hashes are forged", ErrOtherTerm, min(since.Term, later.Term))
	case err == nil && since.TreeSize == 0 && since.Count > 0:
		return fmt.Errorf("%w: the checkpoint of term %d has no tree, so no hashes tie it to a later term", ErrOtherTerm, since.Term)
	}
	return err
}
