// Package textfile decodes files as people save them: in UTF-8, or in UTF-16 with a byte-order mark, and
// with LF, CRLF or CR line ends.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxFileBytes keeps a path that names a device or a disk image from exhausting memory.
const maxFileBytes = 256 << 20

// Read returns the decoded content of a file. Its errors name the file.
func Read(path string) ([]byte, error) {
	return Parse(path, func(text []byte) ([]byte, error) { return text, nil })
}

// ReadRaw returns the bytes of a file as they are, unless there are more than a limit.
func ReadRaw(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return ReadAll(file, path, limit)
}

// ReadAll is [ReadRaw] for a file that is open.
func ReadAll(file io.Reader, name string, limit int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if len(data) > limit {
		return nil, fmt.Errorf("%s: the file is larger than %d MiB", name, limit>>20)
	}
	return data, err
}

// Parse returns what parse makes of a file's decoded content. Its errors name the file.
func Parse[T any](path string, parse func([]byte) (T, error)) (value T, err error) {
	text, err := ReadRaw(path, maxFileBytes)
	if err != nil {
		return value, err
	}
	if text, err = Decode(text); err == nil {
		value, err = parse(text)
	}
	if err != nil {
		return value, fmt.Errorf("%s: %w", path, err)
	}
	return value, nil
}

// Decode returns data as UTF-8 with LF line ends and no byte-order mark. It never guesses a legacy
// code page: such a file gets an error that names the line.
func Decode(data []byte) ([]byte, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return nil, err
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d: a NUL byte shows that this is UTF-32, UTF-16 without a byte-order mark, or no text: save the file as UTF-8", number)
		}
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d: the text is not UTF-8, perhaps a legacy code page: save the file as UTF-8", number)
		}
	}
	return text, nil
}
