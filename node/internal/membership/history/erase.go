package history

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// mostKeysBytes spares reading files that cannot be keys.
const mostKeysBytes = 64 << 10

// HasRetired reports whether some keys were those of a member in a past term, and are not in the newest.
func (c *Chain) HasRetired(name string, keys config.Keys) bool {
	held := func(t *Term) bool {
		m := t.Members.Named(name)
		return m >= 0 && t.Members[m].Identity.Equal(keys.Identity.Public())
	}
	return !held(c.Newest()) && slices.ContainsFunc(c.terms, held)
}

// EraseKeys erases every copy of some keys in a home's terms directory and beside its keys file. It goes by content, so
// it finds a copy under any name, and spares a file into which later keys have been put. It returns the files that are
// gone, and an error that names those that are not.
func EraseKeys(home *config.Config, isSpent func(config.Keys) bool) (erased []string, err error) {
	var copies []string
	for _, dir := range slices.Compact([]string{filepath.Dir(home.KeysFile), home.TermsDir}) {
		entries, refusal := os.ReadDir(dir)
		if !errors.Is(refusal, fs.ErrNotExist) {
			err = errors.Join(err, refusal)
		}
		for _, entry := range entries {
			if path := filepath.Join(dir, entry.Name()); holds(path, isSpent) {
				copies = append(copies, path)
			}
		}
	}
	for _, path := range copies {
		// The terms directory is what lets a home do without its first keys.
		refusal := homefile.MakeDir(home.TermsDir, homefile.RightsOf(home.DataDir, homefile.Own(0o750)))
		if refusal == nil {
			refusal = homefile.Erase(path)
		}
		if refusal != nil {
			err = errors.Join(err, fmt.Errorf("%s still holds retired keys: %w", path, refusal))
			continue
		}
		erased = append(erased, path)
	}
	return erased, err
}

func holds(path string, isSpent func(config.Keys) bool) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > mostKeysBytes {
		return false
	}
	keys, err := textfile.Parse(path, config.ParseKeys)
	return err == nil && isSpent(keys)
}
