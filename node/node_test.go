package node_test

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node"
	"github.com/dispersedledger/dispersedledger/node/config"
)

func TestAHomeCannotBeOpenedTwiceByAnotherName(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	membership, keys, err := config.Generate(rand.Reader, config.Membership{Members: []config.Member{{Name: "a", Address: "127.0.0.1:1"}}})
	if err != nil {
		t.Fatal(err)
	}
	fresh := config.Home{Config: config.Default(), Membership: membership, Keys: keys[0]}
	fresh.Config.PeerListen, fresh.Config.ClientListen = "127.0.0.1:0", "127.0.0.1:0"
	if err := errors.Join(fresh.Create("home"), os.Symlink("home", "link")); err != nil {
		t.Fatal(err)
	}
	ended, end := context.WithCancel(t.Context())
	end()
	for i, name := range []string{"home", filepath.Join(dir, "home"), "link"} {
		home, err := config.Load(name)
		if err != nil {
			t.Fatal(err)
		}
		n, err := node.Open(home, node.Options{Logger: slog.New(slog.DiscardHandler)})
		if err == nil {
			t.Cleanup(func() { _ = n.Run(ended) })
		}
		if refused := err != nil && strings.Contains(err.Error(), "lock"); refused != (i > 0) {
			t.Errorf("opening %s: %v", name, err)
		}
	}
}
