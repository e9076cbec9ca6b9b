package homes

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

// A site is where a home is, under each name that a setting or a link may use. The names are absolute.
type site struct {
	// given is as the party names it, entry has no link above it, and real is what entry leads to.
	given, entry, real string
}

func siteOf(dir string) (site, error) {
	given, givenErr := filepath.Abs(dir)
	parent, parentErr := homefile.Real(filepath.Dir(given))
	target, targetErr := homefile.Real(given)
	return site{given, filepath.Join(parent, filepath.Base(given)), target}, errors.Join(givenErr, parentErr, targetErr)
}

// inner returns an absolute path as one from the home, if it lies within.
func (s site) inner(path string) (string, bool) {
	for _, dir := range []string{s.given, s.entry, s.real} {
		if relative, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(relative) {
			return relative, true
		}
	}
	return "", false
}

// portable returns a path, which starts at a directory, in a form that still holds when the home has moved.
func (s site) portable(dir, path string) string {
	whole := homefile.Resolve(dir, path)
	to, isInner := s.inner(whole)
	if !isInner {
		return whole
	}
	from, _ := s.inner(dir)
	relative, _ := filepath.Rel(from, to) // both are local
	if filepath.Clean(path) == relative {
		return path
	}
	return relative
}

// pathsIn returns the settings that name a file or a directory. They are found by their names, so that none that is
// added later can be forgotten.
func pathsIn(settings reflect.Value) (paths []*string) {
	for field, value := range settings.Fields() {
		path, isText := value.Addr().Interface().(*string)
		switch {
		case value.Kind() == reflect.Struct:
			paths = append(paths, pathsIn(value)...)
		case isText && *path != "" && (strings.HasSuffix(field.Name, "File") || strings.HasSuffix(field.Name, "Dir")):
			paths = append(paths, path)
		}
	}
	return paths
}

// A configFile is a home's, as its keeper wrote it.
type configFile struct {
	path    string
	text    []byte
	written config.Config
}

func (h *Home) configFile() (f configFile, err error) {
	f.path = filepath.Join(h.Dir, config.ConfigFile)
	if f.text, err = os.ReadFile(f.path); err != nil {
		return f, err
	}
	f.written, err = config.ParseConfig(f.text)
	return f, err
}

// saveAs writes the file with other settings, and with its comments, owner and mode.
func (f configFile) saveAs(path string, settings config.Config) error {
	text, err := yamlfile.Rewrite(f.text, f.written, settings)
	if err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	switch read, err := config.ParseConfig(text); {
	case err != nil:
		return fmt.Errorf("the settings of %s do not suit another home: %w", f.path, err)
	case read != settings:
		return fmt.Errorf("%s has aliases (*name) for settings that must change: write the values out", f.path)
	}
	return homefile.Write(path, text, homefile.RightsOf(f.path, homefile.Own(0o644)))
}

// nodeRights are those of the data directory, whose owner is the one that runs the node.
func (h *Home) nodeRights() homefile.Rights {
	return homefile.RightsOf(h.Config.DataDir, homefile.RightsOf(h.Dir, homefile.Own(0o750)))
}

// keysRights let those read new keys who can read the present ones, unless that is everybody.
func (h *Home) keysRights() homefile.Rights {
	rights := h.nodeRights().With(0o600)
	for _, file := range h.keys {
		if like := homefile.RightsOf(file.Path, rights); like.Mode&0o007 == 0 {
			rights = like
		}
	}
	return rights
}

func (h *Home) makeTermsDir() error { return homefile.MakeDir(h.Config.TermsDir, h.nodeRights()) }

// unmoor makes a home mean the same after a move, and after the loss of its first keys. It means the same before, too.
func (h *Home) unmoor() error {
	at, siteErr := siteOf(h.Dir)
	file, fileErr := h.configFile()
	if err := errors.Join(siteErr, fileErr, h.makeTermsDir()); err != nil {
		return err
	}
	settings := file.written
	settings.Name = h.Config.Name
	for _, path := range pathsIn(reflect.ValueOf(&settings).Elem()) {
		*path = at.portable(at.given, *path)
	}
	if settings != file.written {
		if err := file.saveAs(file.path, settings); err != nil {
			return err
		}
	}
	if at.entry != at.real {
		if err := homefile.Link(at.entry, at.real); err != nil {
			return err
		}
	}
	return filepath.WalkDir(at.real, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Type() != fs.ModeSymlink {
			return err
		}
		target, err := os.Readlink(path)
		if portable := at.portable(filepath.Dir(path), target); err == nil && portable != target {
			err = homefile.Link(path, portable)
		}
		return err
	})
}

// nextFormer returns where a home goes when its name is needed again.
func (p *Party) nextFormer(h *Home) string {
	for number := 1; ; number++ {
		to := filepath.Join(p.Dir, formerDir, fmt.Sprintf("%s-%d", h.Config.Name, number))
		if _, err := os.Lstat(to); err != nil {
			return to
		}
	}
}

// moveAside leaves the home among the party's, so that its keys still approve.
func (p *Party) moveAside(h *Home, to string) error {
	if err := errors.Join(h.unmoor(), homefile.MakeDir(filepath.Dir(to), homefile.RightsOf(p.Dir, homefile.Own(0o750)))); err != nil {
		return err
	}
	if err := os.Rename(h.Dir, to); err != nil {
		return err
	}
	h.Dir = to
	return textfile.SyncDir(filepath.Dir(to))
}
