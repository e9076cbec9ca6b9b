package proof

import (
	"encoding/base64"
	"errors"
	"fmt"
	"path"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// signers are the keys of one term.
type signers struct {
	needed             int
	members            []string
	issuers, cosigners []cosign.Key // by member
}

func signersOf(ledger [32]byte, term *history.Term) *signers {
	s := &signers{needed: term.Sizes().OneCorrect()}
	for _, m := range term.Members {
		s.members = append(s.members, m.Name)
		s.issuers = append(s.issuers, cosign.NewKey(cosign.Plain, ledger, m.Name, m.Identity))
		s.cosigners = append(s.cosigners, cosign.NewKey(cosign.Cosignature, ledger, m.Name, m.Identity))
	}
	return s
}

// check fails unless f+1 have signed. It returns their stamps, the earliest first.
func (s *signers) check(signed []byte) (stamps []uint64, _ error) {
	var known []note.Verifier
	for i := range s.members {
		known = append(known, s.issuers[i], s.cosigners[i])
	}
	opened, err := note.Open(signed, note.VerifierList(known...))
	if invalid, ok := errors.AsType[*note.InvalidSignatureError](err); ok {
		return nil, fmt.Errorf("%w: that of %s is not for this checkpoint, so one of the two was changed", ErrBadSignature, path.Base(invalid.Name))
	}
	if unknown, ok := errors.AsType[*note.UnverifiedNoteError](err); ok {
		opened, err = unknown.Note, nil
	}
	if err != nil {
		return nil, fmt.Errorf("%w: the checkpoint's signatures: %w: the end may be cut off, or a long line wrapped", ErrMalformed, err)
	}
	for i, key := range s.cosigners {
		// Package note passes over a signer's further lines, so they are looked for here.
		if lines := countLines(signed[len(opened.Text):], key); lines > 1 {
			return nil, fmt.Errorf("%w: %s has signed %d times, and counts once", ErrRepeatedSigner, s.members[i], lines)
		}
		if signature := verifiedBy(opened, key); signature != nil {
			stamps = append(stamps, cosign.Stamp(signature))
		}
	}
	if len(stamps) < s.needed {
		return nil, fmt.Errorf("%w: the checkpoint has the signatures of %d, and needs %d", ErrTooFewSignatures, len(stamps), s.needed)
	}
	slices.Sort(stamps)
	return stamps, nil
}

// verifiedBy returns a key's signature on a note, or nil.
func verifiedBy(opened *note.Note, key cosign.Key) []byte {
	for _, s := range opened.Sigs {
		if s.Name == key.Name() && s.Hash == key.KeyHash() {
			withHash, _ := base64.StdEncoding.DecodeString(s.Base64) // as package note has
			return withHash[4:]
		}
	}
	return nil
}
