package store

import (
	"errors"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A log grows to about the size of a memtable, in so many steps. With more, more syncs would have to record a new
// length. Fewer would make those syncs slower.
const logSteps = 64

// A logFile is one of Pebble's write-ahead logs.
//
// A sync that makes a file longer must write its metadata too, and on most file systems a journal. Pebble avoids
// that by reusing old logs, but has none of full length until it has written several after a start, which under
// light load takes long. So this file writes zeros ahead of the records. Pebble reads those as the log's end,
// as it does what is left in a reused one.
type logFile struct {
	writtenFile
	end    int64 // of the records
	length int64 // of the file
}

// asLog takes the outcome of opening a log. If a failure of a log shows while Pebble replaces it, the process
// dies of a fatal error that nothing can recover, so none may reach it.
func asLog(file writtenFile, err error) (*logFile, error) {
	file.fragile = true
	return &logFile{writtenFile: file}, file.screen(err)
}

// asReusedLog is the same for one that has its length already.
func asReusedLog(file writtenFile, err error) (vfs.File, error) {
	log, err := asLog(file, err)
	if err != nil {
		return nil, err
	}
	info, err := log.Stat()
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	log.length = info.Size()
	return log, nil
}

func (f *logFile) Write(records []byte) (int, error) {
	written, err := f.writtenFile.Write(records)
	f.end += int64(written)
	if err == nil && f.end > f.length {
		var zeros int
		zeros, err = f.WriteAt(make([]byte, f.volume.store.memTableBytes/logSteps), f.end)
		f.length = f.end + int64(zeros)
	}
	return written, err
}
