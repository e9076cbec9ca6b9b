package client_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// tunnel is a proxy that alone knows where node.invalid is.
func tunnel(address string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		back, err := net.Dial("tcp", address)
		if err != nil || r.Method != http.MethodConnect || r.Host != "node.invalid:7400" {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer func() { _ = back.Close() }()
		front, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer func() { _ = front.Close() }()
		_, _ = io.WriteString(front, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(front, back) }()
		_, _ = io.Copy(back, front)
	}
}

// ranAlone runs the test in a process of its own, unless this is that process. Go reads the proxy's variables only once.
func ranAlone(t *testing.T) bool {
	t.Helper()
	if os.Getenv("DL_TEST_ALONE") != "" {
		return false
	}
	alone := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	alone.Env = []string{"DL_TEST_ALONE=1"}
	if output, err := alone.CombinedOutput(); err != nil {
		t.Errorf("%v:\n%s", err, output)
	}
	return true
}

func TestTheEnvironmentsProxyIsUsed(t *testing.T) {
	if ranAlone(t) {
		return
	}
	l := servertest.NewLedger()
	files, roots := servertest.WriteCertificate(t, t.TempDir())
	address, _ := servertest.Start(t, l, guarded(t, files))
	proxy := httptest.NewServer(tunnel(address))
	defer proxy.Close()
	t.Setenv("HTTPS_PROXY", proxy.URL)

	submit := func(name string, roots *x509.CertPool) error {
		_, err := dial(t, "node.invalid:7400", client.Options{
			TLS:   &tls.Config{ServerName: name},
			Roots: func() (*x509.CertPool, error) { return roots, nil },
			Token: withSecret,
		}).Submit(t.Context(), payment)
		return err
	}
	_, strangers := servertest.WriteCertificate(t, t.TempDir())
	for _, err := range []error{submit("127.0.0.1", strangers), submit("127.0.0.2", roots), submit("", roots)} {
		if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); !untrusted {
			t.Errorf("got %v", err)
		}
	}
	wantLedger(t, l)
	check(t, submit("127.0.0.1", roots))
	wantLedger(t, l, "pay 5")
}

func TestNoProxyAndPlainAddressesAreReachedDirectly(t *testing.T) {
	if ranAlone(t) {
		return
	}
	files, roots := servertest.WriteCertificate(t, t.TempDir())
	// Go sends nothing for loopback to a proxy. 0.0.0.0 is not exempt, and leads to loopback all the same.
	start := func(files config.TLS) string {
		address, _ := servertest.Start(t, servertest.NewLedger(), func(c *config.Config) {
			c.Client.TLS, c.Client.AllowedHosts = files, "0.0.0.0"
		})
		return strings.Replace(address, "127.0.0.1", "0.0.0.0", 1)
	}
	exempt, proxied, plain := start(files), start(files), start(config.TLS{})
	var asked atomic.Int64
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		asked.Add(1)
		w.WriteHeader(http.StatusBadGateway)
	}))
	defer proxy.Close()
	t.Setenv("HTTPS_PROXY", proxy.URL)
	t.Setenv("HTTP_PROXY", proxy.URL)
	t.Setenv("NO_PROXY", "other.invalid,"+exempt)

	secure := client.Options{TLS: &tls.Config{ServerName: "127.0.0.1", RootCAs: roots}}
	for address, options := range map[string]client.Options{exempt: secure, plain: {}} {
		if _, err := dial(t, address, options).Status(t.Context()); err != nil || asked.Load() > 0 {
			t.Errorf("%s gives %v, and the proxy has had %d requests", address, err, asked.Load())
		}
	}
	if _, err := dial(t, proxied, secure).Status(t.Context()); err == nil || asked.Load() == 0 {
		t.Errorf("a node that is not in NO_PROXY gives %v, and the proxy has had %d requests", err, asked.Load())
	}
}
