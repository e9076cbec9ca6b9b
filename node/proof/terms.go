package proof

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/chain"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// termOf returns the term whose members must have signed a checkpoint. The checkpoint itself must show the way there.
func (v *Verifier) termOf(c Checkpoint, signed []byte) (*chain.Term, error) {
	trusted := v.trusted.Oldest()
	switch {
	case c.Term == uint64(trusted.Number):
		return trusted, nil
	case c.Term < uint64(trusted.Number):
		return nil, fmt.Errorf("%w: it is signed in term %d, and only term %d and later ones are trusted: get a new proof", ErrOtherTerm, c.Term, trusted.Number)
	}
	links, err := linksIn(signed, c.Ledger)
	if err != nil {
		return nil, err
	}
	if uint64(len(links)) != c.Term {
		return nil, fmt.Errorf("%w: it is signed in term %d, and shows %d changes of the membership", ErrOtherTerm, c.Term, len(links))
	}
	known := v.known.Load()
	longer, err := known.Extend(links)
	switch {
	case errors.Is(err, chain.ErrConflict):
		return nil, fmt.Errorf("%w: %w", ErrFork, err)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrOtherTerm, err)
	case uint64(longer.Newest().Number) < c.Term:
		return nil, fmt.Errorf("%w: its changes of the membership end before term %d", ErrOtherTerm, c.Term)
	}
	v.known.CompareAndSwap(known, longer)
	return longer.Term(int(c.Term)), nil
}

func linksIn(signed []byte, ledger [32]byte) ([]*chain.Link, error) {
	for line := range strings.Lines(string(signed)) {
		encoded, found := strings.CutPrefix(line, "— "+cosign.TermsName(ledger)+" ")
		if !found {
			continue
		}
		b, err := base64.StdEncoding.DecodeString(encoded)
		if err == nil && len(b) >= 4 && binary.BigEndian.Uint32(b) > cosign.TermsVersion {
			return nil, fmt.Errorf("%w: its line of terms has a format that a newer release may read", ErrMalformed)
		}
		r := codec.NewReader(b[min(4, len(b)):])
		links := chain.ReadLinks(r)
		if err != nil || r.Close() != nil {
			return nil, fmt.Errorf("%w: its line of terms is not whole: a mail program may have wrapped it", ErrMalformed)
		}
		return links, nil
	}
	return nil, nil
}
