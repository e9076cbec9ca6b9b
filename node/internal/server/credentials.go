package server

import (
	"crypto/sha256"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/tokenfile"
)

// rereadInterval is the age at which credentials are read again, when they are next needed.
const rereadInterval = 250 * time.Millisecond

// A reloader follows files that may be replaced at any time. While they cannot be read, as between
// the writes of a certificate and its key, it keeps the last good value.
type reloader[T any] struct {
	load   func() (T, error)
	logger *slog.Logger

	mu      sync.Mutex
	value   T
	readAt  time.Time
	failing bool
}

func newReloader[T any](logger *slog.Logger, load func() (T, error)) (*reloader[T], error) {
	value, err := load()
	return &reloader[T]{load: load, logger: logger, value: value, readAt: time.Now()}, err
}

func (r *reloader[T]) get() T {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.readAt) < rereadInterval {
		return r.value
	}
	value, err := r.load()
	if err == nil {
		r.value = value
	} else if !r.failing {
		r.logger.Warn("keeping the previous credentials", "error", err)
	}
	r.readAt, r.failing = time.Now(), err != nil
	return r.value
}

func newTLSConfig(files config.TLS, logger *slog.Logger) (*tls.Config, error) {
	if files.CertFile == "" {
		return nil, nil
	}
	certificates, err := newReloader(logger, func() ([]tls.Certificate, error) { return loadCertificates(files) })
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			return certificateFor(hello.ServerName, certificates.get()), nil
		},
	}, nil
}

// certificateFor returns the first certificate that is valid for a name, or else the last.
func certificateFor(name string, certificates []tls.Certificate) *tls.Certificate {
	for i, certificate := range certificates {
		if certificate.Leaf.VerifyHostname(name) == nil {
			return &certificates[i]
		}
	}
	return &certificates[len(certificates)-1]
}

func loadCertificates(files config.TLS) ([]tls.Certificate, error) {
	chains, err := textfile.Read(files.CertFile)
	if err != nil {
		return nil, fmt.Errorf("client.tls.certFile: %w", err)
	}
	keys, err := textfile.Read(files.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("client.tls.keyFile: %w", err)
	}
	certificates, err := pairUp(chains, keys)
	if err != nil {
		return nil, fmt.Errorf("client.tls: %s and %s: %w", files.CertFile, files.KeyFile, err)
	}
	return certificates, nil
}

// pairUp gives each key its chain, in their order. A chain ends where the next key's certificate is.
func pairUp(chainFile, keyFile []byte) ([]tls.Certificate, error) {
	chain, keys := pemBlocks(chainFile, "CERTIFICATE"), pemBlocks(keyFile, "PRIVATE KEY")
	if len(keys) < 2 {
		certificate, err := tls.X509KeyPair(chainFile, keyFile)
		return []tls.Certificate{certificate}, err
	}
	certificates := make([]tls.Certificate, len(keys))
	for i, key := range keys {
		end := len(chain)
		if i+1 < len(keys) {
			end = 1 + slices.IndexFunc(chain[min(1, end):], func(certificate []byte) bool {
				_, err := tls.X509KeyPair(certificate, keys[i+1])
				return err == nil
			})
			if end == 0 {
				return nil, fmt.Errorf("key %d has no certificate after that of key %d", i+2, i+1)
			}
		}
		var err error
		if certificates[i], err = tls.X509KeyPair(slices.Concat(chain[:end]...), key); err != nil {
			return nil, fmt.Errorf("key %d: %w", i+1, err)
		}
		chain = chain[end:]
	}
	return certificates, nil
}

// pemBlocks returns the blocks whose type ends in kind, each still in PEM.
func pemBlocks(file []byte, kind string) (blocks [][]byte) {
	for block, rest := pem.Decode(file); block != nil; block, rest = pem.Decode(rest) {
		if strings.HasSuffix(block.Type, kind) {
			blocks = append(blocks, pem.EncodeToMemory(block))
		}
	}
	return blocks
}

// A tokenSet holds hashes, so that the time of a lookup says nothing about the tokens.
type tokenSet map[[sha256.Size]byte]bool

func (s tokenSet) has(token string) bool {
	return s[sha256.Sum256([]byte(token))]
}

func newTokens(setting, path string, logger *slog.Logger) (*reloader[tokenSet], error) {
	if path == "" {
		return nil, nil
	}
	tokens, err := newReloader(logger, func() (tokenSet, error) {
		list, err := tokenfile.Read(path)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", setting, err)
		}
		set := tokenSet{}
		for _, token := range list {
			set[sha256.Sum256([]byte(token))] = true
		}
		return set, nil
	})
	if err == nil && len(tokens.value) == 0 {
		return nil, fmt.Errorf("%s: %s holds no token: write one on each line", setting, path)
	}
	return tokens, err
}
