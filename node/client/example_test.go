package client_test

import (
	"context"
	"fmt"
	"log"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/nodetest"
)

// This submits three transactions to one node, and reads them from another.
func Example() {
	addresses, stop := nodetest.Start(4) // in your program, those of `dl devnet`: 127.0.0.1:7400, …
	defer stop()
	ctx := context.Background()
	writer, err := client.New(addresses[0], client.Options{})
	must(err)
	defer writer.Close()
	reader, err := client.New(addresses[1], client.Options{})
	must(err)
	defer reader.Close()

	first, err := writer.Submit(ctx, client.Batch{Payloads: [][]byte{[]byte("one"), []byte("two"), []byte("three")}})
	must(err)
	for page, err := range reader.Subscribe(ctx, first) {
		must(err)
		for _, entry := range page.GetEntries() {
			fmt.Printf("%d: %s\n", entry.GetIndex(), entry.GetPayload())
			if entry.GetIndex() == first+2 {
				return
			}
		}
	}
	// Output:
	// 0: one
	// 1: two
	// 2: three
}

// A program that has crashed, and cannot tell whether a batch went out, sends it again with the same key.
func ExampleClient_Submit() {
	addresses, stop := nodetest.Start(1)
	defer stop()
	node, err := client.New(addresses[0], client.Options{})
	must(err)
	defer node.Close()

	for _, key := range []string{"order-17", "order-17", "order-18"} {
		index, err := node.Submit(context.Background(), client.Batch{Key: key, Payloads: [][]byte{[]byte("pay 5")}})
		must(err)
		fmt.Println(key, "is at index", index)
	}
	// Output:
	// order-17 is at index 0
	// order-17 is at index 0
	// order-18 is at index 1
}

func ExampleWriter() {
	addresses, stop := nodetest.Start(1)
	defer stop()
	ctx := context.Background()
	node, err := client.New(addresses[0], client.Options{})
	must(err)
	defer node.Close()

	writer, err := node.NewWriter(ctx, client.WriterOptions{})
	must(err)
	for i := range 10_000 {
		must(writer.Write(fmt.Append(nil, "order ", i)))
	}
	must(writer.Close()) // waits until all are delivered

	status, err := node.Status(ctx)
	must(err)
	fmt.Println(status.GetDelivered(), "are delivered")
	// Output: 10000 are delivered
}

// This reads from one node, and trusts what it read only once two nodes have the same.
func ExampleConfirm() {
	addresses, stop := nodetest.Start(4)
	defer stop()
	ctx := context.Background()
	var nodes []*client.Client
	for _, address := range addresses {
		node, err := client.New(address, client.Options{})
		must(err)
		defer node.Close()
		nodes = append(nodes, node)
	}
	_, err := nodes[0].Submit(ctx, client.Batch{Payloads: [][]byte{[]byte("pay 5")}})
	must(err)

	const faults = 1
	page, err := nodes[0].Read(ctx, 0, 1)
	must(err)
	entry := page.GetEntries()[0]
	for _, payload := range []string{string(entry.GetPayload()), "pay 500"} { // the second is a lie
		entry.Payload = []byte(payload)
		var prefix client.Prefix
		must(prefix.Add(entry))
		fmt.Printf("%q is confirmed: %t\n", payload, client.Confirm(ctx, prefix, faults, nodes...) == nil)
	}
	// Output:
	// "pay 5" is confirmed: true
	// "pay 500" is confirmed: false
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
