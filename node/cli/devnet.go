package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/config"
)

func newDevnetCommand() *cobra.Command {
	var cluster localCluster
	var networkFile string
	cmd := &cobra.Command{
		Use:   "devnet",
		Short: "Run a whole cluster on this host",
		Long: `Run every node of a local cluster in this one process, until it is interrupted. The cluster is made as
by 'dl init' if the directory holds none, and otherwise carries on with its ledger.`,
		Example: `  dl devnet
  dl devnet --dir seven --nodes 7 --port 7500
  printf 'delay: 100ms\nbandwidth: 10MB/s\n' > wan.yaml && dl devnet --network wan.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			homes, err := loadDevnet(cmd, cluster)
			if err != nil {
				return err
			}
			for _, home := range homes {
				if networkFile != "" {
					home.Config.NetworkFile = networkFile
				}
			}
			return runDevnet(cmd, cluster.dir, homes)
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
func loadDevnet(cmd *cobra.Command, cluster localCluster) ([]*config.Home, error) {
	existing, err := cluster.existingHome()
	if err == nil && existing == "" {
		cluster.faults = mostFaults(cluster.nodes)
		_, err = cluster.create()
	}
	if err != nil {
		return nil, err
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

func runDevnet(cmd *cobra.Command, dir string, homes []*config.Home) error {
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	var flushes []func()
	defer func() {
		var flushing sync.WaitGroup
		for _, flush := range flushes {
			flushing.Go(flush)
		}
		flushing.Wait()
	}()
	for _, home := range homes {
		name := home.Config.Name
		logger, flush := newLogger(cmd.ErrOrStderr(), home.Config.Log, "node", name)
		flushes = append(flushes, flush)
		captureStandardLog(logger)
		n, err := openNode(ctx, home, logger)
		if err != nil {
			stop()
			return errors.Join(fmt.Errorf("%s: %w", name, err), group.Wait())
		}
		if n == nil {
			return group.Wait()
		}
		group.Go(func() error {
			if err := n.Run(ctx); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			return nil
		})
	}
	out := new(strings.Builder)
	fmt.Fprintf(out, "Running %s from %s. Ctrl-C stops them.\n", plural(len(homes), "node"), printable(dir))
	for _, home := range homes {
		fmt.Fprintf(out, "  %s  %s\n", home.Config.Name, home.Config.ClientListen)
	}
	fmt.Fprintf(out, "Try: echo hello | dl submit --server %[1]s && dl tail --server %[1]s\n", homes[0].Config.ClientListen)
	writeBriefly(cmd.OutOrStdout(), out.String())
	return group.Wait()
}
