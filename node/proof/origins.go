package proof

import (
	"crypto/ed25519"
	"errors"
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
)

// Origins checks the proposers and clients of a range of entries, as a node's SignOrigins gives them. The trail
// must have seen the term of their signers. It returns [ErrTooFewSignatures] for those that nobody has signed.
func (t *Trail) Origins(signed []byte) error {
	r, err := origins.ParseRange(signed)
	if err != nil {
		return asRefusal(err)
	}
	if err := t.terms.checkLedger(r.Ledger); err != nil {
		return err
	}
	return checkOrigins(t.terms.known.Load(), r.Signed)
}

// originIn returns what a checkpoint that has passed carries about an entry, which may be nothing.
func (v *Verifier) originIn(signed []byte, c Checkpoint, index uint64) (none origins.Record, _ error) {
	claim, err := origins.ClaimIn(signed, c.Ledger)
	switch {
	case err != nil:
		return none, fmt.Errorf("%w, in its line of origin", asRefusal(err))
	// The keys of an earlier term must not speak in a proof that later ones have signed.
	case claim == nil || claim.Term != c.Term:
		return none, nil
	case claim.Ledger != c.Ledger || index < claim.Record.First || index >= claim.Record.End():
		return none, fmt.Errorf("%w: its line of origin is about other entries", ErrBadSignature)
	}
	return claim.Record, checkOrigins(v.terms.known.Load(), claim.Signed)
}

// checkOrigins fails unless f+1 members of a known term have signed, about entries that the term had.
func checkOrigins(known *history.Chain, s origins.Signed) error {
	if s.Term < uint64(known.Oldest().Number) || s.Term > uint64(known.Newest().Number) {
		return fmt.Errorf("%w: the origins are signed in term %d, and the changes of the membership do not lead there", ErrOtherTerm, s.Term)
	}
	term := known.Term(int(s.Term))
	if end := known.Ended(term.Number); end != nil && s.To > end.Position.Count {
		return fmt.Errorf("%w: term %d ended with %d entries, and its retired keys have signed the origins of %d", ErrOtherTerm, s.Term, end.Position.Count, s.To)
	}
	var identities []ed25519.PublicKey
	for _, m := range term.Members {
		identities = append(identities, m.Identity)
	}
	return asRefusal(s.Check(identities, term.Sizes().OneCorrect()))
}

// asRefusal gives an error of package origins its kind in this one.
func asRefusal(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, origins.ErrTooFew):
		return fmt.Errorf("%w: %w", ErrTooFewSignatures, err)
	case errors.Is(err, origins.ErrFalse):
		return fmt.Errorf("%w: %w", ErrBadSignature, err)
	}
	return fmt.Errorf("%w: %w", ErrMalformed, err)
}
