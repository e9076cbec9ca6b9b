package party

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ceremony"
)

// settingsOf returns a new member's, and the files that they name. It gets the tuning, the client credentials and the
// observers of the home that it replaces, or else of another member's.
func (p *Party) settingsOf(at placement) (settings config.Config, files map[string][]byte, err error) {
	settings, files = ceremony.SettingsOf(at.member.Name, at.member.Address), map[string][]byte{}
	model := at.former
	for _, h := range p.Homes {
		if model == nil && !h.Config.Observer && !p.HasLeft(h) {
			model = h
		}
	}
	if model == nil {
		return settings, files, nil
	}
	from := &model.Config
	settings.Protocol, settings.LagLimit, settings.Log = from.Protocol, from.LagLimit, from.Log
	settings.Batch, settings.Mempool, settings.Idempotency, settings.Retention = from.Batch, from.Mempool, from.Idempotency, from.Retention
	settings.Client, settings.NetworkFileOptional = from.Client, from.NetworkFileOptional
	if from.NetworkFile != "" { // all members must follow the same one
		if settings.NetworkFile, err = filepath.Abs(from.NetworkFile); err != nil {
			return settings, nil, err
		}
	}
	if model == at.former {
		settings.ClientListen, settings.OpsListen = from.ClientListen, from.OpsListen
	} else {
		settings.Client.Advertise = ""
	}
	client := &settings.Client
	for _, path := range []*string{&client.TokenFile, &client.ReadTokenFile, &client.TLS.CertFile, &client.TLS.KeyFile} {
		if *path != "" {
			*path, err = carry(model.Dir, *path, files)
		}
		if err != nil {
			return settings, nil, err
		}
	}
	observers := cmp.Or(from.ObserversFile, filepath.Join(filepath.Dir(from.MembershipFile), config.ObserversFile))
	text, err := os.ReadFile(observers)
	if errors.Is(err, fs.ErrNotExist) {
		return settings, files, nil
	}
	files[config.ObserversFile] = text
	return settings, files, err
}

// carry copies a file that lies within a home, and returns how a new home names it.
func carry(home, path string, files map[string][]byte) (string, error) {
	relative, err := filepath.Rel(home, path)
	if err != nil || !filepath.IsLocal(relative) {
		return filepath.Abs(path)
	}
	files[relative], err = os.ReadFile(path)
	return relative, err
}
