package server

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/tokenfile"
)

// A right is what a token allows. Each includes those before it.
type right int

const (
	noRight right = iota
	toRead
	toHold // which can fill the node's disk, and so is not for every reader
	toWrite
)

// rightFor returns what a request needs. A call that is added to a service which changes things counts as a write.
func rightFor(path string) right {
	switch path {
	case ledgerv1connect.LedgerReadProcedure, ledgerv1connect.LedgerSubscribeProcedure,
		ledgerv1connect.LedgerStatusProcedure, ledgerv1connect.LedgerDigestProcedure:
		return toRead
	case ledgerv1connect.HoldsHoldProcedure:
		return toHold
	}
	service, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if service == ledgerv1connect.LedgerName || service == ledgerv1connect.HoldsName {
		return toWrite
	}
	return toRead
}

// A keyring holds the hashes of tokens, so that the time of a lookup says nothing about them.
type keyring map[[sha256.Size]byte]right

func (k keyring) rightOf(token string) right { return k[sha256.Sum256([]byte(token))] }

// loadKeyring returns the tokens that the files list now, beside whatever is wrong with them. It remembers
// nothing, so a mistake can shut out too many but never leave anybody in.
func loadKeyring(files config.Client) (keyring, error) {
	keys := keyring{}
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
			keys[sha256.Sum256([]byte(token))] = max(keys.rightOf(token), file.grants)
		}
	}
	return keys, errors.Join(faults...)
}
