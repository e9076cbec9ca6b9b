package cli

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func TestStatusWaitsForANodeThatIsStarting(t *testing.T) {
	address, stop := servertest.Start(t, servertest.NewLedger())
	stop()
	status := dl(t, "status", "--server", address)
	time.Sleep(300 * time.Millisecond)
	servertest.Start(t, servertest.NewLedger(), func(c *config.Config) { c.ClientListen = address })
	status.exits(0, "0 transactions")
}

func TestAFollowerTakesUpANewAuthority(t *testing.T) {
	dir, l := t.TempDir(), servertest.NewLedger()
	files, _ := servertest.WriteCertificate(t, dir)
	address, stop := servertest.Start(t, l, func(c *config.Config) { c.Client.TLS = files })
	l.Add("before")
	following := dl(t, "tail", "--count", "2", "--server", address, "--ca-file", files.CertFile).prints("before")
	stop()
	servertest.WriteCertificate(t, dir)
	l.Add("after")
	servertest.Start(t, l, func(c *config.Config) { c.Client.TLS, c.ClientListen = files, address })
	following.exits(0, "after")
}
