package store

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/store/storetest"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

var (
	identity = Identity{Cluster: "c1", Member: "node-0"}
	quiet    = slog.New(slog.DiscardHandler)
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, files vfs.FS, dir string) *Store {
	t.Helper()
	s, err := Open(files, dir, identity, quiet)
	must(t, err)
	return s
}

func value(i uint64) []byte { return bytes.Repeat(fmt.Appendf(nil, "value %04d;", i), 400) }

// pair is one batch, which must be there whole or not at all.
func pair(i uint64) []record.Write {
	return []record.Write{
		{Key: record.Key(record.TagBlock, i), Value: value(i)[:9], Bulk: value(i)[9:]},
		{Key: record.Key(record.TagMark, i), Value: []byte{1}},
	}
}

// count returns how many batches a store holds, and fails if they are not a prefix of those written.
func count(t *testing.T, s *Store) (n uint64, err error) {
	t.Helper()
	err = s.Scan(record.TagBlock.First(), record.TagBlock.End(), func(key, got []byte) bool {
		if mark, _ := s.Get(record.Key(record.TagMark, n)); record.LastField(key) != n || !bytes.Equal(got, value(n)) || mark == nil {
			t.Errorf("batch %d is not as it was written", n)
		}
		n++
		return true
	})
	return n, err
}

func TestACrashKeepsAPrefixWithAllThatWasSynced(t *testing.T) {
	rng, files := rand.New(rand.NewPCG(1, 1)), storetest.NewDisk()
	var synced uint64
	var diskID string
	for round := range 30 {
		s := open(t, files, "volume/data")
		next, err := count(t, s)
		must(t, err)
		if next < synced || round > 0 && s.DiskID() != diskID {
			t.Fatalf("round %d: %d batches were synced, and %d are there, on disk %s", round, synced, next, s.DiskID())
		}
		synced, diskID = next, s.DiskID()
		var commits []Commit
		for i := range rng.Uint64N(20) {
			commit, err := s.Apply(pair(next + i))
			must(t, err)
			commits = append(commits, commit)
		}
		waited := rng.IntN(len(commits) + 1)
		for _, commit := range commits[:waited] {
			must(t, commit.Wait())
			synced++
		}
		files = files.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50 * rng.IntN(3), RNG: rng})
		for _, commit := range commits[waited:] {
			must(t, commit.Wait())
		}
		must(t, s.Close())
	}
}

const batches = 50

// written returns a closed directory whose batches are in the log or, if flushed, in tables and blobs.
func written(t *testing.T, flushed bool) string {
	t.Helper()
	dir := t.TempDir()
	s := open(t, vfs.Default, dir)
	for i := range uint64(batches) {
		must(t, s.Write(pair(i)...))
	}
	if flushed {
		must(t, s.db.Flush())
	}
	must(t, s.Close())
	return dir
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := make(map[string]string)
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		files[path] = string(data)
		return err
	}))
	return files
}

// change rewrites the largest of the files that match a pattern. A nil result removes them all.
func change(t *testing.T, dir, pattern string, edit func([]byte) []byte) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	must(t, err)
	files := contents(t, dir)
	largest := slices.MaxFunc(paths, func(a, b string) int { return len(files[a]) - len(files[b]) })
	if data := edit([]byte(files[largest])); data != nil {
		must(t, os.WriteFile(largest, data, 0o600))
		return
	}
	for _, path := range paths {
		must(t, os.Remove(path))
	}
}

func flipIn(i uint64) func([]byte) []byte {
	return func(data []byte) []byte {
		data[bytes.Index(data, value(i)[:22])+5] ^= 1
		return data
	}
}

func remove([]byte) []byte { return nil }

func replace(old, with string) func([]byte) []byte {
	return func(data []byte) []byte { return bytes.Replace(data, []byte(old), []byte(with), 1) }
}

func TestWhatCannotBeOpenedIsNamedAndUntouched(t *testing.T) {
	for name, c := range map[string]struct {
		pattern string
		edit    func([]byte) []byte
		want    string
	}{
		"another cluster":         {identityFile, replace("c1", "c2"), "belongs to another cluster"},
		"another member":          {identityFile, replace("node-0", "node-1"), "written by node-1"},
		"a newer format":          {identityFile, replace(`"version":1,"cluster":"c1"`, `"version":4,"cluster":[]`), "has format 4"},
		"a broken identity":       {identityFile, replace("{", ""), "identity.json is damaged"},
		"no identity":             {identityFile, remove, "no identity.json"},
		"a damaged log":           {"db/*.log", flipIn(3), "damaged"},
		"damage at the log's end": {"db/*.log", flipIn(batches - 1), "damaged"},
		"a log that is cut short": {"db/*.log", func(data []byte) []byte { return data[:len(data)/2] }, "damaged"},
		"no log":                  {"db/*.log", remove, "damaged"},
		"no manifest":             {"db/MANIFEST-*", remove, "damaged"},
		"no marker":               {"db/marker.manifest.*", remove, "damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := written(t, false)
			change(t, dir, c.pattern, c.edit)
			before := contents(t, dir)
			if _, err := Open(vfs.Default, dir, identity, quiet); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want an error with %q", err, c.want)
			}
			if after := contents(t, dir); !maps.Equal(before, after) {
				t.Errorf("the files were %v and are %v", slices.Sorted(maps.Keys(before)), slices.Sorted(maps.Keys(after)))
			}
		})
	}
}

func TestADatabaseFromAnotherMemberIsRefused(t *testing.T) {
	dir := written(t, false)
	change(t, dir, identityFile, replace("node-0", "node-1"))
	if _, err := Open(vfs.Default, dir, Identity{"c1", "node-1"}, quiet); err == nil || !strings.Contains(err.Error(), "written by node-0") {
		t.Errorf("got %v", err)
	}
}

func TestATornTailHeals(t *testing.T) {
	dir := written(t, false)
	witness := contents(t, dir)[filepath.Join(dir, "db", witnessFile)]
	s := open(t, vfs.Default, dir)
	must(t, s.Write(pair(batches)...))
	must(t, s.Close())
	// The power fails in the middle of that last batch.
	change(t, dir, "db/"+witnessFile, func([]byte) []byte { return []byte(witness) })
	change(t, dir, "db/*.log", func(data []byte) []byte { return data[:bytes.Index(data, value(batches)[:22])+100] })
	s = open(t, vfs.Default, dir)
	if n, err := count(t, s); n != batches || err != nil {
		t.Errorf("%d batches are there: %v", n, err)
	}
	must(t, s.Close())
}

func TestADamagedBlockIsNeverServed(t *testing.T) {
	dir := written(t, true)
	change(t, dir, "db/*.blob", flipIn(20))
	s := open(t, vfs.Default, dir)
	if n, err := count(t, s); n > 20 || !errors.Is(err, ledger.ErrDamaged) {
		t.Errorf("%d batches were read: %v", n, err)
	}
	if err := s.Err(); !errors.Is(err, ledger.ErrDamaged) || !strings.Contains(err.Error(), "checksum") {
		t.Errorf("the store's failure is %v", err)
	}
	must(t, s.Close())
}

func FuzzIdentity(f *testing.F) {
	f.Add(identity.encode(firstFormat))
	f.Add([]byte(`{"version":2}`))
	f.Fuzz(func(t *testing.T, stored []byte) {
		if identity.check(stored) == nil && (Identity{"c2", "node-0"}).check(stored) == nil {
			t.Errorf("%q passes for two clusters", stored)
		}
	})
}
