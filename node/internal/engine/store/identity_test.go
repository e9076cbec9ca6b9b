package store

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/store/storetest"
)

func TestANewDataDirectoryOutlastsAPowerCut(t *testing.T) {
	files := storetest.NewDisk()
	s := open(t, files, "/home/data")
	must(t, s.Write(pair(0)...))
	after := files.CrashClone(vfs.CrashCloneCfg{})
	must(t, s.Close())
	s = open(t, after, "/home/data")
	if n, err := count(t, s); n != 1 || err != nil {
		t.Errorf("%d batches are left of one that was synced: %v", n, err)
	}
	must(t, s.Close())
}

func TestAFormatIsRaisedForGoodAndNeverLowered(t *testing.T) {
	files := storetest.NewDisk()
	s := open(t, files, "/home/data")
	must(t, s.Raise(FormatWithRules2))
	must(t, s.Raise(FormatWithTerms))
	after := files.CrashClone(vfs.CrashCloneCfg{})
	must(t, s.Close())
	s = open(t, after, "/home/data")
	if stored, _, err := s.ReadNote(identityFile); err != nil || string(stored) != string(identity.encode(FormatWithRules2)) {
		t.Errorf("it has %s: %v", stored, err)
	}
	must(t, s.Close())
}
