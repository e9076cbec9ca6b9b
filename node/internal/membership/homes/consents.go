package homes

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"

	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/ceremony"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

// These lie beside the homes. No member's name begins with a dot.
const (
	newcomerFile  = "newcomer.yaml"
	consentsDir   = ".proposals"
	consentSuffix = ".consent.yaml"
)

// NewcomerKey returns the key under which a party's new members take part in a ceremony. It makes one if there is none.
func NewcomerKey(dir string) (ed25519.PrivateKey, error) {
	path := filepath.Join(dir, newcomerFile)
	key, err := textfile.Parse(path, proposal.ParseKey)
	if !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	if _, key, err = ed25519.GenerateKey(nil); err != nil {
		return nil, err
	}
	text, err := proposal.MarshalKey(key)
	if err := errors.Join(err, textfile.MakeDir(dir)); err != nil {
		return nil, err
	}
	return key, homefile.Write(path, text, homefile.RightsOf(dir, homefile.Own(0)).With(0o600))
}

// Self returns the party as it stands in the newest term.
func (p *Party) Self() (self proposal.Party, err error) {
	self.Present = p.Members()
	for _, m := range self.Present {
		if h := p.homeOf(m); h != nil {
			keys, _ := h.keysOf(m)
			self.Keys = append(self.Keys, keys.Identity)
		}
	}
	if self.Newcomer, err = textfile.Parse(filepath.Join(p.Dir, newcomerFile), proposal.ParseKey); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return self, err
}

// A ConsentFile is where a party keeps its approval of one proposal. One process has it at a time, since two would sign
// two cards.
type ConsentFile struct {
	dir    string
	rights homefile.Rights
	lock   *flock.Flock
	// Consent is nil until the party has approved.
	Consent *ceremony.Consent
}

// OpenConsent takes the file of the proposal whose fingerprint begins with some digits, at least 32 of them.
func (p *Party) OpenConsent(digits string) (*ConsentFile, error) {
	f := &ConsentFile{dir: filepath.Join(p.Dir, consentsDir), rights: homefile.RightsOf(p.Dir, homefile.Own(0))}
	if err := homefile.MakeDir(f.dir, f.rights.With(0o700)); err != nil {
		return nil, err
	}
	digits = strings.ToLower(digits)
	f.lock = flock.New(filepath.Join(f.dir, digits[:32]+".lock"), flock.SetFlag(os.O_RDWR|os.O_CREATE))
	if taken, err := f.lock.TryLock(); !taken {
		return nil, errors.Join(err, fmt.Errorf("another command is approving this proposal in %s", p.Dir))
	}
	paths, err := history.ListDir(f.dir, consentSuffix)
	if i := slices.IndexFunc(paths, func(path string) bool { return strings.HasPrefix(filepath.Base(path), digits) }); i >= 0 {
		f.Consent, err = textfile.Parse(paths[i], ceremony.ParseConsent)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Store syncs the consent.
func (f *ConsentFile) Store() error {
	text, err := f.Consent.Marshal()
	if err != nil {
		return err
	}
	return homefile.Write(filepath.Join(f.dir, fmt.Sprintf("%x%s", f.Consent.Proposal().Fingerprint(), consentSuffix)), text, f.rights.With(0o600))
}

// Sweep erases the consents to proposals for terms before the newest.
func (f *ConsentFile) Sweep(newest int) error {
	paths, err := history.ListDir(f.dir, consentSuffix)
	for _, path := range paths {
		if c, refusal := textfile.Parse(path, ceremony.ParseConsent); refusal == nil && c.Proposal().Term < newest {
			err = errors.Join(err, homefile.Erase(path))
		}
	}
	return err
}

// Close lets another process have the file.
func (f *ConsentFile) Close() error { return f.lock.Close() }
