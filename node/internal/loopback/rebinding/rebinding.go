// Package rebinding keeps web pages away from the listeners that trust this host.
package rebinding

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/loopback"
)

// Rebound reports whether a request has come to a loopback listener under a name that a stranger may own.
//
// Such a listener is safe only because no other host can reach it. But a browser on this host can, for any page
// whose owner points its name at 127.0.0.1, and it then lets the page read the answers. The request still carries
// that name. An IP address cannot be pointed elsewhere, and browsers never look up a name under localhost.
func Rebound(listener net.Addr, r *http.Request) bool {
	if tcp, ok := listener.(*net.TCPAddr); !ok || !tcp.IP.IsLoopback() {
		return false
	}
	host := Host(r)
	_, err := netip.ParseAddr(host)
	return err != nil && host != "" && !loopback.Is(host) && !strings.HasSuffix(host, ".localhost")
}

// Host returns the name that a request asks for, in lower case and without its port.
func Host(r *http.Request) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: r.Host}).Hostname(), "."))
}

// Guard refuses the requests that are [Rebound].
func Guard(listener net.Addr, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if Rebound(listener, r) {
			http.Error(w, fmt.Sprintf("this listener is for its own host, and not for %.64q: ask for localhost or its IP address", Host(r)), http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}
