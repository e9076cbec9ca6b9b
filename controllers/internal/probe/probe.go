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
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
)

const (
	timeout        = 3 * time.Second
	maxAnswerBytes = 1 << 20
)

// A Prober asks the pods at some addresses. Its methods are those of [HTTP].
type Prober interface {
	Status(ctx context.Context, address string) (*health.Report, error)
	Backup(ctx context.Context, address string) (*health.BackupReport, error)
	History(ctx context.Context, address string) ([]byte, error)
	Proposals(ctx context.Context, address string, question []byte, limit int64) ([]byte, error)
	Try(ctx context.Context, address string, access credentials.Access) error
	Release(ctx context.Context, address string, access credentials.Access, hold string) error
	Digest(ctx context.Context, address string, access credentials.Access, count int64) (string, error)
}

// HTTP probes members over the network.
type HTTP struct{}

// Status reads a member's report from its plain port.
func (HTTP) Status(ctx context.Context, address string) (*health.Report, error) {
	report := new(health.Report)
	if err := call(ctx, address, nil, "/status", "", report); err != nil {
		return nil, err
	}
	return report, nil
}

// Backup reads the report of a backup, or of its check.
func (HTTP) Backup(ctx context.Context, address string) (*health.BackupReport, error) {
	report := new(health.BackupReport)
	if err := call(ctx, address, nil, "/status", "", report); err != nil {
		return nil, err
	}
	return report, nil
}

// History reads a member's record of the terms, which is yet to be checked.
func (HTTP) History(ctx context.Context, address string) (history []byte, err error) {
	err = fetch(ctx, address, nil, "/history", "", maxAnswerBytes, func(body io.Reader) error {
		history, err = io.ReadAll(body)
		return err
	})
	return history, err
}

// Proposals has a member or the relay put a question to the members, and returns their answers, up to some bytes.
func (HTTP) Proposals(ctx context.Context, address string, question []byte, limit int64) (answers []byte, err error) {
	err = fetch(ctx, address, nil, "/proposals", string(question), limit, func(body io.Reader) error {
		answers, err = io.ReadAll(body)
		return err
	})
	return answers, err
}

// Try checks that a member's client port works with these credentials.
func (HTTP) Try(ctx context.Context, address string, access credentials.Access) error {
	return call(ctx, address, &access, "/status", "", new(health.Report))
}

// Digest asks a member's client port for the digest of its first count entries.
func (HTTP) Digest(ctx context.Context, address string, access credentials.Access, count int64) (string, error) {
	var answer struct{ Digest string }
	err := call(ctx, address, &access, "/dispersedledger.ledger.v1.Ledger/Digest", fmt.Sprintf(`{"count": %d}`, count), &answer)
	return answer.Digest, err
}

// Release has a member's client port drop a hold.
func (HTTP) Release(ctx context.Context, address string, access credentials.Access, hold string) error {
	body, err := json.Marshal(health.Hold{Name: hold})
	if err != nil {
		return err
	}
	return call(ctx, address, &access, "/dispersedledger.ledger.v1.Holds/Release", string(body), new(struct{}))
}

func call(ctx context.Context, address string, access *credentials.Access, path, body string, answer any) error {
	return fetch(ctx, address, access, path, body, maxAnswerBytes, func(from io.Reader) error { return json.NewDecoder(from).Decode(answer) })
}

// fetch gets a path, or posts body to it if there is one. With access it uses TLS and the token.
func fetch(ctx context.Context, address string, access *credentials.Access, path, body string, limit int64, read func(io.Reader) error) error {
	server, method := "http://"+address, http.MethodGet
	transport := &http.Transport{DisableKeepAlives: true}
	header := http.Header{}
	if body != "" {
		method = http.MethodPost
		header.Set("Content-Type", "application/json")
	}
	if access != nil {
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM([]byte(access.Authorities))
		// An address is never sent as the server's name, so this meets the operator's certificate and not the user's.
		server, transport.TLSClientConfig = "https://"+address, &tls.Config{RootCAs: roots, ServerName: "127.0.0.1"}
		header.Set("Authorization", "Bearer "+access.Token)
	}
	request, err := http.NewRequestWithContext(ctx, method, server+path, strings.NewReader(body))
	if err != nil {
		return err
	}
	request.Header = header
	// Users choose the image, so a pod must not be able to send the operator elsewhere.
	client := http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       timeout,
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered with status %d", server, response.StatusCode)
	}
	if err := read(io.LimitReader(response.Body, limit)); err != nil {
		return fmt.Errorf("the answer of %s: %w", server, err)
	}
	return nil
}
