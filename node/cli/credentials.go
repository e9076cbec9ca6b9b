package cli

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/tokenfile"
)

// credentials are the flags that say how to trust a node, and be trusted by it.
type credentials struct {
	caFile, serverName, tokenFile string
	certFile, keyFile             string
	foreign                       bool // whether the node is another than the one that $DL_TOKEN is for
	roots                         func() (*x509.CertPool, error)
	certificate                   func() (*tls.Certificate, error)
	token                         func() (string, error)
}

func (c *credentials) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&c.caFile, "ca-file", os.Getenv("DL_CA_FILE"), "use TLS, and trust the certificates in this PEM `FILE` [$DL_CA_FILE]")
	flags.StringVar(&c.serverName, "server-name", os.Getenv("DL_SERVER_NAME"),
		"use TLS, and expect this `NAME` in the node's certificate [$DL_SERVER_NAME]")
	flags.StringVar(&c.tokenFile, "token-file", os.Getenv("DL_TOKEN_FILE"),
		"send the first bearer token of this `FILE` [$DL_TOKEN_FILE, or the token itself in $DL_TOKEN]")
	flags.StringVar(&c.certFile, "cert-file", os.Getenv("DL_CERT_FILE"), "use TLS, and show the client certificate in this PEM `FILE` [$DL_CERT_FILE]")
	flags.StringVar(&c.keyFile, "key-file", os.Getenv("DL_KEY_FILE"), "that certificate's key, unless it is in the same `FILE` [$DL_KEY_FILE]")
}

// withToken returns the credentials for a node that --server does not name. It is trusted in the same way, but gets
// only the token of this file, or none.
func (c *credentials) withToken(file string) credentials {
	return credentials{caFile: c.caFile, serverName: c.serverName, roots: c.roots, tokenFile: file, foreign: true}
}

func (c *credentials) options() (options client.Options, err error) {
	if c.serverName != "" {
		options.TLS = &tls.Config{ServerName: c.serverName}
	}
	if c.certFile != "" && c.certificate == nil {
		if c.certificate, err = rereading(c.certFile, c.readCertificate); err != nil {
			return options, err
		}
	}
	if c.certificate != nil {
		options.TLS = cmp.Or(options.TLS, new(tls.Config))
		options.TLS.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return c.certificate() }
	}
	if c.caFile != "" && c.roots == nil {
		if c.roots, err = rereading(c.caFile, c.readRoots); err != nil {
			return options, err
		}
	}
	if c.tokenFile != "" && c.token == nil {
		if c.token, err = rereading(c.tokenFile, c.readToken); err != nil {
			return options, err
		}
	}
	options.Roots, options.Token = c.roots, c.token
	if token := strings.TrimSpace(os.Getenv("DL_TOKEN")); token != "" && c.token == nil && !c.foreign {
		options.Token = func() (string, error) { return token, nil }
	}
	return options, nil
}

// rereading tries read, and returns it for later use, so that a rotation is seen. A pipe is read only once.
func rereading[T any](path string, read func() (T, error)) (func() (T, error), error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		read = sync.OnceValues(read)
	}
	_, err := read()
	return read, err
}

func (c *credentials) readRoots() (*x509.CertPool, error) {
	certificates, err := textfile.Read(c.caFile)
	if err != nil {
		return nil, fmt.Errorf("--ca-file: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(certificates) {
		return nil, fmt.Errorf("--ca-file: %s holds no PEM certificate", c.caFile)
	}
	return roots, nil
}

func (c *credentials) readCertificate() (*tls.Certificate, error) {
	chain, err := textfile.Read(c.certFile)
	if err != nil {
		return nil, fmt.Errorf("--cert-file: %w", err)
	}
	key := chain
	if c.keyFile != "" {
		if key, err = textfile.Read(c.keyFile); err != nil {
			return nil, fmt.Errorf("--key-file: %w", err)
		}
	}
	certificate, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, fmt.Errorf("--cert-file and --key-file: %w", err)
	}
	return &certificate, nil
}

func (c *credentials) readToken() (string, error) {
	flag := "--token-file"
	if c.foreign {
		flag = "--against-token-file"
	}
	tokens, err := tokenfile.Read(c.tokenFile)
	if err != nil {
		return "", fmt.Errorf("%s: %w", flag, err)
	}
	if len(tokens) == 0 {
		return "", fmt.Errorf("%s: %s holds no token", flag, c.tokenFile)
	}
	return tokens[0], nil
}
