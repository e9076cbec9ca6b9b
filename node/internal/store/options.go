package store

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
)

func (s *Store) options(logger *slog.Logger) *pebble.Options {
	o := &pebble.Options{
		FS: s.files,
		// Raising this is a change of Version.
		FormatMajorVersion:          pebble.FormatValueSeparation,
		CacheSize:                   16 << 20,
		MemTableSize:                16 << 20,
		MemTableStopWritesThreshold: 4,
		L0CompactionThreshold:       4,
		L0StopWritesThreshold:       64,
		Logger:                      pebbleLogger{s, logger},
		EventListener: &pebble.EventListener{
			// Pebble would try a failed flush for ever, and stall every write without a word.
			BackgroundError: func(err error) { _ = s.fail(err) },
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				_ = s.fail(fmt.Errorf("%s: %w", info.Path, info.Details))
			},
		},
	}
	o.Levels[0].FilterPolicy = bloom.FilterPolicy(10) // most idempotency keys are looked up to find nothing
	o.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	// Batches and chunks go to blob files, which compactions do not rewrite.
	o.Experimental.ValueSeparationPolicy = func() pebble.ValueSeparationPolicy {
		return pebble.ValueSeparationPolicy{
			Enabled: true, MinimumSize: 2 << 10, MaxBlobReferenceDepth: 1 << 10,
			RewriteMinimumAge: 5 * time.Minute, TargetGarbageRatio: 0.3,
		}
	}
	return o
}

type pebbleLogger struct {
	store *Store
	log   *slog.Logger
}

func (l pebbleLogger) Infof(format string, args ...any) {
	l.log.Debug("pebble", "note", fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.log.Error("pebble", "error", fmt.Sprintf(format, args...))
}

// Fatalf must not return, and a library must not end the process. So it parks its caller.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	_ = l.store.fail(fmt.Errorf(format, args...))
	l.store.wedge()
	select {}
}
