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
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
)

// A Cluster is the homes and processes of its nodes. Only [Cluster.Run] and the methods that name
// things are safe for concurrent use.
type Cluster struct {
	dl, dir    string
	env        []string
	port, size int
	nodes      []*Process
}

// room is how many more processes there can be, such as observers and the members that a change adds.
const room = 5

// Options are what a cluster may have beyond the defaults.
type Options struct {
	Env []string // is given to every process
}

// New runs dl init in dir, on ports that are free.
func New(ctx context.Context, dl, dir string, nodes int, options Options) (*Cluster, error) {
	port, err := FreePorts(nodes + room)
	if err != nil {
		return nil, err
	}
	c := &Cluster{dl: dl, dir: dir, env: options.Env, port: port, size: nodes, nodes: make([]*Process, nodes+room)}
	_, err = c.Run(ctx, nil, "init", "--dir", dir, "--nodes", strconv.Itoa(nodes), "--port", strconv.Itoa(port))
	return c, err
}

// With gives a task a cluster in a temporary directory, and then kills its nodes and removes it.
func With(ctx context.Context, dl string, nodes int, task func(*Cluster) error) (err error) {
	dir, err := os.MkdirTemp("", "dl-localnet-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	c, err := New(ctx, dl, dir, nodes, Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.Close()) }()
	return task(c)
}

// Main runs a program until it is interrupted, so that it can clean up. It exits if the program fails.
func Main(name string, run func(context.Context) error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, name+":", err)
		os.Exit(1)
	}
}

// Size is the number of nodes that it began with.
func (c *Cluster) Size() int { return c.size }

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

// A Usage is what a process has taken since it started. Sizes are in bytes.
type Usage struct {
	CPU                     time.Duration
	Resident, Peak, Written float64
}

// Usage is that of a node that is running. It needs Linux.
func (c *Cluster) Usage(i int) (Usage, error) {
	process, err := procfs.NewProc(c.PID(i))
	if err != nil {
		return Usage{}, err
	}
	stat, statErr := process.Stat()
	memory, memoryErr := process.NewStatus()
	disk, diskErr := process.IO()
	return Usage{
		CPU:      time.Duration(stat.CPUTime() * float64(time.Second)),
		Resident: float64(memory.VmRSS), Peak: float64(memory.VmHWM), Written: float64(disk.WriteBytes),
	}, errors.Join(statErr, memoryErr, diskErr)
}

// Command prepares a run of dl that neither a default nor a DL_ variable of this process can point at another cluster.
func (c *Cluster) Command(ctx context.Context, args ...string) *exec.Cmd {
	return c.command(ctx, c.dl, args...)
}

func (c *Cluster) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := Command(ctx, program, args...)
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "DL_") {
			cmd.Env = append(cmd.Env, variable)
		}
	}
	cmd.Env = slices.Concat(cmd.Env, []string{"DL_SERVER=" + c.Address(0), "XDG_STATE_HOME=" + filepath.Join(c.dir, ".state")}, c.env)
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
		if err := c.StartAs(i, c.NodeCommand(i)); err != nil {
			return err
		}
	}
	return nil
}

// NodeCommand prepares a run of a node, for a caller that changes it before [Cluster.StartAs]. The wrapper, if
// there is one, is a command that must replace itself with the rest of its arguments.
func (c *Cluster) NodeCommand(i int, wrapper ...string) *exec.Cmd {
	line := slices.Concat(wrapper, []string{c.dl, "node", "--home", c.Home(i)})
	return c.command(context.Background(), line[0], line[1:]...)
}

// StartAs starts a command in the place of a node.
func (c *Cluster) StartAs(i int, cmd *exec.Cmd) (err error) {
	c.nodes[i], err = Start(cmd, c.Log(i))
	return err
}

// AwaitExit waits for a node to end, and returns its exit status.
func (c *Cluster) AwaitExit(i int) (status int, err error) {
	process := c.nodes[i]
	c.nodes[i] = nil
	return process.AwaitExit()
}

// Using returns the same cluster, with another build of dl for the commands and nodes that are started through it.
func (c *Cluster) Using(dl string) *Cluster {
	other := *c
	other.dl = dl
	return &other
}

// Get returns the HTTP status and the body of a page that a node serves.
func (c *Cluster) Get(ctx context.Context, i int, path string) (status int, body string, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+c.Address(i)+path, nil)
	if err != nil {
		return 0, "", err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, "", err
	}
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, string(text), errors.Join(err, response.Body.Close())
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
