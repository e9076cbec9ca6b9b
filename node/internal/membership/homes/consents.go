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
	self.Present, self.Rivals = p.Members(), p.Rivals()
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

// CheckProposal fails for one whose plan would wait for ever, or stop the ledger, since a member cannot run beside the one
// that takes its address or its home. The party's key as a newcomer may be nil.
func (p *Party) CheckProposal(proposed *proposal.Proposal, own ed25519.PublicKey) error {
	var stopped []string
	for _, old := range p.Members() {
		i := slices.IndexFunc(proposed.Members, func(m proposal.Member) bool {
			takesHome := m.Name == old.Name && m.Newcomer.Equal(own) && p.homeOf(old) != nil
			return m.Newcomer != nil && (takesHome || m.Address == old.Address)
		})
		goesOn := slices.ContainsFunc(proposed.Members, func(m proposal.Member) bool { return m.Name == old.Name && m.Newcomer == nil })
		if i < 0 || goesOn {
			continue
		}
		if !slices.Contains(proposed.Evict, old.Name) {
			return fmt.Errorf("%s must stop before the new %s takes its address or its home, and the change would then wait for its batches: "+
				"propose with --evict %[1]s, or --remove it and --add a member with another name and address", old.Name, proposed.Members[i].Name)
		}
		stopped = append(stopped, old.Name)
	}
	return p.CheckReplaceable(stopped)
}

// A ConsentFile is where a party keeps its approval of one proposal. One process has it at a time, since two would sign
// two cards.
type ConsentFile struct {
	path   string
	rights homefile.Rights
	lock   *flock.Flock
	// Consent is nil until the party has approved.
	Consent *ceremony.Consent
}

// OpenConsent takes the file of a proposal.
func (p *Party) OpenConsent(fingerprint [32]byte) (_ *ConsentFile, err error) {
	stem := filepath.Join(p.Dir, consentsDir, fmt.Sprintf("%x", fingerprint))
	f := &ConsentFile{path: stem + consentSuffix, rights: homefile.RightsOf(p.Dir, homefile.Own(0))}
	if err := homefile.MakeDir(filepath.Dir(stem), f.rights.With(0o700)); err != nil {
		return nil, err
	}
	f.lock = flock.New(stem+".lock", flock.SetFlag(os.O_RDWR|os.O_CREATE))
	if taken, err := f.lock.TryLock(); !taken {
		return nil, errors.Join(err, fmt.Errorf("another command is approving this proposal in %s", p.Dir))
	}
	if f.Consent, err = textfile.Parse(f.path, ceremony.ParseConsent); err != nil && !errors.Is(err, fs.ErrNotExist) {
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
	return homefile.Write(f.path, text, f.rights.With(0o600))
}

// eraseSpentConsents erases those for terms that have begun, with their locks and unfinished copies. One whose command was
// killed still has the secrets from which a member's keys follow.
func (p *Party) eraseSpentConsents() error {
	dir := filepath.Join(p.Dir, consentsDir)
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		stem, isConsent := strings.CutSuffix(entry.Name(), consentSuffix)
		if !isConsent {
			continue
		}
		c, refusal := textfile.Parse(filepath.Join(dir, entry.Name()), ceremony.ParseConsent)
		err = errors.Join(err, refusal)
		if refusal != nil || c.Proposal().Term > p.History.Newest().Number {
			continue
		}
		for _, file := range entries {
			if strings.Contains(file.Name(), stem) {
				err = errors.Join(err, homefile.Erase(filepath.Join(dir, file.Name())))
			}
		}
	}
	return err
}

// Close lets another process have the file.
func (f *ConsentFile) Close() error { return f.lock.Close() }
