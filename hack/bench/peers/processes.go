package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

// processes are the members of another system.
type processes []*localnet.Process

// start adds one, whose log goes into a directory.
func (p *processes) start(dir, binary string, args ...string) error {
	return p.startUntil(context.Background(), dir, append([]string{binary}, args...))
}

// startUntil adds one that is killed when a context ends.
func (p *processes) startUntil(ctx context.Context, dir string, line []string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	log := filepath.Join(dir, fmt.Sprint(len(*p), ".log"))
	process, err := localnet.Start(localnet.Command(ctx, line[0], line[1:]...), log)
	if err == nil {
		*p = append(*p, process)
	}
	return err
}

// kill fails with the first that had ended by itself.
func (p *processes) kill() (err error) {
	for _, process := range *p {
		err = cmp.Or(err, process.Signal(syscall.SIGKILL), process.Wait(syscall.SIGKILL))
	}
	return err
}

func loopback(scheme string, port int) string { return fmt.Sprint(scheme, "127.0.0.1:", port) }

func loopbackSite() (site, error) {
	port, err := localnet.FreePorts(2 * nodes)
	s := site{loaded: nodes}
	for i := range nodes {
		s.hosts = append(s.hosts, host{peer: loopback("", port+i), client: loopback("", port+nodes+i)})
	}
	return s, err
}
