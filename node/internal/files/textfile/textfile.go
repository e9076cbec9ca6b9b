// Package textfile decodes files as people save them: in UTF-8, UTF-16 or UTF-32, with or without a
// byte-order mark, and with LF, CRLF or CR line ends.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"
)

// maxFileBytes keeps a path that names a device or a disk image from exhausting memory.
const maxFileBytes = 256 << 20

// Read returns the decoded content of a file. Its errors name the file.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("%s: the file is larger than %d MiB", path, maxFileBytes>>20)
	}
	text, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Parse returns what parse makes of a file's decoded content. Its errors name the file.
func Parse[T any](path string, parse func([]byte) (T, error)) (value T, err error) {
	text, err := Read(path)
	if err != nil {
		return value, err
	}
	if value, err = parse(text); err != nil {
		return value, fmt.Errorf("%s: %w", path, err)
	}
	return value, nil
}

// Decode returns data as UTF-8 with LF line ends and no byte-order mark. It never guesses a legacy
// code page: such a file gets an error that names the line.
func Decode(data []byte) ([]byte, error) {
	source, err := toUTF8(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(source)
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", bytes.Count(text, []byte("\n"))+1, err)
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d: the text is not UTF-8, perhaps a legacy code page: save the file as UTF-8", number)
		}
		if bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d: a NUL byte shows that this is not text: save the file as UTF-8", number)
		}
	}
	return text, nil
}
