package server

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// A certificate is reported in the last sixth of its life, since tools that renew do so with a third left. For one
// that lives for years, longestNotice is enough.
const (
	noticeShare   = 6
	longestNotice = 30 * 24 * time.Hour
)

// issued returns every certificate that clients are shown. A chain is only as good as each of its links.
func issued(chains []tls.Certificate) (all []*x509.Certificate) {
	for _, chain := range chains {
		for _, der := range chain.Certificate {
			if certificate, err := x509.ParseCertificate(der); err == nil {
				all = append(all, certificate)
			}
		}
	}
	return all
}

// lapse says why clients refuse a certificate or soon will, or is empty.
func lapse(c *x509.Certificate, now time.Time) string {
	name := fmt.Sprintf("the certificate %.80q", strings.Join(append(strings.Fields(c.Subject.CommonName), c.DNSNames...), " "))
	switch notice := min(c.NotAfter.Sub(c.NotBefore)/noticeShare, longestNotice); {
	case now.After(c.NotAfter):
		return fmt.Sprintf("%s expired at %s, so clients refuse this node", name, c.NotAfter.UTC().Format(time.RFC3339))
	case now.Before(c.NotBefore):
		return fmt.Sprintf("%s is not valid before %s, so clients refuse this node", name, c.NotBefore.UTC().Format(time.RFC3339))
	case c.NotAfter.Sub(now) < notice:
		return fmt.Sprintf("%s expires at %s", name, c.NotAfter.UTC().Format(time.RFC3339))
	}
	return ""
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
