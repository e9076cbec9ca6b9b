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
	"testing"

	"github.com/dispersedledger/dispersedledger/node/client"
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

func TestTheEnvironmentsProxyIsUsed(t *testing.T) {
	// Go reads those variables once, so the test needs a process of its own.
	if os.Getenv("DL_TEST_ALONE") == "" {
		alone := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		alone.Env = []string{"DL_TEST_ALONE=1"}
		if output, err := alone.CombinedOutput(); err != nil {
			t.Errorf("%v:\n%s", err, output)
		}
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
