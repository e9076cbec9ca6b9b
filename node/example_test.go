package node_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"log/slog"
	"os"

	"github.com/dispersedledger/dispersedledger/node"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// This makes a cluster of one member, runs it inside the program, and orders a transaction. To embed a
// member of a cluster that exists, begin at config.Load, with a home that `dl init` has written.
func Example() {
	must := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	dir, err := os.MkdirTemp("", "home")
	must(err)
	defer func() { must(os.RemoveAll(dir)) }()

	// Once: make the keys, and write the home.
	plan := config.Membership{Members: []config.Member{{Name: "solo", Address: "127.0.0.1:7400"}}}
	membership, keys, err := config.Generate(rand.Reader, plan)
	must(err)
	fresh := config.Home{Config: config.Default(), Membership: membership, Keys: keys[0]}
	fresh.Config.PeerListen, fresh.Config.ClientListen = "127.0.0.1:0", "127.0.0.1:0" // any free ports
	must(fresh.Create(dir))

	// At each start: load it, and run the node.
	home, err := config.Load(dir)
	must(err)
	member, err := node.Open(home, node.Options{Logger: slog.New(slog.DiscardHandler)})
	must(err)
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- member.Run(ctx) }()

	ledger, err := client.New(member.ClientAddr().String(), client.Options{})
	must(err)
	index, err := ledger.Submit(ctx, client.Batch{Payloads: [][]byte{[]byte("hello")}})
	must(err)
	page, err := ledger.Read(ctx, index, 1)
	must(err)
	entry := page.GetEntries()[0]
	fmt.Printf("%d: %s, from %s\n", entry.GetIndex(), entry.GetPayload(), entry.GetProposer())

	ledger.Close()
	stop()
	must(<-stopped)
	// Output: 0: hello, from solo
}
