package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

const stdinPath = "-"

// An input is the files of dl submit, and how they become transactions.
type input struct {
	cmd                     *cobra.Command
	paths                   []string
	whole, json, skipEmpty  bool
	maxBytes, maxBatchBytes int
	bytesRead               atomic.Int64
}

// check finds the mistakes that show without reading, before anything is submitted for good.
func (in *input) check() error {
	for _, path := range in.paths {
		if path == stdinPath {
			continue
		}
		info, err := os.Stat(path)
		switch {
		case err != nil:
			return err
		case info.IsDir():
			return fmt.Errorf("%s is a directory: name the files in it", path)
		case !info.Mode().IsRegular():
			continue // opening a named pipe would use it up
		case in.whole && info.Size() > int64(in.maxBytes):
			return fmt.Errorf("%s has %d bytes: %w", path, info.Size(), in.tooLarge())
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		_ = file.Close()
	}
	return nil
}

// files returns the paths by which a later run knows this input, from any directory. It is nil if any part is a stream.
func (in *input) files() (paths []string) {
	for _, path := range in.paths {
		if info, err := os.Stat(path); path == stdinPath || err != nil || !info.Mode().IsRegular() {
			return nil
		}
		path, err := filepath.Abs(path)
		if err == nil {
			path, err = filepath.EvalSymlinks(path)
		}
		if err != nil {
			return nil
		}
		paths = append(paths, path)
	}
	return paths
}

// size is that of all the files, or 0 if any part is a stream.
func (in *input) size() (bytes int64) {
	for _, path := range in.files() {
		if info, err := os.Stat(path); err == nil {
			bytes += info.Size()
		}
	}
	return bytes
}

type countingReader struct {
	source io.Reader
	bytes  *atomic.Int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	r.bytes.Add(int64(n))
	return n, err
}

// survivesAsLine reports whether a payload that is written as a line is read back unchanged.
func survivesAsLine(payload []byte, first bool) bool {
	if first { // its first bytes can be taken for the mark of an encoding
		for line, err := range textfile.Lines(bytes.NewReader(slices.Concat(payload, []byte("\n"))), len(payload)) {
			return err == nil && bytes.Equal(line, payload)
		}
	}
	return bytes.IndexByte(payload, '\n') < 0 && !bytes.HasSuffix(payload, []byte("\r"))
}

func (in *input) isTyped() bool {
	return slices.Contains(in.paths, stdinPath) && isTerminal(in.cmd.InOrStdin())
}

func (in *input) tooLarge() error {
	return fmt.Errorf("the limit for a transaction is %d bytes", in.maxBytes)
}

// each passes on every transaction, together with those that must share its batch. They are valid only during the call.
func (in *input) each(submit func([][]byte) error) error {
	if in.isTyped() {
		note(in.cmd, "reading from the terminal: finish with Ctrl-D")
	}
	for _, path := range in.paths {
		if err := in.eachOfFile(path, submit); err != nil {
			return err
		}
	}
	return nil
}

func (in *input) eachOfFile(path string, submit func([][]byte) error) error {
	name, source := "standard input", in.cmd.InOrStdin()
	if path != stdinPath {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		name, source = path, countingReader{file, &in.bytesRead}
	}
	if in.json {
		return in.eachJSON(name, source, submit)
	}
	if !in.whole {
		return in.eachLine(name, source, submit)
	}
	payload, err := io.ReadAll(io.LimitReader(source, int64(in.maxBytes)+1))
	if err == nil && len(payload) > in.maxBytes {
		err = in.tooLarge()
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return submit([][]byte{payload})
}

func isText(line []byte) bool { return utf8.Valid(line) && bytes.IndexByte(line, 0) < 0 }

func (in *input) eachLine(name string, source io.Reader, submit func([][]byte) error) error {
	number, empty, legacy := 0, 0, false
	batch := make([][]byte, 1)
	for line, err := range textfile.Lines(source, in.maxBytes) {
		if errors.Is(err, textfile.ErrLongLine) {
			err = fmt.Errorf("%w: %w", err, in.tooLarge())
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		number++
		if len(line) == 0 {
			if in.skipEmpty {
				continue
			}
			empty++
		}
		if !legacy && !isText(line) {
			legacy = true
			note(in.cmd, "%s: line %d is not UTF-8 text, perhaps a legacy code page, UTF-32 or UTF-16 with no mark: its bytes are submitted unchanged", name, number)
		}
		batch[0] = line
		if err := submit(batch); err != nil {
			return err
		}
	}
	if empty > 0 {
		note(in.cmd, "%s: %s submitted as empty transactions: --skip-empty leaves them out", name, plural(empty, "empty line"))
	}
	return nil
}
