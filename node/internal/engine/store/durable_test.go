package store

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/store/storetest"
)

// wantNote sees that a power cut now would leave a note with a text, or none for an empty one.
func wantNote(t *testing.T, disk *storetest.Disk, want string) {
	t.Helper()
	s := open(t, disk.CrashClone(vfs.CrashCloneCfg{}), dataDir)
	text, found, err := s.ReadNote("note")
	if string(text) != want || found != (want != "") || err != nil {
		t.Errorf("the note is %q, not %q: %v, %v", text, want, found, err)
	}
	must(t, s.Close())
}

func TestANoteAndItsRemovalOutlastAPowerCut(t *testing.T) {
	disk := storetest.NewDisk()
	s := open(t, disk, dataDir)
	for _, text := range []string{"first", "second"} {
		must(t, s.WriteNote("note", []byte(text)))
		wantNote(t, disk, text)
	}
	must(t, s.Remove("note"))
	wantNote(t, disk, "")
	must(t, s.Close())
}

// A power cut may keep any of a directory's changes without the others. So what others rely on is synced before those are made.
func TestTheIdentityIsDurableBeforeTheDatabaseIsBegun(t *testing.T) {
	disk := storetest.NewDisk()
	var left *storetest.Disk
	s := open(t, storetest.Intercept(disk, func(op errorfs.Op) error {
		if op.Kind == errorfs.OpMkdirAll && disk.PathBase(op.Path) == databaseDir && left == nil {
			left = disk.CrashClone(vfs.CrashCloneCfg{})
		}
		return nil
	}), dataDir)
	must(t, s.Close())
	if left == nil {
		t.Fatal("no database was begun")
	}
	must(t, identity.claim(left, dataDir, true))
}

func TestTheFirstLargeBlockOutlastsAPowerCut(t *testing.T) {
	disk := storetest.NewDisk()
	s := open(t, disk, dataDir)
	must(t, s.Write(aside(t, s, 1, 1)...))
	after := open(t, disk.CrashClone(vfs.CrashCloneCfg{}), dataDir)
	wantBlocks(t, after, 1, 1)
	must(t, errors.Join(s.Close(), after.Close()))
}

func TestTheNextManifestIsDurableBeforeTheLastMarkerIsRemoved(t *testing.T) {
	disk := storetest.NewDisk()
	must(t, open(t, disk, dataDir).Close())
	var left *storetest.Disk
	var marker string
	must(t, open(t, storetest.Intercept(disk, func(op errorfs.Op) error {
		if op.Kind == errorfs.OpRemove && strings.HasPrefix(disk.PathBase(op.Path), "marker.manifest") {
			left, marker = disk.CrashClone(vfs.CrashCloneCfg{}), op.Path
		}
		return nil
	}), dataDir).Close())
	if left == nil {
		t.Fatal("no marker was removed")
	}
	must(t, left.Remove(marker))
	names, err := left.List(left.PathDir(marker))
	must(t, err)
	named := func(marker string) bool {
		_, number, isMarker := strings.Cut(marker, ".MANIFEST-")
		return isMarker && slices.Contains(names, "MANIFEST-"+number)
	}
	if !slices.ContainsFunc(names, named) {
		t.Errorf("no marker leads to a manifest: %q", names)
	}
}
