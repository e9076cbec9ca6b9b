package server

import (
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/tokenfile"
)

// A keyring says who each credential is. It holds hashes, so that the time of a lookup says nothing about the tokens.
type keyring struct {
	// open is whether everybody is the same client, with every right. A node that has once asked for credentials
	// goes on asking, so that the loss of a file lets nobody in. See [keyring.markClosed].
	open                 bool
	hadClientsFile       bool
	isMarked             bool // as far as it is known, so that calls do not wait for the data's disk
	tokens, certificates map[config.Credential]caller
	accounts             map[identity]*account
}

// shown is what a request has to say who it comes from.
type shown struct {
	authorization string
	certificate   *x509.Certificate // whose key has signed the handshake, or nil
}

func credentialsOf(r *http.Request) shown {
	s := shown{authorization: r.Header.Get("Authorization")}
	// Some log shippers know only Basic. A browser repeats a password by itself, so it counts only where pages cannot post.
	if _, password, isBasic := r.BasicAuth(); isBasic && r.URL.Path == entriesPath {
		s.authorization = "Bearer " + password
	}
	if r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		s.certificate = r.TLS.PeerCertificates[0]
	}
	return s
}

// identify lets a token count before a certificate, which may be a proxy's.
func (k *keyring) identify(s shown) (caller, error) {
	if k.open {
		return caller{account: k.accounts[identity{}], right: toAdminister}, nil
	}
	if scheme, token, _ := strings.Cut(s.authorization, " "); strings.EqualFold(scheme, "Bearer") {
		if c, known := k.tokens[config.TokenCredential(strings.TrimSpace(token))]; known {
			return c, nil
		}
		return caller{}, errors.New("the bearer token is not valid at this node")
	}
	if s.certificate == nil {
		return caller{}, errors.New("this node needs a bearer token")
	}
	c, known := k.certificates[config.CertificateCredential(s.certificate)]
	if !known {
		return caller{}, errors.New("the client certificate is not valid at this node, and there is no bearer token")
	}
	if now := time.Now(); now.Before(s.certificate.NotBefore) || now.After(s.certificate.NotAfter) {
		return caller{}, fmt.Errorf("the client certificate is valid only from %s to %s",
			s.certificate.NotBefore.UTC().Format(time.RFC3339), s.certificate.NotAfter.UTC().Format(time.RFC3339))
	}
	return c, nil
}

// loadKeyring returns who the files list now, beside whatever is wrong with them. It keeps the accounts of the previous
// keyring and none of its credentials, so a mistake can shut out too many but never leave anybody in.
func loadKeyring(cfg config.Config, previous *keyring, metrics *metrics) (*keyring, error) {
	k := &keyring{
		hadClientsFile: previous.hadClientsFile || cfg.Client.HasClientsFile(), isMarked: previous.isMarked,
		tokens: map[config.Credential]caller{}, certificates: map[config.Credential]caller{}, accounts: map[identity]*account{},
	}
	accountOf := func(id identity) *account {
		if k.accounts[id] == nil {
			k.accounts[id] = previous.accounts[id]
		}
		if k.accounts[id] == nil {
			k.accounts[id] = &account{identity: id, metrics: metrics.forClient(id.name)}
		}
		return k.accounts[id]
	}
	if k.open = !k.hadClientsFile && !cfg.Client.HasTokens(); k.open {
		accountOf(identity{})
	}
	err := k.addTokenFiles(cfg.Client, accountOf)
	if k.hadClientsFile {
		err = errors.Join(err, k.addClients(cfg, accountOf), k.markClosed(cfg))
	}
	for id := range previous.accounts {
		if id.name != "" && k.accounts[id] == nil {
			metrics.forgetClient(id.name)
		}
	}
	return k, err
}

// closedMark is the place of an empty file, by which a node knows after a restart that it has had named clients.
func closedMark(cfg config.Config) string { return filepath.Join(cfg.DataDir, "had-clients") }

func isMarkedClosed(cfg config.Config) bool {
	_, err := os.Lstat(closedMark(cfg))
	return err == nil
}

// markClosed leaves the mark at a node that nothing but its file of clients keeps closed.
func (k *keyring) markClosed(cfg config.Config) (err error) {
	if !k.isMarked && !cfg.Client.HasTokens() && !isMarkedClosed(cfg) {
		err = homefile.Write(closedMark(cfg), nil, homefile.Own(0o600))
	}
	k.isMarked = err == nil
	return err
}

// checkNotReopened refuses a start that would let everybody in, only because the file of clients is gone.
func checkNotReopened(cfg config.Config) error {
	if cfg.Client.HasTokens() || cfg.Client.HasClientsFile() || !isMarkedClosed(cfg) {
		return nil
	}
	return fmt.Errorf("client.clientsFile: %s is gone, although this node has had clients: put it back, or run 'dl clients add', "+
		"or delete %s to let everybody in", cfg.Client.ClientsFile, closedMark(cfg))
}

func (k *keyring) addTokenFiles(files config.Client, accountOf func(identity) *account) error {
	var faults []error
	for _, file := range []struct {
		setting, path string
		grants        right
	}{
		{"client.tokenFile", files.TokenFile, toWrite},
		{"client.backupTokenFile", files.BackupTokenFile, toHold},
		{"client.readTokenFile", files.ReadTokenFile, toRead},
	} {
		if file.path == "" {
			continue
		}
		tokens, err := tokenfile.ReadStrong(file.path)
		if err == nil && len(tokens) == 0 {
			err = fmt.Errorf("%s holds no token: write one on each line", file.path)
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", file.setting, err))
		}
		for _, token := range tokens {
			hash := config.TokenCredential(token)
			id := identity{token: hex.EncodeToString(hash[:tokenIDBytes])}
			k.tokens[hash] = caller{account: accountOf(id), right: max(k.tokens[hash].right, file.grants)}
		}
	}
	return errors.Join(faults...)
}

// addClients comes last, so a token that is in a file of tokens too has its name and role.
func (k *keyring) addClients(cfg config.Config, accountOf func(identity) *account) error {
	clients, err := textfile.Parse(cfg.Client.ClientsFile, config.ParseClients)
	if err == nil {
		err = cfg.CheckEncrypted()
	}
	if err != nil {
		return fmt.Errorf("client.clientsFile: %w", err)
	}
	for _, client := range clients {
		c := caller{account: accountOf(identity{name: client.Name}), right: rightOfRole[client.Role]}
		c.pace.setRate(client.Rate)
		for _, hash := range client.Tokens {
			k.tokens[hash] = c
		}
		c.byCertificate = true
		for _, hash := range client.Certificates {
			k.certificates[hash] = c
		}
	}
	return nil
}
