package config_test

import (
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
)

// The files in testdata/format1 stand for those that users have. They never change.
func TestFormat1StillOpens(t *testing.T) {
	home, err := config.Load("testdata/format1")
	if err != nil {
		t.Fatal(err)
	}
	const dir = "testdata/format1/"
	want := config.Config{
		Name: "node-2", PeerListen: ":7402", ClientListen: "[::]:8443", OpsListen: "127.0.0.1:9090",
		MembershipFile: dir + "membership.yaml", KeysFile: dir + "keys.yaml", NetworkFile: dir + "network.yaml", TermsDir: dir + "terms",
		DataDir: "/var/lib/dl", FirstDiskFile: "/etc/dl/first-disk", LowBandwidth: true, Protocol: config.DispersedLedger,
		Batch:       config.Batch{Interval: 50 * time.Millisecond, Bytes: 1e6},
		Mempool:     config.Mempool{MaxBytes: 8 << 20},
		Idempotency: config.Idempotency{Keep: time.Hour},
		Retention:   config.Retention{MaxBytes: 10 << 30, MaxAge: 7 * 24 * time.Hour},
		Client: config.Client{
			Advertise: "node-2.example.org:8443",
			TLS:       config.TLS{CertFile: dir + "tls.crt", KeyFile: dir + "tls.key"}, TokenFile: dir + "tokens", ClientsFile: dir + "clients.yaml",
			AllowUnauthenticated: true, MaxConnections: 10, MaxStreams: 20, MaxPendingBytes: 4 << 20,
		},
		Log: config.Log{Level: slog.LevelDebug, Format: config.LogJSON},
	}
	if home.Config != want {
		t.Errorf("got %+v\nwant %+v", home.Config, want)
	}
	if id := fmt.Sprintf("%x", home.Membership.ID()); id != "177fcbc4d8106f0d4c4a1d91592ada6ab1be377ae9cda32990e7b6853de89b5f" {
		t.Errorf("the cluster's identity changed to %s", id)
	}
}
