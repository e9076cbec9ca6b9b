package record

import (
	"errors"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Dated is a run of entries, from First up to End, and the time by which they were delivered. An empty one carries
// the newest time over a gap.
//
//	first | end − first | Unix milliseconds
//
// Releases up to 5d34fca write none, also after going back to one. Their entries are no newer than their epoch's [Mark].
type Dated struct {
	First, End uint64
	Time       time.Time
}

// Write returns the write that stores it.
func (d *Dated) Write() Write {
	b := codec.Append(codec.Append(make([]byte, 0, 24), d.First), d.End-d.First)
	return Write{Key: Key(TagTime, d.End), Value: codec.Append(b, uint64(max(0, d.Time.UnixMilli())))}
}

// ReadDated decodes what [Dated.Write] wrote.
func ReadDated(r *codec.Reader) *Dated {
	first := r.Uint()
	return &Dated{first, first + r.Uint(), time.UnixMilli(int64(r.Uint()))}
}

// NextDated returns the first that ends beyond an index, or nil. It need not hold that entry.
func NextDated(disk Reader, index uint64) (next *Dated, err error) {
	err = scanWhile(disk, Key(TagTime, index+1), TagTime.End(), ReadDated, func(d *Dated) bool {
		next = d
		return false
	})
	return next, err
}

// Times returns the times of the entries from one index up to another, in runs that cover just those. The first entry
// must not be cut before the given epoch. A time is zero only for what an earlier release has delivered of an epoch
// that it did not finish, and only until this one has first written.
func Times(disk Reader, from, end uint64, epoch wire.Epoch) ([]Dated, error) {
	var stored []Dated
	err := scanWhile(disk, Key(TagTime, from+1), TagTime.End(), ReadDated, func(d *Dated) bool {
		stored = append(stored, *d)
		return d.End < end
	})
	runs := make([]Dated, 0, len(stored))
	extend := func(to uint64, t time.Time) {
		if to = min(to, end); to > from {
			runs, from = append(runs, Dated{from, to, t}), to
		}
	}
	for _, d := range append(stored, Dated{First: end}) {
		if undated := min(d.First, end); from < undated && err == nil {
			err = scanWhile(disk, Key(TagMark, epoch), TagMark.End(), ReadMark, func(m *Mark) bool {
				extend(min(m.Position.Count, undated), m.Time)
				return from < undated
			})
			extend(undated, time.Time{})
		}
		extend(d.End, d.Time)
	}
	return runs, err
}

// scanWhile is [Each], until visit returns false.
func scanWhile[T any](in Reader, from, to []byte, read func(*codec.Reader) T, visit func(T) bool) error {
	var failed error
	err := in.Scan(from, to, func(key, value []byte) bool {
		var v T
		v, failed = Parse(key, value, read)
		return failed == nil && visit(v)
	})
	return errors.Join(err, failed)
}
