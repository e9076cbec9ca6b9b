package client_test

import (
	"context"
	"fmt"
	"log"

	"github.com/dispersedledger/dispersedledger/node/client"
)

// With `dl devnet` running, this submits three transactions and reads them back.
func Example() {
	ctx := context.Background()
	node, err := client.New("127.0.0.1:7400", client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	first, err := node.Submit(ctx, client.Batch{Payloads: [][]byte{[]byte("one"), []byte("two"), []byte("three")}})
	if err != nil {
		log.Fatal(err)
	}
	for page, err := range node.Subscribe(ctx, first) {
		if err != nil {
			log.Fatal(err)
		}
		for _, entry := range page.GetEntries() {
			fmt.Printf("%d: %s\n", entry.GetIndex(), entry.GetPayload())
			if entry.GetIndex() == first+2 {
				node.Close()
				return
			}
		}
	}
}

func ExampleWriter() {
	node, err := client.New("127.0.0.1:7400", client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	writer, err := node.NewWriter(context.Background(), client.WriterOptions{})
	if err != nil {
		log.Fatal(err)
	}
	for i := range 100_000 {
		if err := writer.Write(fmt.Append(nil, "order ", i)); err != nil {
			log.Fatal(err)
		}
	}
	if err := writer.Close(); err != nil { // waits until all are delivered
		log.Fatal(err)
	}
	node.Close()
}

// This reads a page from one node, and has it confirmed by any two of three.
func ExampleConfirm() {
	ctx := context.Background()
	var nodes []*client.Client
	for _, address := range []string{"127.0.0.1:7400", "127.0.0.1:7401", "127.0.0.1:7402"} {
		node, err := client.New(address, client.Options{})
		if err != nil {
			log.Fatal(err)
		}
		nodes = append(nodes, node)
	}
	var prefix client.Prefix
	page, err := nodes[0].Read(ctx, prefix.Count, 0)
	if err != nil {
		log.Fatal(err)
	}
	for _, entry := range page.GetEntries() {
		if err := prefix.Add(entry); err != nil {
			log.Fatal(err)
		}
	}
	const faults = 1
	if err := client.Confirm(ctx, prefix, faults, nodes...); err != nil {
		log.Fatal(err)
	}
	fmt.Println(prefix.Count, "entries are confirmed")
}
