package origins

import (
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// version is that of both a range and a claim.
const version = 1

// A Range is the records of some entries, with their statement. It is what a node gives, and a backup keeps.
//
//	version | signed | records
//
// Invariant: the statement is that of the records.
type Range struct {
	Signed
	Records Records
}

// NewRange returns some records, at least one, for the members of a term to sign.
func NewRange(ledger [32]byte, term uint64, records Records) *Range {
	return &Range{Signed{Statement: Statement{ledger, term, records.From(), records.To(), len(records), records.root()}}, records}
}

// Marshal returns what [ParseRange] reads.
func (r *Range) Marshal() []byte {
	b := r.append(codec.Append(nil, version))
	for _, record := range r.Records {
		b = record.append(b)
	}
	return b
}

// ParseRange checks the records against their statement. It checks no signature, and there may be none.
func ParseRange(b []byte) (*Range, error) {
	r := codec.NewReader(b)
	readVersion(r)
	parsed := &Range{Signed: readSigned(r)}
	for next := parsed.From; len(parsed.Records) < parsed.Leaves && r.Err() == nil; {
		record := readRecord(r)
		if record.First != next {
			r.Fail("the records have a gap at index %d", next)
		}
		parsed.Records, next = append(parsed.Records, record), record.End()
	}
	if err := r.Close(); err != nil {
		return nil, fmt.Errorf("the origins: %w", err)
	}
	if len(parsed.Records) == 0 || NewRange(parsed.Ledger, parsed.Term, parsed.Records).Statement != parsed.Statement {
		return nil, fmt.Errorf("%w: the records were changed", ErrFalse)
	}
	return parsed, nil
}

func readVersion(r *codec.Reader) {
	if v := r.Uint(); v != version {
		r.Fail("they have format %d, and this build reads %d: a newer release may read them", v, version)
	}
}
