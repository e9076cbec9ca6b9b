package compat

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"testing"
)

// fixture matches the files that hold a format. It leaves out their package, which may move.
var fixture = regexp.MustCompile(`testdata/format.*|wire/testdata/.*`)

func testFixtures(t *testing.T, release, today tree) {
	wantKept(t, fixtureFacts(t, release), fixtureFacts(t, today))
}

func fixtureFacts(t *testing.T, v tree) (facts []string) {
	check(t, filepath.WalkDir(v.dir, func(path string, entry fs.DirEntry, err error) error {
		if name := fixture.FindString(filepath.ToSlash(path[len(v.dir):])); err == nil && name != "" && !entry.IsDir() {
			facts = append(facts, fmt.Sprintf("%s has the hash %x", name, sha256.Sum256(read(t, path))))
		}
		return err
	}))
	return facts
}
