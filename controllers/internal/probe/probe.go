// Package probe asks running members how they are.
package probe

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
)

const (
	timeout        = 3 * time.Second
	maxStatusBytes = 1 << 20
)

// HTTP probes members over the network.
type HTTP struct{}

// Status reads a member's report from its plain port.
func (HTTP) Status(ctx context.Context, address string) (*health.Report, error) {
	return status(ctx, "http://"+address, nil, "")
}

// Try checks that a member's client port works with these credentials.
func (HTTP) Try(ctx context.Context, address string, access credentials.Access) error {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(access.Authorities))
	// An address is never sent as the server's name, so this meets the operator's certificate and not the user's.
	_, err := status(ctx, "https://"+address, &tls.Config{RootCAs: roots, ServerName: "127.0.0.1"}, access.Token)
	return err
}

func status(ctx context.Context, server string, security *tls.Config, token string) (*health.Report, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, server+"/status", nil)
	if err != nil {
		return nil, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	// Users choose the image, so a pod must not be able to send the operator elsewhere.
	client := http.Client{
		Transport:     &http.Transport{TLSClientConfig: security, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       timeout,
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered with status %d", server, response.StatusCode)
	}
	var report health.Report
	if err := json.NewDecoder(io.LimitReader(response.Body, maxStatusBytes)).Decode(&report); err != nil {
		return nil, fmt.Errorf("the status of %s: %w", server, err)
	}
	return &report, nil
}
