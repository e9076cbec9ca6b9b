package ceremony

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// The files in testdata/format3 are those of a ceremony that is dealt, and the membership that it gave. They never change.
func TestFormat3StillFinishes(t *testing.T) {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/format3")))
	want, err := textfile.Parse(filepath.Join(dir, config.MembershipFile), config.ParseMembership)
	check(t, err)
	got, _, err := Party{Dir: filepath.Join(dir, "own"), Exchange: filepath.Join(dir, "public")}.Finish()
	if err != nil || got.ID() != want.ID() || got.Rules != 2 {
		t.Errorf("%+v, %v", got, err)
	}
}
