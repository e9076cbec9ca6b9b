// Command demo orders the lines of a file through four dl processes, one of which is killed and
// restarted on the way. It fails unless every node ends with exactly that file.
//
// Usage: demo DL FILE, where DL is the dl binary and FILE has LF line ends.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

const victim = 3

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: demo DL FILE")
		os.Exit(2)
	}
	localnet.Main("demo failed", func(ctx context.Context) error { return run(ctx, os.Args[1], os.Args[2]) })
}

func run(ctx context.Context, dl, path string) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	lines := slices.Collect(bytes.Lines(text))
	fmt.Printf("Ordering the %d lines of %s\n\n", len(lines), path)
	return localnet.With(ctx, dl, 4, func(cluster *localnet.Cluster) error {
		if err := order(ctx, cluster, lines); err != nil {
			return err
		}
		return compare(ctx, cluster, lines)
	})
}

func order(ctx context.Context, cluster *localnet.Cluster, lines [][]byte) error {
	submitThird := func(third, node int) error {
		part := bytes.Join(lines[third*len(lines)/3:(third+1)*len(lines)/3], nil)
		out, err := cluster.Run(ctx, bytes.NewReader(part), "submit", "--server", cluster.Address(node))
		fmt.Printf("  dl submit to %s: %s", cluster.Name(node), out)
		return err
	}
	fmt.Printf("Starting four dl node processes, on %s and the next three ports\n", cluster.Address(0))
	if err := cluster.Start(0, 1, 2, 3); err != nil {
		return err
	}
	if err := submitThird(0, 0); err != nil {
		return err
	}
	fmt.Printf("Killing %s with SIGKILL: the other three go on\n", cluster.Name(victim))
	if err := cluster.Stop(syscall.SIGKILL, victim); err != nil {
		return err
	}
	if err := submitThird(1, 1); err != nil {
		return err
	}
	fmt.Printf("Restarting %s: it catches up, and takes the rest\n", cluster.Name(victim))
	if err := cluster.Start(victim); err != nil {
		return err
	}
	return submitThird(2, victim)
}

func compare(ctx context.Context, cluster *localnet.Cluster, lines [][]byte) error {
	type summary struct {
		Delivered int
		Digest    string
	}
	want := bytes.TrimSuffix(bytes.Join(lines, nil), []byte("\n"))
	summaries := make([]summary, cluster.Size())
	var errs []error
	fmt.Printf("\n%-8s %9s  %s\n", "NODE", "DELIVERED", "DIGEST")
	for i := range summaries {
		ledger, err := cluster.Run(ctx, nil, "tail", "--server", cluster.Address(i), "--count", strconv.Itoa(len(lines)))
		if err != nil {
			return err
		}
		status, err := cluster.Run(ctx, nil, "status", "--server", cluster.Address(i), "-o", "json")
		if err != nil {
			return err
		}
		if err := json.Unmarshal(status, &summaries[i]); err != nil {
			return err
		}
		fmt.Printf("%-8s %9d  %s\n", cluster.Name(i), summaries[i].Delivered, summaries[i].Digest)
		if summaries[i] != (summary{len(lines), summaries[0].Digest}) || !bytes.Equal(bytes.TrimSuffix(ledger, []byte("\n")), want) {
			errs = append(errs, fmt.Errorf("the ledger of %s differs", cluster.Name(i)))
		}
	}
	if len(errs) == 0 {
		fmt.Println("\nAll four ledgers are the file, line for line.")
	}
	return errors.Join(errs...)
}
