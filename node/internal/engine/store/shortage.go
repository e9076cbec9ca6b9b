package store

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/fdlimit"
)

// ErrShortage is wrapped when the host lacks file descriptors or memory. That passes, and says nothing of the data.
var ErrShortage = errors.New("the host is short of file descriptors or memory")

const (
	// shortagePause lies between two tries. A shorter one would burn CPU, and a longer one adds latency.
	shortagePause = 10 * time.Millisecond
	// briefTries is for those who can fail. It also paces Pebble, which starts a failed compaction again at once.
	briefTries = 3
	// warningInterval lies between two log lines about one condition.
	warningInterval = 10 * time.Second

	// leastFileLimit leaves the smallest store as many descriptors again for sockets and settings.
	leastFileLimit = 2 * leastOpenFiles
	// leastOpenFiles holds the lock, the directories, the logs, and the tables of a small compaction.
	leastOpenFiles = 32
	// mostOpenFiles covers the tables in use of a database of many gigabytes.
	mostOpenFiles = 512
)

// openFiles returns how many file descriptors to leave for one store: an eighth of what the process may have, within bounds.
// Half of them cache Pebble's tables. The rest are for files that are being written, and for reads in progress.
func openFiles() int { return min(max(fdlimit.Get()/8, leastOpenFiles), mostOpenFiles) }

func cachedTables() int { return openFiles() / 2 }

// concurrentClientReads allows each read four files beyond the cache.
func concurrentClientReads() int { return openFiles() / 16 }

// checkFileLimit refuses a limit at which the store would wait for descriptors that it holds itself.
func checkFileLimit() error {
	if limit := fdlimit.Get(); limit < leastFileLimit {
		return fmt.Errorf("%w: the process may have %d, and a node needs at least %d", syscall.EMFILE, limit, leastFileLimit)
	}
	return nil
}

func isShortage(err error) bool {
	return causedBy(err, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM, syscall.ENOBUFS, syscall.EINTR)
}

// causedBy looks at the text too, since Pebble passes some errors on only as that.
func causedBy(err error, causes ...syscall.Errno) bool {
	return err != nil && slices.ContainsFunc(causes, func(cause syscall.Errno) bool {
		return errors.Is(err, cause) || strings.Contains(err.Error(), ": "+cause.Error())
	})
}

// outwait repeats an operation for as long as it meets a shortage. While the store opens it gives up
// soon, because nothing is served yet that could end and free anything.
func (s *Store) outwait(operation func() error) error {
	for tries := 1; ; tries++ {
		err := operation()
		if !isShortage(err) || s.Err() != nil || tries >= briefTries && !s.in(serving) {
			return err
		}
		if tries >= briefTries {
			s.warnOfShortage(err)
		}
		time.Sleep(shortagePause)
	}
}

// valueBy has one of the ways of trying run an operation that gives a value.
func valueBy[T any](try func(func() error) error, operation func() (T, error)) (value T, err error) {
	err = try(func() (err error) {
		value, err = operation()
		return err
	})
	return value, err
}

// tryBriefly repeats an operation a few times if it meets a shortage.
func tryBriefly(operation func() error) error {
	for tries := 1; ; tries++ {
		if err := operation(); !isShortage(err) || tries == briefTries {
			return err
		}
		time.Sleep(shortagePause)
	}
}

func (s *Store) warnOfShortage(cause error) {
	s.shortageWarnings.Do(func() {
		s.log.Warn("the store waits for file descriptors or memory: raise the limit, or lower client.maxConnections", "cause", cause)
	})
}
