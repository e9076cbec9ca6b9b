package history

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// A home's terms directory holds files with these endings, under any names.
const (
	PlanSuffix = ".plan.yaml"
	KeysSuffix = ".keys.yaml"
)

// HistoryFile holds, in a data directory, the [History] that its node has stored.
const HistoryFile = "history.bin"

// FileStem is how the files of a plan are named, so that they sort by age.
func (p *Plan) FileStem() string {
	id := p.ID()
	return fmt.Sprintf("term-%d-plan-%d-%x", p.Term, p.Serial, id[:4])
}

// A File is what was read from a path.
type File[T any] struct {
	Path    string
	Content T
}

// ListDir returns the paths of the files in a terms directory that have an ending. One that does not exist has none.
func ListDir(dir, suffix string) (paths []string, err error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, suffix) && !strings.HasPrefix(name, ".") {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	return paths, err
}

// ReadKeys returns the keys in a terms directory. A file that is refused does not hide the others.
func ReadKeys(dir string) ([]File[config.Keys], error) {
	return readAll(dir, KeysSuffix, config.ParseKeys)
}

// ReadPlans is [ReadKeys] for the plans.
func (parser *Parser) ReadPlans(dir string) ([]File[Document], error) {
	return readAll(dir, PlanSuffix, parser.Document)
}

// ReadDocument reads a plan's file.
func ReadDocument(path string) (Document, error) { return textfile.Parse(path, ParseDocument) }

func readAll[T any](dir, suffix string, parse func([]byte) (T, error)) (files []File[T], err error) {
	paths, err := ListDir(dir, suffix)
	for _, path := range paths {
		content, refusal := textfile.Parse(path, parse)
		if refusal == nil {
			files = append(files, File[T]{path, content})
		}
		err = errors.Join(err, refusal)
	}
	return files, err
}
