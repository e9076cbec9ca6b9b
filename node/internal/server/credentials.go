package server

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// rereadInterval is the age at which credentials are read again, when they are next needed.
const rereadInterval = 250 * time.Millisecond

// A reloader follows files that may be replaced at any time.
type reloader[T any] struct {
	// load returns what counts now, beside whatever is wrong with the files.
	load func(previous T) (T, error)

	mu     sync.Mutex
	value  T
	fault  error
	readAt time.Time
}

func (r *reloader[T]) get() (T, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.readAt) >= rereadInterval {
		r.value, r.fault = r.load(r.value)
		r.readAt = time.Now()
	}
	return r.value, r.fault
}

// credentials are those that the node takes, and the certificates that it shows. Either may be none.
type credentials struct {
	clients  reloader[*keyring]
	lastRead atomic.Pointer[keyring]
	chains   reloader[[]tls.Certificate]
	expiry   prometheus.Gauge // nil without TLS
	problems atomic.Pointer[[]ledger.Problem]
}

// newCredentials fails on any fault in the files. Later, the same is a problem.
func newCredentials(cfg config.Config, registry prometheus.Registerer, metrics *metrics) (*credentials, error) {
	c, files := new(credentials), cfg.Client
	c.clients.value = new(keyring)
	c.clients.load = func(previous *keyring) (*keyring, error) {
		k, err := loadKeyring(cfg, previous, metrics)
		c.lastRead.Store(k)
		return k, err
	}
	c.chains.load = func(previous []tls.Certificate) ([]tls.Certificate, error) {
		if files.TLS.CertFile == "" {
			return nil, nil
		}
		chains, err := loadCertificates(files.TLS)
		if err != nil {
			// They let nobody in, and a certificate and its key are seldom replaced in one step.
			return previous, err
		}
		return chains, nil
	}
	chains, chainErr := c.chains.get()
	_, tokenErr := c.clients.get()
	if len(chains) > 0 {
		c.expiry = promauto.With(registry).NewGauge(prometheus.GaugeOpts{
			Name: "dl_api_certificate_expiry_timestamp_seconds", Help: "When the first of the certificates that clients are shown expires.",
		})
	}
	c.examine()
	return c, errors.Join(chainErr, tokenErr, checkNotReopened(cfg))
}

// tlsConfig returns nil if TLS is off.
func (c *credentials) tlsConfig() *tls.Config {
	if chains, _ := c.chains.get(); len(chains) == 0 {
		return nil
	}
	plain := &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			chains, _ := c.chains.get()
			return certificateFor(hello.ServerName, chains), nil
		},
	}
	// A browser that is asked for a certificate asks its user, so the node asks only while some client has one.
	asking := plain.Clone()
	asking.ClientAuth, asking.NextProtos = tls.RequestClientCert, []string{"h2", "http/1.1"}
	plain.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) {
		if len(c.keyring().certificates) > 0 {
			return asking, nil
		}
		return nil, nil
	}
	return plain
}

func (c *credentials) keyring() *keyring {
	k, _ := c.clients.get()
	return k
}

// lists reports whether a token with no name is still valid. It reads no file, since the mempool asks under its lock.
func (c *credentials) lists(token string) bool {
	return c.lastRead.Load().accounts[identity{token: token}] != nil
}

func (c *credentials) certifies(name string) bool {
	chains, _ := c.chains.get()
	return len(chains) > 0 && certificateFor(name, chains).Leaf.VerifyHostname(name) == nil
}

// examine finds the problems, also while no client comes to need the files.
func (c *credentials) examine() {
	var problems []ledger.Problem
	_, tokenErr := c.clients.get()
	chains, chainErr := c.chains.get()
	if err := errors.Join(tokenErr, chainErr); err != nil {
		problems = append(problems, ledger.Problem{
			Kind: ledger.BadCredentials, Cause: strings.ReplaceAll(err.Error(), "\n", "; "),
			Advice: "Mend the file, with which the node would not start again. Until then a client or token that cannot be read is refused, " +
				"and the last good certificate is shown.",
		})
	}
	certificates := issued(chains)
	slices.SortStableFunc(certificates, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) })
	if len(certificates) > 0 {
		c.expiry.Set(float64(certificates[0].NotAfter.Unix()))
	}
	for _, certificate := range certificates {
		if cause := lapse(certificate, time.Now()); cause != "" {
			problems = append(problems, ledger.Problem{
				Kind: ledger.CertificateExpiring, Cause: cause,
				Advice: "Check the clock, and renew client.tls.certFile. The node needs no restart.",
			})
			break
		}
	}
	c.problems.Store(&problems)
}
