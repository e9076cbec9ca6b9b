package proof

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// Shorten returns a checkpoint or a proof without the changes of the membership up to a term, which a verifier with
// the plan of that term does not need. It checks no signature.
func Shorten(text []byte, term uint64) ([]byte, error) {
	text = tidy(text)
	signed := withoutPath(text)
	c, err := parseCheckpoint(signed)
	if err != nil {
		return nil, err
	}
	links, err := linksIn(signed, c.Ledger)
	if err != nil {
		return nil, err
	}
	return append(text[:len(text)-len(signed)], withLinks(signed, c.Ledger, between(links, term, c.Term))...), nil
}

// between keeps the links that lead from one term to another.
func between(links []*history.Link, from, to uint64) []*history.Link {
	return slices.DeleteFunc(slices.Clone(links), func(link *history.Link) bool {
		return uint64(link.Plan.Term) <= from || uint64(link.Plan.Term) > to
	})
}

func termsPrefix(ledger [32]byte) []byte { return []byte("— " + cosign.TermsName(ledger) + " ") }

// withLinks returns a note with other links than it has.
func withLinks(signed []byte, ledger [32]byte, links []*history.Link) (text []byte) {
	prefix := termsPrefix(ledger)
	for line := range bytes.Lines(signed) {
		if !bytes.HasPrefix(line, prefix) {
			text = append(text, line...)
		}
	}
	if len(links) == 0 {
		return text
	}
	return fmt.Appendf(text, "%s%s\n", prefix, cosign.TermsLine(ledger, history.FormatOf(links), history.AppendLinks(nil, links)).Base64)
}

// linksIn returns those that a note carries. They are yet to be checked.
func linksIn(signed []byte, ledger [32]byte) ([]*history.Link, error) {
	prefix := termsPrefix(ledger)
	for line := range bytes.Lines(signed) {
		encoded, found := bytes.CutPrefix(line, prefix)
		if !found {
			continue
		}
		b, err := base64.StdEncoding.AppendDecode(nil, encoded)
		if err == nil && len(b) >= 4 && binary.BigEndian.Uint32(b) > uint32(config.NewestRules) {
			return nil, fmt.Errorf("%w: its line of terms has a format that a newer release may read", ErrMalformed)
		}
		r := codec.NewReader(b[min(4, len(b)):])
		links := history.ReadLinks(r)
		if err != nil || r.Close() != nil {
			return nil, fmt.Errorf("%w: its line of terms is not whole: a mail program may have wrapped it", ErrMalformed)
		}
		return links, nil
	}
	return nil, nil
}
