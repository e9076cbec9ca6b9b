package backup

import (
	"bytes"
	"fmt"

	"github.com/golang/snappy"
)

// The marks with which a segment begins.
const (
	plainMark      = "dlseg1\n"
	compressedMark = "dlseg2\n"
)

// pack returns the file of a segment, which is compressed if it may be, and that makes it smaller.
func pack(entries []byte, mayCompress bool) (file []byte, isCompressed bool) {
	if !mayCompress {
		return append([]byte(plainMark), entries...), false
	}
	file = make([]byte, len(compressedMark)+snappy.MaxEncodedLen(len(entries)))
	if compressed := snappy.Encode(file[len(compressedMark):], entries); len(compressed) < len(entries) {
		return file[:copy(file, compressedMark)+len(compressed)], true
	}
	return append(append(file[:0], plainMark...), entries...), false
}

// unpack returns the entries of a segment's file. It takes no more memory than the largest plain one would.
func unpack(file []byte) ([]byte, error) {
	if entries, isPlain := bytes.CutPrefix(file, []byte(plainMark)); isPlain {
		return entries, nil
	}
	compressed, isCompressed := bytes.CutPrefix(file, []byte(compressedMark))
	if length, err := snappy.DecodedLen(compressed); !isCompressed || err != nil || length > mostSegmentBytes {
		return nil, errChanged
	}
	entries, err := snappy.Decode(nil, compressed)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return entries, nil
}
