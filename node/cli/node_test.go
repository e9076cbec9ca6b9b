package cli

import (
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
)

func TestThePagesAddressWorksInABrowser(t *testing.T) {
	for listen, want := range map[string]string{":7400": "localhost:7400", "[::]:1": "localhost:1", "0.0.0.0:1": "localhost:1", "[::1]:1": "[::1]:1"} {
		if got := pageURL(listen, config.TLS{CertFile: "tls.crt"}); got != "https://"+want+"/" {
			t.Errorf("a node at %s names %s", listen, got)
		}
	}
}
