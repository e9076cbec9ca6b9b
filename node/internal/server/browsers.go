package server

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"
	"github.com/rs/cors"

	"github.com/dispersedledger/dispersedledger/node/internal/loopback/rebinding"
)

// allowOrigins answers browsers' preflights, which carry no token, and lets scripts see the answers.
func allowOrigins(g *guard, next http.Handler) http.Handler {
	if g.origins == nil {
		return next
	}
	requests := g.origins.Handler(next)
	preflights := g.briefly(requests)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != "" {
			preflights.ServeHTTP(w, r)
		} else {
			requests.ServeHTTP(w, r)
		}
	})
}

// newOrigins returns nil for none, which the library would take for all.
func newOrigins(origins []string) *cors.Cors {
	if len(origins) == 0 {
		return nil
	}
	const longestHonoured = 2 * time.Hour // by Chromium
	return cors.New(cors.Options{
		AllowedOrigins: origins,
		AllowedMethods: []string{http.MethodGet, http.MethodPost},
		AllowedHeaders: []string{"*"}, // pages add their own, for tracing
		ExposedHeaders: []string{"Grpc-Status", "Grpc-Message", "Grpc-Status-Details-Bin", "Retry-After"},
		MaxAge:         int(longestHonoured.Seconds()),
	})
}

// refusePages keeps strangers' web pages from a listener that asks for no token. Where one is needed, they have none.
func (g *guard) refusePages(next http.Handler) http.Handler {
	var crossOrigin http.CrossOriginProtection
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var err error
		switch {
		case rebinding.Rebound(connOf(r.Context()).listener.Addr(), r) && !g.isOwnName(rebinding.Host(r)):
			err = fmt.Errorf("this listener is for its own host, and not for %.64q: ask for localhost or its IP address, "+
				"or add the name to client.allowedHosts", rebinding.Host(r))
		case crossOrigin.Check(r) != nil && !g.allowsOrigin(r):
			err = errOrigin(r)
		default:
			next.ServeHTTP(w, r)
			return
		}
		g.refuse(w, r, refusedPage, connect.NewError(connect.CodePermissionDenied, err))
	})
}

// refusePagesWrites lets only the pages of client.allowedOrigins change anything, wherever a browser needs no token that
// its page knows. That is at an open node, and for [entriesPath], to which a browser adds a password by itself. The
// node's own origin is no exception, since its page only reads and a stranger's name may be pointed at any address.
func (g *guard) refusePagesWrites(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fromPage := r.Header.Get("Origin") != "" || r.Header.Get("Sec-Fetch-Site") != ""
		pageWrites := fromPage && r.Method == http.MethodPost && rightFor(r) > toRead
		if pageWrites && (postsEntries(r) || g.credentials.keyring().open) && !g.allowsOrigin(r) {
			g.refuse(w, r, refusedPage, connect.NewError(connect.CodePermissionDenied, errOrigin(r)))
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (g *guard) allowsOrigin(r *http.Request) bool {
	return g.origins != nil && g.origins.OriginAllowed(r)
}

func errOrigin(r *http.Request) error {
	return fmt.Errorf("the origin %.64q is not in client.allowedOrigins", r.Header.Get("Origin"))
}

// isOwnName reports whether the node's settings or certificates give it a name.
func (g *guard) isOwnName(host string) bool {
	names := append(strings.Fields(string(g.limits.AllowedHosts)), (&url.URL{Host: g.limits.Advertise}).Hostname())
	isHost := func(name string) bool { return strings.EqualFold(strings.TrimSuffix(name, "."), host) }
	return slices.ContainsFunc(names, isHost) || g.credentials.certifies(host)
}
