// Package localnet runs a cluster of real dl processes on loopback, for the demo and for tests.
package localnet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// A Cluster is the homes and processes of its nodes. Only [Cluster.Run] and the methods that name
// things are safe for concurrent use.
type Cluster struct {
	dl, dir string
	env     []string
	port    int
	nodes   []*Process
}

// New runs dl init in dir, on ports that are free. It gives env to every process.
func New(ctx context.Context, dl, dir string, nodes int, env ...string) (*Cluster, error) {
	port, err := FreePorts(nodes)
	if err != nil {
		return nil, err
	}
	c := &Cluster{dl: dl, dir: dir, env: env, port: port, nodes: make([]*Process, nodes)}
	_, err = c.Run(ctx, nil, "init", "--dir", dir, "--nodes", strconv.Itoa(nodes), "--port", strconv.Itoa(port))
	return c, err
}

// Size is the number of nodes.
func (c *Cluster) Size() int { return len(c.nodes) }

// Name is a node's name.
func (c *Cluster) Name(i int) string { return fmt.Sprint("node-", i) }

// Home is a node's home directory.
func (c *Cluster) Home(i int) string { return filepath.Join(c.dir, c.Name(i)) }

// Address is where a node listens, for peers and for clients.
func (c *Cluster) Address(i int) string { return fmt.Sprint("127.0.0.1:", c.port+i) }

// Log is the file with a node's output, over all its runs.
func (c *Cluster) Log(i int) string { return c.Home(i) + ".log" }

// PID is the process of a node that is running.
func (c *Cluster) PID(i int) int { return c.nodes[i].cmd.Process.Pid }

// Command prepares a run of dl that no DL_ variable of this process can point at another cluster.
func (c *Cluster) Command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := Command(ctx, c.dl, args...)
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "DL_") {
			cmd.Env = append(cmd.Env, variable)
		}
	}
	cmd.Env = append(cmd.Env, c.env...)
	return cmd
}

// Run runs dl to its end, and returns its standard output.
func (c *Cluster) Run(ctx context.Context, stdin io.Reader, args ...string) ([]byte, error) {
	cmd := c.Command(ctx, args...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = stdin, &stderr
	out, err := cmd.Output()
	if err != nil {
		return out, fmt.Errorf("dl %s: %w\n%s", strings.Join(args, " "), errors.Join(err, ctx.Err()), &stderr)
	}
	return out, nil
}

// Start starts the nodes.
func (c *Cluster) Start(nodes ...int) error {
	for _, i := range nodes {
		process, err := Start(c.Command(context.Background(), "node", "--home", c.Home(i)), c.Log(i))
		if err != nil {
			return err
		}
		c.nodes[i] = process
	}
	return nil
}

// Signal sends a signal that does not end the nodes.
func (c *Cluster) Signal(signal syscall.Signal, nodes ...int) error {
	var errs []error
	for _, i := range nodes {
		errs = append(errs, c.nodes[i].Signal(signal))
	}
	return errors.Join(errs...)
}

// Stop signals all the nodes that are running, and then waits for them. It fails if one had already
// exited, or does not end as that signal should make it.
func (c *Cluster) Stop(signal syscall.Signal, nodes ...int) error {
	var errs []error
	for _, i := range nodes {
		if c.nodes[i] != nil {
			errs = append(errs, c.nodes[i].Signal(signal))
		}
	}
	for _, i := range nodes {
		if c.nodes[i] != nil {
			errs = append(errs, c.nodes[i].Wait(signal))
			c.nodes[i] = nil
		}
	}
	return errors.Join(errs...)
}

// Crashed reports the nodes that have exited by themselves.
func (c *Cluster) Crashed() error {
	return c.Signal(0, c.running()...)
}

// Close kills all nodes.
func (c *Cluster) Close() error {
	return c.Stop(syscall.SIGKILL, c.running()...)
}

func (c *Cluster) running() (nodes []int) {
	for i, process := range c.nodes {
		if process != nil {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

// FreePorts returns the first of count consecutive ports that are free for TCP and UDP. They lie below
// the ephemeral range, so nothing takes the port of a node that is down.
func FreePorts(count int) (int, error) {
	var err error
	for range 100 {
		first := 10_000 + rand.IntN(20_000)
		for port := first; ; port++ {
			if port == first+count {
				return first, nil
			}
			if err = tryPort(port); err != nil {
				break
			}
		}
	}
	return 0, fmt.Errorf("find %d free ports: %w", count, err)
}

func tryPort(port int) error {
	address := fmt.Sprint("127.0.0.1:", port)
	tcp, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	udp, err := net.ListenPacket("udp", address)
	if err == nil {
		err = udp.Close()
	}
	return errors.Join(err, tcp.Close())
}
