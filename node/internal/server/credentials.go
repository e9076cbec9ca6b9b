package server

import (
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/tokenfile"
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
	certificate, err := newReloader(logger, func() (*tls.Certificate, error) { return loadCertificate(files) })
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate.get(), nil },
	}, nil
}

func loadCertificate(files config.TLS) (*tls.Certificate, error) {
	chain, err := textfile.Read(files.CertFile)
	if err != nil {
		return nil, fmt.Errorf("client.tls.certFile: %w", err)
	}
	key, err := textfile.Read(files.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("client.tls.keyFile: %w", err)
	}
	certificate, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, fmt.Errorf("client.tls: %s and %s: %w", files.CertFile, files.KeyFile, err)
	}
	return &certificate, nil
}

// A tokenSet holds hashes, so that the time of a lookup says nothing about the tokens.
type tokenSet map[[sha256.Size]byte]bool

func (s tokenSet) has(token string) bool {
	return s[sha256.Sum256([]byte(token))]
}

func newTokens(path string, logger *slog.Logger) (*reloader[tokenSet], error) {
	if path == "" {
		return nil, nil
	}
	tokens, err := newReloader(logger, func() (tokenSet, error) {
		list, err := tokenfile.Read(path)
		if err != nil {
			return nil, fmt.Errorf("client.tokenFile: %w", err)
		}
		set := tokenSet{}
		for _, token := range list {
			set[sha256.Sum256([]byte(token))] = true
		}
		return set, nil
	})
	if err == nil && len(tokens.value) == 0 {
		return nil, fmt.Errorf("client.tokenFile: %s holds no token: write one on each line", path)
	}
	return tokens, err
}
