package credentials

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Own is a certificate that the user brings. Members show it for its names, and the operator's for the rest.
type Own struct {
	KeyPair
	Authorities string `json:"authorities,omitempty"` // in PEM
}

// NewOwn checks a user's certificate. Applications inside the cluster trust only what they are given, so
// if it is for one of their hosts, it must come with its authority.
func NewOwn(chain, key, authorities []byte, innerHosts []string, now time.Time) (Own, error) {
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return Own{}, err
	}
	leaf := pair.Leaf
	if now.After(leaf.NotAfter) {
		return Own{}, fmt.Errorf("the certificate expired at %s", leaf.NotAfter.Format(time.RFC3339))
	}
	if len(leaf.DNSNames) == 0 {
		return Own{}, errors.New("the certificate has no DNS name, so no client could ask for it")
	}
	var own Own
	trust := x509.VerifyOptions{Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool(), CurrentTime: now}
	if len(authorities) > 0 {
		if !trust.Roots.AppendCertsFromPEM(authorities) {
			return Own{}, errors.New("ca.crt holds no PEM certificate")
		}
		own.Authorities = strings.TrimSpace(string(authorities)) + "\n"
	}
	trust.Intermediates.AppendCertsFromPEM(chain)
	if _, untrusted := leaf.Verify(trust); untrusted != nil {
		for _, host := range innerHosts {
			if leaf.VerifyHostname(host) == nil {
				return Own{}, fmt.Errorf("the certificate is for %s, so ca.crt must hold its authority: %w", host, untrusted)
			}
		}
	}
	own.KeyPair, err = encode(pair.Certificate, pair.PrivateKey)
	return own, err
}
