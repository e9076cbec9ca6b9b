package cli

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const journalVersion = 1

// errNoJournal says that there is no journal, and that none can be begun.
var errNoJournal = errors.New("no journal can be kept, unless $XDG_STATE_HOME names a directory that can be written")

// A journal is the file from which a run of dl submit can be resumed. One process has it at a time.
type journal struct {
	path   string
	unlock func()
	record journalRecord
}

// A journalRecord is what a journal holds, as JSON. It has no payloads and no credentials.
type journalRecord struct {
	Version int `json:"version"`
	// Run is its name, or the paths of its files.
	Run      []string        `json:"run"`
	Skip     uint64          `json:"skip"`
	Progress client.Progress `json:"progress"`
}

// openJournal takes the journal of a run in a ledger, and waits while another process has it. It does not read it.
func openJournal(cmd *cobra.Command, cluster string, run ...string) (*journal, error) {
	state := os.Getenv("XDG_STATE_HOME")
	if !filepath.IsAbs(state) {
		home, err := os.UserHomeDir()
		if err != nil {
			return nil, fmt.Errorf("%w: %w", errNoJournal, err)
		}
		state = filepath.Join(home, ".local", "state")
	}
	id := sha256.Sum256(fmt.Appendf(nil, "%x %x", cluster, run))
	j := &journal{
		path:   filepath.Join(state, "dl", "submit", fmt.Sprintf("%x.json", id[:16])),
		record: journalRecord{Version: journalVersion, Run: run},
	}
	err := j.lock(cmd)
	if err == nil {
		return j, nil
	}
	if _, statErr := os.Stat(j.path); statErr != nil && cmd.Context().Err() == nil {
		err = fmt.Errorf("%w: %w", errNoJournal, err)
	}
	return nil, err
}

func (j *journal) lock(cmd *cobra.Command) (err error) {
	if err := textfile.MakeDir(filepath.Dir(j.path)); err != nil {
		return err
	}
	for noted := false; ; noted = true {
		if j.unlock, err = tryLock(j.path + ".lock"); j.unlock != nil || err != nil {
			return err
		}
		if !noted {
			note(cmd, "waiting for another dl submit of the same input to end")
		}
		if !wait.For(cmd.Context(), 100*time.Millisecond) {
			return errInterrupted
		}
	}
}

// tryLock returns nil if another process has the lock. A process that dies gives it up.
func tryLock(path string) (unlock func(), err error) {
	lock := flock.New(path, flock.SetFlag(os.O_RDWR|os.O_CREATE))
	if taken, err := lock.TryLock(); !taken {
		return nil, err
	}
	// Its last holder removes the file, so the lock counts only if the path still leads to it.
	locked, _ := lock.Stat()
	if named, _ := os.Stat(path); !os.SameFile(locked, named) {
		return nil, lock.Close()
	}
	return func() { _, _ = os.Remove(path), lock.Close() }, nil
}

// load reads what an earlier run has left, if there was one.
func (j *journal) load() (found bool, err error) {
	text, err := os.ReadFile(j.path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	var record journalRecord
	if err == nil {
		err = json.Unmarshal(text, &record)
	}
	if err == nil && record.Version != journalVersion {
		err = fmt.Errorf("it has version %d, and this release reads version %d", record.Version, journalVersion)
	}
	if err != nil {
		return false, fmt.Errorf("the journal %s of an earlier run cannot be read: %w\nNothing was submitted. %s", j.path, err, startOverAdvice)
	}
	j.record = record
	return true, nil
}

func (j *journal) save(progress client.Progress) error {
	j.record.Progress = progress
	text, err := json.Marshal(j.record)
	if err == nil {
		err = homefile.Write(j.path, text, homefile.Own(0o600))
	}
	if err != nil {
		return fmt.Errorf("writing the journal: %w", err)
	}
	return nil
}

// remove outlasts a power cut, or else a later run of the same files would be taken for this one.
func (j *journal) remove() error {
	if err := os.Remove(j.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return textfile.SyncDir(filepath.Dir(j.path))
}
