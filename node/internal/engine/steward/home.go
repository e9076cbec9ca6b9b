package steward

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/chain"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// homeFiles is what the steward remembers of the home.
type homeFiles struct {
	// listing has the name, size and time of each file, as of the last reading.
	listing string
	read    bool
	keys    []chain.File[config.Keys]
	refused error
	// spent are the public halves of the keys that are never taken up again, even if their files stay.
	spent []string
}

// readHome takes the plans and keys of the terms directory, if it has changed.
func (s *Steward) readHome() {
	home, dir := s.cfg.Home, s.cfg.Home.Config.TermsDir
	listing := list(dir)
	if s.home.read && listing == s.home.listing {
		return
	}
	keys, keysErr := chain.ReadKeys(dir)
	if home.Keys.Identity != nil && !home.Config.Observer {
		keys = append(keys, chain.File[config.Keys]{Path: home.Config.KeysFile, Content: home.Keys})
	}
	// A member goes on with keys whose file has gone. They may be the last copy, and its term may need its vote.
	for _, held := range s.home.keys {
		if !slices.ContainsFunc(keys, func(read chain.File[config.Keys]) bool { return read.Content.Identity.Equal(held.Content.Identity) }) {
			keys = append(keys, held)
		}
	}
	s.home.listing, s.home.read = listing, true
	s.setKeys(slices.DeleteFunc(keys, s.isSpent))
	plans, plansErr := chain.ReadPlans(dir)
	// The newest comes first, so that its history makes the older ones give only their addresses.
	slices.SortFunc(plans, func(a, b chain.File[chain.Document]) int { return b.Content.Plan.Term - a.Content.Plan.Term })
	for _, plan := range plans {
		if err := s.succession.Install(plan.Content); err != nil {
			plansErr = errors.Join(plansErr, fmt.Errorf("%s: %w", plan.Path, err))
		}
	}
	if s.home.refused = errors.Join(keysErr, plansErr); s.home.refused != nil {
		s.cfg.Logger.Warn("a file of the terms directory is refused", "cause", s.home.refused)
	}
}

func list(dir string) string {
	var listing strings.Builder
	paths, err := chain.ListDir(dir, ".yaml")
	fmt.Fprintln(&listing, err)
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintln(&listing, path, info.Size(), info.ModTime().UnixNano())
		}
	}
	return listing.String()
}

func (s *Steward) setKeys(files []chain.File[config.Keys]) {
	s.home.keys = files
	var keys []config.Keys
	for _, file := range files {
		keys = append(keys, file.Content)
	}
	s.succession.SetKeys(keys)
}

func (s *Steward) isSpent(file chain.File[config.Keys]) bool {
	return slices.Contains(s.home.spent, publicHalf(file.Content))
}

func publicHalf(keys config.Keys) string { return string(keys.Identity[ed25519.SeedSize:]) }

// eraseSpentKeys forgets the keys of terms that have ended, and deletes their files. Whoever stole f+1 of them could
// deceive those who know of no later term.
func (s *Steward) eraseSpentKeys() {
	for _, keys := range s.succession.SpentKeys() {
		s.home.spent = append(s.home.spent, publicHalf(keys))
	}
	if !slices.ContainsFunc(s.home.keys, s.isSpent) {
		return
	}
	for _, file := range s.home.keys {
		if !s.isSpent(file) {
			continue
		}
		switch err := s.erase(file.Path); {
		case err == nil:
			s.cfg.Logger.Info("retired keys have been deleted: destroy their backups too", "file", file.Path)
		case !errors.Is(err, fs.ErrNotExist):
			s.cfg.Logger.Info("retired keys are no longer used, and whoever provides their file should delete it", "file", file.Path, "cause", err)
		}
	}
	s.setKeys(slices.DeleteFunc(s.home.keys, s.isSpent))
}

func (s *Steward) erase(path string) error {
	dir := s.cfg.Home.Config.TermsDir
	if dir == "" {
		return fs.ErrNotExist // the home was built in memory
	}
	// That directory is what lets a home do without its first keys.
	if err := textfile.MakeDir(dir); err != nil {
		return err
	}
	if err := os.Remove(path); err != nil {
		return err
	}
	return textfile.SyncDir(filepath.Dir(path))
}
