package cli

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
)

const homePrefix = "node-"

// A localCluster is a cluster on loopback, with its homes in one directory.
type localCluster struct {
	dir                 string
	nodes, faults, port int
	limits              config.Limits
}

func newInitCommand() *cobra.Command {
	var cluster localCluster
	cmd := &cobra.Command{
		Use:   "init --dir D --nodes N",
		Short: "Write the keys and config of a new cluster on this host",
		Long: `Write a home for each node of a new cluster: D/node-0, D/node-1, and so on. Node i listens on
127.0.0.1 at port P+i, over UDP for peers and TCP for clients. No existing home is ever overwritten.`,
		Example: `  dl init --dir demo --nodes 4
  dl node --home demo/node-0`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !cmd.Flags().Changed("faults") {
				cluster.faults = mostFaults(cluster.nodes)
			}
			membership, err := cluster.create()
			if err != nil {
				return err
			}
			out := cmd.OutOrStdout()
			fmt.Fprintf(out, "Made cluster %.8x: %s, tolerating %s. Start each node with:\n",
				membership.ID(), plural(cluster.nodes, "node"), plural(cluster.faults, "fault"))
			for i, member := range membership.Members {
				fmt.Fprintf(out, "  dl node --home %s   # %s\n", shellWord(cluster.home(i)), member.Address)
			}
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&cluster.dir, "dir", "", "write the homes into the directory `D`")
	flags.IntVar(&cluster.nodes, "nodes", 0, "the number of nodes, `N`, from 1 to 256")
	flags.IntVar(&cluster.faults, "faults", 0, "tolerate `F` nodes that fail or lie (default (N-1)/3)")
	flags.IntVar(&cluster.port, "port", config.DefaultPort, "the port `P` of node-0")
	addLimitFlags(cmd, &cluster.limits)
	_ = errors.Join(cmd.MarkFlagRequired("dir"), cmd.MarkFlagRequired("nodes"), cmd.MarkFlagDirname("dir"))
	return cmd
}

func addLimitFlags(cmd *cobra.Command, limits *config.Limits) {
	cmd.Flags().Func("max-transaction-bytes", "the `SIZE` of the largest transaction, which cannot change later (default 1MiB)", func(text string) error {
		if err := limits.MaxTransactionBytes.UnmarshalText([]byte(text)); err != nil || limits.MaxTransactionBytes > 0 {
			return err
		}
		return errors.New("must be above zero")
	})
}

func mostFaults(nodes int) int {
	return (nodes - 1) / 3
}

func (c localCluster) home(i int) string {
	return filepath.Join(c.dir, fmt.Sprint(homePrefix, i))
}

// existingHome returns the path of any home in the directory, or "".
func (c localCluster) existingHome() (string, error) {
	entries, err := os.ReadDir(c.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), homePrefix) {
			return filepath.Join(c.dir, entry.Name()), nil
		}
	}
	return "", nil
}

func (c localCluster) plan() (config.Membership, error) {
	plan := config.Membership{Faults: c.faults, Limits: c.limits}
	switch {
	case c.dir == "":
		return plan, usagef("--dir must not be empty")
	case c.nodes < 1 || c.nodes > config.MaxMembers:
		return plan, usagef("--nodes must be from 1 to %d, not %d", config.MaxMembers, c.nodes)
	case c.port < 1 || c.port > math.MaxUint16-c.nodes+1:
		return plan, usagef("--port must be from 1 to %d for %s, not %d", math.MaxUint16-c.nodes+1, plural(c.nodes, "node"), c.port)
	}
	for i := range c.nodes {
		plan.Members = append(plan.Members, config.Member{Name: filepath.Base(c.home(i)), Address: fmt.Sprint("127.0.0.1:", c.port+i)})
	}
	return plan, nil
}

// create writes all the homes, or none.
func (c localCluster) create() (membership config.Membership, err error) {
	plan, err := c.plan()
	if err != nil {
		return membership, err
	}
	membership, keys, err := config.Generate(rand.Reader, plan)
	if err != nil {
		return membership, usageError{err}
	}
	existing, err := c.existingHome()
	if err != nil {
		return membership, err
	}
	if existing != "" {
		return membership, fmt.Errorf("%s already exists, and keys are never replaced: choose another --dir", existing)
	}
	if err := os.MkdirAll(c.dir, 0o750); err != nil {
		return membership, err
	}
	made := 0
	for err == nil && made < c.nodes {
		home := config.Home{Config: config.Default(), Membership: membership, Keys: keys[made]}
		member, dir := membership.Members[made], c.home(made)
		home.Config.Name, home.Config.ClientListen = member.Name, member.Address
		if err = os.Mkdir(dir, 0o700); err == nil {
			made++
			err = home.Create(dir)
		}
	}
	for i := 0; err != nil && i < made; i++ {
		err = errors.Join(err, os.RemoveAll(c.home(i)))
	}
	return membership, err
}

// shellWord quotes a path for a command that the user may paste.
func shellWord(s string) string {
	if !strings.ContainsAny(s, " \t\"'`$&|;<>()*?[]{}#~!\\") {
		return printable(s)
	}
	return printable("'" + strings.ReplaceAll(s, "'", `'\''`) + "'")
}
