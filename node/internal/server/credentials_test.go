package server

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"slices"
	"strings"
	"testing"
)

func selfSigned(t *testing.T, name string) (certificate, key []byte) {
	t.Helper()
	public, private, keyErr := ed25519.GenerateKey(rand.Reader)
	template := &x509.Certificate{DNSNames: []string{name}}
	certificate, signErr := x509.CreateCertificate(rand.Reader, template, template, public, private)
	key, marshalErr := x509.MarshalPKCS8PrivateKey(private)
	if err := errors.Join(keyErr, signErr, marshalErr); err != nil {
		t.Fatal(err)
	}
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
}

func TestEachNameGetsItsChain(t *testing.T) {
	outer, outerKey := selfSigned(t, "*.example.com")
	intermediate, _ := selfSigned(t, "intermediate")
	inner, innerKey := selfSigned(t, "demo")
	keys := slices.Concat(outerKey, innerKey)
	certificates, err := pairUp(slices.Concat(outer, intermediate, inner), keys)
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]struct {
		leaf   string
		length int
	}{"ledger.example.com": {"*.example.com", 2}, "demo": {"demo", 1}, "intermediate": {"demo", 1}, "": {"demo", 1}} {
		if got := certificateFor(name, certificates); got.Leaf.DNSNames[0] != want.leaf || len(got.Certificate) != want.length {
			t.Errorf("%q gets %v in a chain of %d", name, got.Leaf.DNSNames, len(got.Certificate))
		}
	}

	for _, c := range []struct {
		chains []byte
		want   string
	}{
		{nil, "key 2 has no certificate"},
		{slices.Concat(inner, outer), "key 2 has no certificate"},
		{slices.Concat(intermediate, inner), "key 1: tls: private key does not match"},
	} {
		if _, err := pairUp(c.chains, keys); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
