// Package codec reads and writes the fields that the wire and disk formats are made of: unsigned
// varints, fixed arrays, and byte strings behind their length.
package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"reflect"
)

// ErrMalformed is wrapped by every error of a [Reader].
var ErrMalformed = errors.New("malformed")

// Integer is any type that is written as an unsigned varint.
type Integer interface {
	~int | ~uint8 | ~uint32 | ~uint64
}

// Append writes v, which must not be negative.
func Append[T Integer](b []byte, v T) []byte { return binary.AppendUvarint(b, uint64(v)) }

// AppendBool writes 0 or 1.
func AppendBool(b []byte, v bool) []byte {
	if v {
		return append(b, 1)
	}
	return append(b, 0)
}

// A Reader consumes fields. After its first error it returns only zeros, so a decoder checks once,
// at the end.
type Reader struct {
	rest []byte
	err  error
	// allowance is the memory that [Make] may yet take.
	allowance int
}

// An absent or small item is one byte in the input and many in memory. So all lists together may take only
// allowancePerByte for each byte of input, beyond leastAllowance. That is more than anything that a node writes needs.
const allowancePerByte, leastAllowance = 2, 256 << 10

// NewReader reads from b. The byte strings that it returns point into b.
func NewReader(b []byte) *Reader {
	return &Reader{rest: b, allowance: leastAllowance + allowancePerByte*len(b)}
}

// Make returns a list for so many items that are about to be read. It is nil if there are none, or if the input is
// too short to account for them.
func Make[T any](r *Reader, count int) []T {
	r.allowance -= count * int(reflect.TypeFor[T]().Size())
	if r.allowance < 0 {
		r.Fail("its lists are nearly empty, and would take memory out of all proportion")
	}
	if count == 0 || r.err != nil {
		return nil
	}
	return make([]T, count)
}

// Fail records an error, unless there is one.
func (r *Reader) Fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
	}
	r.rest = nil
}

// Uint reads an unsigned varint.
func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail("a number is cut short or too long")
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// UpTo reads an unsigned varint that may not exceed limit.
func (r *Reader) UpTo(limit int) int {
	v := r.Uint()
	if v > uint64(limit) {
		r.Fail("%d is above the limit of %d", v, limit)
		return 0
	}
	return int(v)
}

// Bool reads 0 or 1.
func (r *Reader) Bool() bool { return r.UpTo(1) == 1 }

// Fill reads exactly len(into) bytes.
func (r *Reader) Fill(into []byte) { copy(into, r.take(len(into))) }

// Bytes reads a length and that many bytes.
func (r *Reader) Bytes() []byte { return r.take(r.UpTo(len(r.rest))) }

// Rest reads all that is left.
func (r *Reader) Rest() []byte { return r.take(len(r.rest)) }

// Len is the number of bytes left.
func (r *Reader) Len() int { return len(r.rest) }

// Err returns the first error.
func (r *Reader) Err() error { return r.err }

// Close returns the first error, counting bytes that are left over as one.
func (r *Reader) Close() error {
	if len(r.rest) > 0 {
		r.Fail("%d bytes are left over", len(r.rest))
	}
	return r.err
}

func (r *Reader) take(n int) []byte {
	if n > len(r.rest) {
		r.Fail("%d bytes are missing", n-len(r.rest))
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}
