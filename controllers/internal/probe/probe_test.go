package probe

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
)

func TestStatusIgnoresNewFieldsAndFollowsNoRedirect(t *testing.T) {
	node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"name": "node-1", "epoch": 7, "future": true}`)
	}))
	defer node.Close()
	if report, err := (HTTP{}).Status(t.Context(), node.Listener.Addr().String()); err != nil || report.Name != "node-1" || report.Epoch != 7 {
		t.Errorf("got %+v, %v", report, err)
	}
	redirect := httptest.NewServer(http.RedirectHandler(node.URL, http.StatusFound))
	defer redirect.Close()
	if _, err := (HTTP{}).Status(t.Context(), redirect.Listener.Addr().String()); err == nil {
		t.Error("a redirect was followed")
	}
}

func TestTryNeedsBothTheAuthorityAndTheToken(t *testing.T) {
	var states [2]credentials.State
	for i := range states {
		var err error
		if states[i], err = states[i].Advance(credentials.Wanted{Hosts: []string{"127.0.0.1"}}, false, time.Now()); err != nil {
			t.Fatal(err)
		}
	}
	own, other := states[0].Published(), states[1].Published()
	pair, err := tls.X509KeyPair([]byte(states[0].Server.Certificate), []byte(states[0].Server.Key))
	if err != nil {
		t.Fatal(err)
	}
	node := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+own.Token {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprint(w, "{}")
	}))
	node.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	node.StartTLS()
	defer node.Close()
	for access, want := range map[credentials.Access]bool{
		own: true,
		{Authorities: own.Authorities, Token: other.Token}: false,
		{Authorities: other.Authorities, Token: own.Token}: false,
	} {
		if err := (HTTP{}).Try(t.Context(), node.Listener.Addr().String(), access); (err == nil) != want {
			t.Errorf("got %v, want success = %v", err, want)
		}
	}
}
