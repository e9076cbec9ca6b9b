package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// The files of a home directory.
const (
	ConfigFile     = "config.yaml"
	MembershipFile = "membership.yaml"
	KeysFile       = "keys.yaml"
	// ObserversFile is needed only by members that have observers.
	ObserversFile = "observers.yaml"
	// ClientsFile is there once a client has been added.
	ClientsFile = "clients.yaml"
	// TermsDir is there once the membership is changed.
	TermsDir = "terms"
	// FirstBootFile, in the data directory, says that this member has never run. The node removes
	// it. An empty data directory without it is a lost disk.
	FirstBootFile = "first-boot"
)

// A Home is all that one node starts from.
type Home struct {
	Config Config
	// Membership is the ledger's first.
	Membership Membership
	// Keys are those in the first membership. They are unset in the home of a member that has joined later, or has
	// erased them. Its config must then have a name, and its terms directory must exist.
	Keys Keys
}

// Load reads and checks a home directory. It applies defaults, and resolves paths against dir.
func Load(dir string) (*Home, error) {
	var home Home
	var err error
	c, configPath := &home.Config, filepath.Join(dir, ConfigFile)
	if *c, err = textfile.Parse(configPath, ParseConfig); err != nil {
		return nil, err
	}
	expectsClients := c.Client.ClientsFile != ""
	c.TermsDir, c.Client.ClientsFile = cmp.Or(c.TermsDir, TermsDir), cmp.Or(c.Client.ClientsFile, ClientsFile)
	c.resolvePaths(dir)
	if expectsClients && !c.Client.HasClientsFile() {
		return nil, fmt.Errorf("%s: client.clientsFile: %s does not exist: 'dl clients add' writes it", configPath, c.Client.ClientsFile)
	}
	if err := c.checkHomeAccess(); err != nil {
		return nil, fmt.Errorf("%s: %w", configPath, err)
	}
	if home.Membership, err = textfile.Parse(c.MembershipFile, ParseMembership); err != nil {
		return nil, err
	}
	if c.Observer {
		if home.Keys, err = textfile.Parse(c.KeysFile, ParseObserverKeys); err != nil {
			return nil, err
		}
		return &home, nil
	}
	home.Keys, err = textfile.Parse(c.KeysFile, ParseKeys)
	if errors.Is(err, fs.ErrNotExist) && c.hasTerms() {
		if err := home.Validate(); err != nil {
			return nil, fmt.Errorf("%s: %w", configPath, err)
		}
		return &home, nil
	}
	if err != nil {
		return nil, err
	}
	self, err := home.Membership.Index(home.Keys)
	if err != nil {
		return nil, fmt.Errorf("%s does not match %s: %w", c.KeysFile, c.MembershipFile, err)
	}
	member := home.Membership.Members[self]
	c.Name, c.PeerListen = cmp.Or(c.Name, member.Name), cmp.Or(c.PeerListen, member.Address)
	if err := c.suits(member, home.Membership.Limits); err != nil {
		return nil, fmt.Errorf("%s: %w", configPath, err)
	}
	return &home, nil
}

// Validate checks a home that was built in memory, as [Load] checks one on disk.
func (h *Home) Validate() error {
	if err := errors.Join(h.Config.validate(), h.Membership.Validate()); err != nil {
		return err
	}
	if err := h.Config.checkHomeAccess(); err != nil {
		return err
	}
	if h.Config.Observer {
		return h.Keys.checkIdentity()
	}
	if h.Keys.Identity == nil && h.Config.hasTerms() {
		if h.Config.Name == "" {
			return errors.New("name: must be set, since the home has no keys of the first membership to tell it by")
		}
		return h.Config.suits(Member{Name: h.Config.Name}, h.Membership.Limits)
	}
	self, err := h.Membership.Index(h.Keys)
	if err != nil {
		return err
	}
	return h.Config.suits(h.Membership.Members[self], h.Membership.Limits)
}

// Create writes the home of a member that has never run, with [FirstBootFile] in its data directory.
// It replaces no file.
func (h *Home) Create(dir string) error {
	if err := h.Validate(); err != nil {
		return err
	}
	c := h.Config
	c.resolvePaths(dir)
	marshalKeys := h.Keys.Marshal
	if c.Observer {
		marshalKeys = h.Keys.MarshalObserver
	}
	for _, file := range []struct {
		path    string
		mode    os.FileMode
		marshal func() ([]byte, error)
	}{
		{c.KeysFile, 0o600, marshalKeys},
		{c.MembershipFile, 0o644, h.Membership.Marshal},
		{filepath.Join(c.DataDir, FirstBootFile), 0o600, func() ([]byte, error) { return nil, nil }},
		{filepath.Join(dir, ConfigFile), 0o644, h.Config.Marshal},
	} {
		if c.Observer && filepath.Base(file.path) == FirstBootFile {
			continue // it never speaks, so every empty disk is the same to it
		}
		data, err := file.marshal()
		if err != nil {
			return err
		}
		if err := textfile.Create(file.path, data, file.mode); err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) resolvePaths(dir string) {
	for _, path := range []*string{
		&c.MembershipFile, &c.KeysFile, &c.DataDir, &c.FirstDiskFile, &c.NetworkFile, &c.ObserversFile, &c.TermsDir,
		&c.Client.TLS.CertFile, &c.Client.TLS.KeyFile, &c.Client.ClientsFile,
		&c.Client.TokenFile, &c.Client.ReadTokenFile, &c.Client.BackupTokenFile,
	} {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
	if from := c.RestoreFrom; from != "" && !filepath.IsAbs(from) && !strings.Contains(from, "://") {
		c.RestoreFrom = filepath.Join(dir, from)
	}
}

func (c *Config) checkHomeAccess() error {
	return c.checkAccess(c.Client.HasTokens() || c.Client.HasClientsFile())
}

func (c *Config) hasTerms() bool {
	info, err := os.Stat(c.TermsDir)
	return err == nil && info.IsDir()
}

// suits checks the settings that depend on the membership.
func (c *Config) suits(self Member, limits Limits) error {
	if c.Name != "" && c.Name != self.Name {
		return fmt.Errorf("name: the config is for %q, but the keys are those of %q", c.Name, self.Name)
	}
	if c.Mempool.MaxBytes < limits.MaxBatchBytes {
		return fmt.Errorf("mempool.maxBytes: %s cannot hold the cluster's largest batch, %s", c.Mempool.MaxBytes, limits.MaxBatchBytes)
	}
	return nil
}
