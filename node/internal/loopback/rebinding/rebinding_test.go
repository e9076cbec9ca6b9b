package rebinding

import (
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestOnlyNamesThatNoStrangerOwnsReachALoopbackListener(t *testing.T) {
	status := func(listener net.IP, host string) int {
		request, answer := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil), httptest.NewRecorder()
		request.Host = host
		Guard(&net.TCPAddr{IP: listener}, http.NotFoundHandler()).ServeHTTP(answer, request)
		return answer.Code
	}
	for host, foreign := range map[string]bool{
		"127.0.0.1:7400": false, "[::1]:7400": false, "[::1]": false, "192.0.2.1": false, "LocalHost.:80": false, "app.localhost": false, "": false,
		"page.example:7400": true, "localhost.page.example": true, "127.0.0.1.page.example": true, "notlocalhost": true,
	} {
		for _, listener := range []net.IP{net.IPv4(127, 0, 0, 2), net.IPv6loopback} {
			if got := status(listener, host); (got == http.StatusForbidden) != foreign {
				t.Errorf("%q gets %d at %s", host, got, listener)
			}
		}
		if got := status(net.IPv4zero, host); got != http.StatusNotFound {
			t.Errorf("%q gets %d at a listener that is open to all", host, got)
		}
	}
}
