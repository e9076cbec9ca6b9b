// Command user is a program written against the first release's Go client. It is built with each
// version of that client, so it must use nothing that came later.
//
//	user descriptor                     prints the client API's descriptor
//	user exercise NAME ADDRESS...       writes at each node, and checks what the others then hold
//	user stream NAME ADDRESS            writes "NAME 0", "NAME 1", … until its input ends, and prints how many
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
)

const (
	patience = 2 * time.Minute
	// streamPause makes a stream of about 10 transactions a second. Each check reads the whole ledger again,
	// so a faster one makes the rollout take minutes.
	streamPause = 100 * time.Millisecond
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "user:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) == 1 && args[0] == "descriptor" {
		return printDescriptor()
	}
	if len(args) < 3 {
		return errors.New("want descriptor, exercise NAME ADDRESS... or stream NAME ADDRESS")
	}
	var nodes []*client.Client
	for _, address := range args[2:] {
		node, err := client.New(address, client.Options{RetryFor: patience})
		if err != nil {
			return err
		}
		nodes = append(nodes, node)
	}
	if args[0] == "stream" {
		return stream(args[1], nodes[0])
	}
	return exercise(args[1], nodes)
}

func printDescriptor() error {
	file := new(ledgerv1.Entry).ProtoReflect().Descriptor().ParentFile()
	encoded, err := proto.Marshal(protodesc.ToFileDescriptorProto(file))
	if err != nil {
		return err
	}
	_, err = os.Stdout.Write(encoded)
	return err
}

func stream(name string, node *client.Client) error {
	writer, err := node.NewWriter(context.Background(), client.WriterOptions{})
	if err != nil {
		return err
	}
	ended := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		close(ended)
	}()
	for count := 0; ; count++ {
		select {
		case <-ended:
			fmt.Println(count)
			return writer.Close()
		case <-time.After(streamPause):
		}
		if err := writer.Write(fmt.Append(nil, name, " ", count)); err != nil {
			return err
		}
	}
}

func exercise(name string, nodes []*client.Client) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	for i, node := range nodes {
		payload := fmt.Sprint(name, " ", i)
		index, err := submitTwice(ctx, node, payload)
		if err != nil {
			return fmt.Errorf("submit to node %d: %w", i, err)
		}
		if err := findAndConfirm(ctx, nodes[(i+1)%len(nodes)], index, payload, nodes); err != nil {
			return fmt.Errorf("read what node %d took: %w", i, err)
		}
	}
	return nil
}

func submitTwice(ctx context.Context, node *client.Client, payload string) (index uint64, err error) {
	batch := client.Batch{Key: payload, Payloads: [][]byte{[]byte(payload)}}
	if index, err = node.Submit(ctx, batch); err != nil {
		return 0, err
	}
	again, err := node.Submit(ctx, batch)
	if err == nil && again != index {
		err = fmt.Errorf("one key gave the indexes %d and %d", index, again)
	}
	return index, err
}

// findAndConfirm reads a node's ledger up to an entry, and has f+1 nodes vouch for all of that.
func findAndConfirm(ctx context.Context, node *client.Client, index uint64, payload string, nodes []*client.Client) error {
	var prefix client.Prefix
	for page, err := range node.Subscribe(ctx, 0) {
		if err != nil {
			return err
		}
		for _, entry := range page.GetEntries() {
			if err := prefix.Add(entry); err != nil {
				return err
			}
			if entry.GetIndex() < index {
				continue
			}
			if string(entry.GetPayload()) != payload {
				return fmt.Errorf("entry %d is %q, not %q", index, entry.GetPayload(), payload)
			}
			return client.Confirm(ctx, prefix, (len(nodes)-1)/3, nodes...)
		}
	}
	return errors.New("the subscription has ended")
}
