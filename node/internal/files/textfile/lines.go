package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ErrLongLine reports a line beyond the limit given to [Lines].
var ErrLongLine = errors.New("the line is too long")

// Lines yields the lines of a stream as they arrive, without line ends or a byte-order mark. A line
// is valid until the next one, and an error is the last thing yielded.
//
// The lines are data, so Lines changes less than [Decode]: bytes that are not UTF-8 pass, and CR
// alone ends a line only in a stream that begins with no LF in reach.
func Lines(r io.Reader, maxBytes int) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		source, err := toUTF8(r)
		if err != nil {
			if !errors.Is(err, io.EOF) {
				yield(nil, err)
			}
			return
		}
		input := &failureRecorder{Reader: source}
		split := splitter{maxBytes: maxBytes, input: input}
		scanner := bufio.NewScanner(input)
		scanner.Buffer(make([]byte, 64<<10), max(64<<10, maxBytes+len("\r\n")))
		scanner.Split(split.next)
		number := 1
		for ; scanner.Scan(); number++ {
			if !yield(scanner.Bytes(), nil) {
				return
			}
		}
		if err := scanner.Err(); err != nil {
			yield(nil, fmt.Errorf("line %d: %w", number, err))
		}
	}
}

// LinesOf is [Lines] for a text that is in memory. Its lines stay valid, and are no copies if it begins in ASCII.
func LinesOf(text []byte, maxBytes int) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		rest := text
		if len(text) > 0 && text[0] >= utf8.RuneSelf {
			var err error
			if rest, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text); err != nil {
				yield(nil, err)
				return
			}
		}
		split := splitter{maxBytes: maxBytes, input: new(failureRecorder)}
		for number := 1; len(rest) > 0; number++ {
			advance, line, err := split.next(rest, true)
			if err != nil {
				yield(nil, fmt.Errorf("line %d: %w", number, err))
				return
			}
			if !yield(line, nil) {
				return
			}
			rest = rest[advance:]
		}
	}
}

// toUTF8 drops a byte-order mark, and converts from the encoding that it names.
func toUTF8(r io.Reader) (io.Reader, error) {
	source := bufio.NewReader(r)
	// The library waits for three bytes, which would hold back a short first line that somebody has typed.
	if first, err := source.Peek(1); err != nil || first[0] < utf8.RuneSelf {
		return source, err
	}
	return transform.NewReader(source, unicode.BOMOverride(transform.Nop)), nil
}

// A failureRecorder tells a failed read from the end of input, which a [bufio.SplitFunc] cannot.
type failureRecorder struct {
	io.Reader
	failed bool
}

func (f *failureRecorder) Read(p []byte) (int, error) {
	n, err := f.Reader.Read(p)
	f.failed = err != nil && !errors.Is(err, io.EOF)
	return n, err
}

type splitter struct {
	maxBytes int
	input    *failureRecorder
	ends     string // the bytes that end a line, or empty until the first line has shown them
}

func (s *splitter) next(data []byte, atEOF bool) (advance int, line []byte, err error) {
	overlong := len(data) >= s.maxBytes+len("\r\n")
	if s.ends == "" {
		switch {
		case bytes.IndexByte(data, '\n') >= 0:
			s.ends = "\n"
		case atEOF || overlong:
			s.ends = "\r\n"
		default:
			return 0, nil, nil
		}
	}
	end := bytes.IndexAny(data, s.ends)
	switch {
	case end >= 0 && bytes.HasPrefix(data[end:], []byte("\r\n")):
		advance, line = end+2, data[:end]
	case end >= 0 && (data[end] == '\n' || end+1 < len(data) || atEOF):
		advance, line = end+1, bytes.TrimSuffix(data[:end], []byte("\r"))
	case overlong:
		return 0, nil, ErrLongLine
	case atEOF && len(data) > 0 && !s.input.failed:
		advance, line = len(data), bytes.TrimSuffix(data, []byte("\r"))
	}
	if len(line) > s.maxBytes {
		return 0, nil, ErrLongLine
	}
	return advance, line, nil
}
