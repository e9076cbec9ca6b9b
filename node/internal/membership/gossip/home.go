package gossip

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// homeFiles is what the service remembers of the home.
type homeFiles struct {
	// listing has the name, size and time of each file, as of the last reading.
	listing string
	read    bool
	keys    []history.File[config.Keys]
	refused error
	// swept describes the terms and the listing as of the last search for retired keys, and unerased is what that left.
	swept    string
	unerased error
	// spent are the public halves of the keys that are never taken up again, even if their files stay.
	spent []string
}

// readHome takes the plans and keys of the terms directory, if it has changed.
func (s *Service) readHome() {
	home, dir := s.cfg.Home, s.cfg.Home.Config.TermsDir
	listing, past := list(dir), s.state.History()
	if s.home.refused != nil { // what was refused may fit by now
		listing += fmt.Sprintln(past.Newest().Number, len(past.Approved))
	}
	if s.home.read && listing == s.home.listing {
		return
	}
	keys, keysErr := history.ReadKeys(dir)
	if home.Keys.Identity != nil && !home.Config.Observer {
		keys = append(keys, history.File[config.Keys]{Path: home.Config.KeysFile, Content: home.Keys})
	}
	// A member goes on with keys whose file has gone. They may be the last copy, and its term may need its vote.
	for _, held := range s.home.keys {
		if !slices.ContainsFunc(keys, func(read history.File[config.Keys]) bool { return read.Content.Identity.Equal(held.Content.Identity) }) {
			keys = append(keys, held)
		}
	}
	s.home.listing, s.home.read = listing, true
	s.setKeys(slices.DeleteFunc(keys, s.isSpent))
	plans, plansErr := (&history.Parser{Known: past.Chain}).ReadPlans(dir)
	// The newest term comes first, so that its history makes the older ones give only their addresses. Within a term,
	// each serial is a step from the one before.
	slices.SortFunc(plans, func(a, b history.File[history.Document]) int {
		return cmp.Or(b.Content.Plan.Term-a.Content.Plan.Term, cmp.Compare(a.Content.Plan.Serial, b.Content.Plan.Serial))
	})
	for _, plan := range plans {
		if err := s.state.Install(plan.Content); err != nil {
			plansErr = errors.Join(plansErr, fmt.Errorf("%s: %w", plan.Path, err))
		}
	}
	refused := errors.Join(keysErr, plansErr)
	if isNew(refused, s.home.refused) {
		s.cfg.Logger.Warn("a file of the terms directory is refused", "cause", refused)
	}
	s.home.refused = refused
}

func isNew(failure, before error) bool {
	return failure != nil && fmt.Sprint(failure) != fmt.Sprint(before)
}

func list(dir string) string {
	var listing strings.Builder
	paths, err := history.ListDir(dir, ".yaml")
	fmt.Fprintln(&listing, err)
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintln(&listing, path, info.Size(), info.ModTime().UnixNano())
		}
	}
	return listing.String()
}

func (s *Service) setKeys(files []history.File[config.Keys]) {
	s.home.keys = files
	var keys []config.Keys
	for _, file := range files {
		keys = append(keys, file.Content)
	}
	s.state.SetKeys(keys)
}

func (s *Service) isSpent(file history.File[config.Keys]) bool {
	return slices.Contains(s.home.spent, publicHalf(file.Content))
}

func publicHalf(keys config.Keys) string { return string(keys.Identity[ed25519.SeedSize:]) }

// eraseSpentKeys forgets the keys of terms that have ended, and erases every copy in the home. Whoever stole f+1 of them
// could deceive those who know of no later term. It tries again for as long as a copy is left.
func (s *Service) eraseSpentKeys() {
	past, step := s.state.History(), s.state.Decide()
	if past.Newest().Number == 0 || !step.MayErase {
		return
	}
	for _, keys := range step.Erase {
		s.home.spent = append(s.home.spent, publicHalf(keys))
	}
	s.setKeys(slices.DeleteFunc(s.home.keys, s.isSpent))
	state := fmt.Sprintln(past.Newest().Number, len(s.home.spent), s.home.listing)
	isInMemory := s.cfg.Home.Config.TermsDir == ""
	if isInMemory || state == s.home.swept && s.home.unerased == nil {
		return
	}
	erased, err := history.EraseKeys(&s.cfg.Home.Config, func(keys config.Keys) bool {
		return slices.Contains(s.home.spent, publicHalf(keys)) || past.HasRetired(s.cfg.Name, keys)
	})
	for _, path := range erased {
		s.cfg.Logger.Info("retired keys have been deleted: destroy their backups too", "file", path)
	}
	if isNew(err, s.home.unerased) {
		s.cfg.Logger.Warn("retired keys are no longer used, but cannot be erased: whoever provides their file must do that", "cause", err)
	}
	s.home.swept, s.home.unerased = state, err
}
