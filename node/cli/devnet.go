package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/homes"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

func newDevnetCommand() *cobra.Command {
	var cluster localCluster
	var networkFile string
	cmd := &cobra.Command{
		Use:   "devnet",
		Short: "Run a whole cluster on this host",
		Long: `Run every node of a local cluster in this one process, until it is interrupted. The cluster is made as
by 'dl init' if the directory holds none, and otherwise carries on with its ledger. The members that
'dl members change' adds are started too.`,
		Example: `  dl devnet
  dl devnet --dir seven --nodes 7 --port 7500
  printf 'delay: 100ms\nbandwidth: 10MB/s\n' > wan.yaml && dl devnet --network wan.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			homes, err := loadDevnet(cmd, cluster, networkFile)
			if err != nil {
				return err
			}
			return (&devnet{cmd: cmd, dir: cluster.dir, networkFile: networkFile}).run(homes)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&cluster.dir, "dir", "dl-devnet", "keep the nodes' homes in the directory `D`")
	flags.IntVar(&cluster.nodes, "nodes", 4, "the number of nodes, `N`")
	flags.IntVar(&cluster.port, "port", config.DefaultPort, "the port `P` of node-0")
	flags.StringVar(&networkFile, "network", "", "emulate the network that this `FILE` describes")
	_ = cmd.MarkFlagDirname("dir")
	return cmd
}

// loadDevnet makes the cluster if there is none, and refuses flags that contradict the one there is.
func loadDevnet(cmd *cobra.Command, cluster localCluster, networkFile string) ([]*config.Home, error) {
	existing, err := cluster.existingHome()
	if err == nil && existing == "" {
		cluster.faults = mostFaults(cluster.nodes)
		if err = checkNetwork(cluster, networkFile); err == nil {
			_, err = cluster.create()
		}
	}
	if err != nil {
		return nil, err
	}
	if changed, _ := homes.Open(cluster.dir, nil); changed != nil && (changed.History.Newest().Number > 0 || len(changed.Pending()) > 0) {
		return loadChangedDevnet(cmd, changed)
	}
	first, err := config.Load(filepath.Join(cluster.dir, homePrefix+"0"))
	if err != nil {
		return nil, err
	}
	members := first.Membership.Members
	if cmd.Flags().Changed("nodes") && cluster.nodes != len(members) {
		return nil, fmt.Errorf("%s holds a cluster of %s, not %d: leave out --nodes, or choose another --dir",
			cluster.dir, plural(len(members), "node"), cluster.nodes)
	}
	if cmd.Flags().Changed("port") && members[0].Address != fmt.Sprint("127.0.0.1:", cluster.port) {
		return nil, fmt.Errorf("%s holds a cluster at %s, not at port %d: leave out --port, or choose another --dir",
			cluster.dir, members[0].Address, cluster.port)
	}
	homes := []*config.Home{first}
	cluster.nodes = len(members)
	for i := 1; ; i++ {
		if _, err := os.Stat(cluster.home(i)); i >= len(members) && errors.Is(err, fs.ErrNotExist) {
			return homes, nil // with all of its observers
		}
		home, err := config.Load(cluster.home(i))
		if err != nil {
			return nil, err
		}
		if home.Membership.ID() != first.Membership.ID() {
			return nil, fmt.Errorf("%s and %s belong to different clusters", cluster.home(0), cluster.home(i))
		}
		homes = append(homes, home)
	}
}

// checkNetwork keeps a wrong file from leaving a cluster behind.
func checkNetwork(cluster localCluster, path string) error {
	if err := cluster.check(); err != nil || path == "" {
		return err
	}
	var names []string
	for i := range cluster.nodes {
		names = append(names, cluster.name(i))
	}
	if _, err := netplan.NewWatcher(path, names).Poll(); err != nil {
		return fmt.Errorf("--network: %w", err)
	}
	return nil
}

func loadChangedDevnet(cmd *cobra.Command, changed *homes.Party) (homes []*config.Home, err error) {
	if cmd.Flags().Changed("nodes") || cmd.Flags().Changed("port") {
		return nil, fmt.Errorf("%s holds a cluster whose members have changed: leave out --nodes and --port, or choose another --dir", changed.Dir)
	}
	// Leavers come last, since the first home is the one to try.
	var leavers []*config.Home
	for _, h := range changed.Homes {
		if changed.HasLeft(h) {
			leavers = append(leavers, h.Home)
		} else {
			homes = append(homes, h.Home)
		}
	}
	return append(homes, leavers...), nil
}

// A devnet runs the homes in a directory.
type devnet struct {
	cmd              *cobra.Command
	dir, networkFile string

	group   *errgroup.Group
	started map[string]bool // by data directory
	flushes []func()
}

func (d *devnet) run(homes []*config.Home) error {
	ctx, stop := context.WithCancel(d.cmd.Context())
	defer stop()
	defer d.flush()
	d.group, ctx = errgroup.WithContext(ctx)
	d.started = map[string]bool{}
	if err := d.start(ctx, homes); err != nil || ctx.Err() != nil {
		stop()
		return errors.Join(err, d.group.Wait())
	}
	out := new(strings.Builder)
	fmt.Fprintf(out, "Running %s from %s. Ctrl-C stops them.\n", plural(len(homes), "node"), printable(d.dir))
	for _, home := range homes {
		fmt.Fprintf(out, "  %s  %s\n", home.Config.Name, home.Config.ClientListen)
	}
	fmt.Fprintf(out, "Each has a page, such as %s\n", pageURL(homes[0].Config.ClientListen, homes[0].Config.Client.TLS))
	fmt.Fprintf(out, "Try: echo hello | dl submit --server %[1]s && dl tail --server %[1]s\n", homes[0].Config.ClientListen)
	writeBriefly(d.cmd.OutOrStdout(), out.String())
	d.group.Go(func() error { return d.startNewMembers(ctx) })
	return d.group.Wait()
}

// start passes over the homes that run already.
func (d *devnet) start(ctx context.Context, homes []*config.Home) error {
	for _, home := range homes {
		if d.started[home.Config.DataDir] {
			continue
		}
		name := home.Config.Name
		d.started[home.Config.DataDir], home.Config.NetworkFile = true, cmp.Or(d.networkFile, home.Config.NetworkFile)
		logger, flush := newLogger(d.cmd.ErrOrStderr(), home.Config.Log, "node", name)
		d.flushes = append(d.flushes, flush)
		captureStandardLog(logger)
		n, err := openNode(ctx, home, logger)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if n == nil {
			return nil
		}
		d.group.Go(func() error {
			if err := n.Run(ctx); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			return nil
		})
	}
	return nil
}

func (d *devnet) startNewMembers(ctx context.Context) error {
	for wait.For(ctx, time.Second) {
		// A home without a plan is not yet whole, and would report a problem.
		plans, _ := filepath.Glob(filepath.Join(d.dir, homePrefix+"*", config.TermsDir, "*"+history.PlanSuffix))
		for _, plan := range plans {
			if home, err := config.Load(filepath.Dir(filepath.Dir(plan))); err == nil {
				if err := d.start(ctx, []*config.Home{home}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (d *devnet) flush() {
	var flushing sync.WaitGroup
	for _, flush := range d.flushes {
		flushing.Go(flush)
	}
	flushing.Wait()
}
