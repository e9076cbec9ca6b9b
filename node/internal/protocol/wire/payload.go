package wire

import (
	"iter"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// AppendTransaction adds one to a run of transactions, which is the whole payload under [Rules1].
//
//	length | bytes
func AppendTransaction(run, tx []byte) []byte {
	return append(codec.Append(run, len(tx)), tx...)
}

func readTransaction(r *codec.Reader, limit int) {
	if tx := r.Bytes(); len(tx) > limit {
		r.Fail("a transaction of %d bytes is above the limit of %d", len(tx), limit)
	}
}

// CountTransactions parses a run. It fails if a transaction is cut short or longer than limit.
func CountTransactions(run []byte, limit int) (int, error) {
	r := codec.NewReader(run)
	count := 0
	for ; r.Len() > 0; count++ {
		readTransaction(r, limit)
	}
	return count, r.Err()
}

// Transactions yields those of some runs that have been parsed before.
func Transactions(runs ...[]byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, run := range runs {
			for r := codec.NewReader(run); r.Len() > 0; {
				if tx := r.Bytes(); r.Err() != nil || !yield(tx) {
					return
				}
			}
		}
	}
}

// CheckPayload fails unless a payload is what its ref states, with no transaction longer than limit. This is the
// verdict on a proposer, so it may never change for a version. Nothing is expanded before the sums are known to be
// the ref's, so a lie costs no more than the ref was charged.
func CheckPayload(ref *Ref, payload []byte, limit int) error {
	if ref.Rules() == Rules1 {
		_, err := CountTransactions(payload, limit)
		return err
	}
	r := codec.NewReader(payload)
	entries, raw, longest := ref.Entries, ref.Raw, 0
	for r.Len() > 0 && entries >= 0 && raw >= 0 {
		b := ReadBatch(r)
		entries, raw = entries-b.Entries, raw-b.Raw
		if b.IsCompressed() {
			longest = max(longest, b.Raw)
		}
	}
	if entries != 0 || raw != 0 {
		r.Fail("the batches do not have the %d entries and %d raw bytes that the header states", ref.Entries, ref.Raw)
	}
	if err := r.Err(); err != nil {
		return err
	}
	scratch := make([]byte, longest)
	for r := codec.NewReader(payload); r.Len() > 0; {
		if err := ReadBatch(r).Check(limit, scratch); err != nil {
			return err
		}
	}
	return nil
}

// Expand returns the runs of transactions in a payload that has been checked. Those that were not compressed point into it.
func Expand(rules RulesVersion, payload []byte) (runs [][]byte, _ error) {
	if rules < Rules2 {
		return [][]byte{payload}, nil
	}
	r := codec.NewReader(payload)
	for r.Len() > 0 {
		b := ReadBatch(r)
		if r.Err() != nil {
			break
		}
		run, err := b.Expand(nil)
		if err != nil {
			return nil, err
		}
		runs = append(runs, run)
	}
	return runs, r.Err()
}
