package netplan

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// PollInterval is how often a network file is looked at. Polling needs no care for editors and
// Kubernetes volumes that replace a file, and it works in virtual time.
const PollInterval = 250 * time.Millisecond

// A Snapshot is a network file as it was read once.
type Snapshot struct {
	// Document has its start set and its files packed.
	Document *Document
	Plan     *Schedule
	Revision string
}

// A Watcher follows a network file, and the traces and matrices that it names.
type Watcher struct {
	path    string
	members []string

	data  []byte           // the file when it was last parsed
	named map[string]stamp // the files that it named then, by path
	last  *Snapshot
	err   error
}

type stamp struct{ size, modified int64 }

// NewWatcher returns a Watcher that has read nothing yet.
func NewWatcher(path string, members []string) *Watcher {
	return &Watcher{path: path, members: members}
}

// Poll returns the same snapshot until something changes. With an error it returns the last good
// snapshot, if there was one.
func (w *Watcher) Poll() (*Snapshot, error) {
	data, err := textfile.ReadRaw(w.path, maxFileBytes)
	if err != nil {
		return w.last, err
	}
	if w.named != nil && bytes.Equal(data, w.data) && !w.namedChanged() {
		return w.last, w.err
	}
	w.data, w.named, w.err = data, map[string]stamp{}, nil
	document, plan, err := Parse(data, w.members, w.readNamed)
	if err != nil {
		w.err = fmt.Errorf("%s: %w", w.path, err)
		return w.last, w.err
	}
	if document.Start.IsZero() {
		document.Start = time.Now()
	}
	w.last = &Snapshot{document, plan, Revision(data)}
	if document.Handover != nil {
		w.last.Revision = document.Handover.Revision
	}
	return w.last, nil
}

func (w *Watcher) readNamed(name string) ([]byte, error) {
	path := homefile.Resolve(filepath.Dir(w.path), name)
	w.named[path] = stampOf(path)
	return textfile.ReadRaw(path, maxFileBytes)
}

// Directory finds files by paths that are absolute, or relative to dir.
func Directory(dir string) Files {
	return func(name string) ([]byte, error) { return textfile.ReadRaw(homefile.Resolve(dir, name), maxFileBytes) }
}

func (w *Watcher) namedChanged() bool {
	for path, was := range w.named {
		if stampOf(path) != was {
			return true
		}
	}
	return false
}

// stampOf returns the zero stamp for a file that is missing, so that its arrival is a change.
func stampOf(path string) stamp {
	info, err := os.Stat(path)
	if err != nil {
		return stamp{}
	}
	return stamp{info.Size(), info.ModTime().UnixNano()}
}
