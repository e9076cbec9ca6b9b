package config

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// Origins are origins of web pages, such as https://app.example.com, separated by spaces. One * in a
// host stands for any text, and * alone for every origin.
type Origins string

// validate refuses what no browser would ever send, since it would fail to match in silence.
func (o Origins) validate() error {
	for origin := range strings.FieldsSeq(string(o)) {
		if origin == "*" {
			continue
		}
		plain := strings.ToLower(strings.Replace(origin, "*", "0", 1))
		u, err := url.Parse(plain)
		if err != nil || u.Hostname() == "" || plain != u.Scheme+"://"+u.Host || strings.ContainsAny(u.Host, "*,") {
			return fmt.Errorf("%q is not an origin: write SCHEME://HOST or SCHEME://HOST:PORT, with no path and no / at the end", origin)
		}
		if u.Scheme == "http" && u.Port() == "80" || u.Scheme == "https" && u.Port() == "443" {
			return fmt.Errorf("%q has its scheme's usual port: leave that out, as browsers do", origin)
		}
	}
	return nil
}

// Hosts are host names, such as ledger.example.com, separated by spaces.
type Hosts string

var hostSyntax = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._-]*$`)

func (h Hosts) validate() error {
	for host := range strings.FieldsSeq(string(h)) {
		if !hostSyntax.MatchString(host) {
			return fmt.Errorf("%q is not a host name: write it in ASCII, with no scheme, port or *", host)
		}
	}
	return nil
}
