// Package loopback says what stays on this host.
package loopback

import (
	"net/netip"
	"strings"
)

// Is reports whether a host, given without a port, is this one wherever it is looked up.
func Is(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}
