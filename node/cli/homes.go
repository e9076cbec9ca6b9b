package cli

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

const (
	homePrefix, observerPrefix = "node-", "observer-"
	// draftPrefix begins the name of the directory in which homes are made, so that none is seen half written.
	draftPrefix = ".unfinished-"
)

// A localCluster is a cluster on loopback, with its homes in one directory.
type localCluster struct {
	dir                            string
	nodes, faults, observers, port int
	limits                         config.Limits
	start                          config.Start
	rules                          config.RulesVersion
	retention                      config.Retention
	// fill, if set, writes the members' data.
	fill func([]*config.Home) error
}

func (c *localCluster) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&c.dir, "dir", "", "write the homes into the directory `D`")
	flags.IntVar(&c.nodes, "nodes", 0, "the number of nodes, `N`, from 1 to 256")
	flags.IntVar(&c.faults, "faults", 0, "tolerate `F` nodes that fail or lie (default (N-1)/3)")
	flags.IntVar(&c.observers, "observers", 0, "also write the homes of `K` observers, which serve reads and never vote")
	flags.IntVar(&c.port, "port", config.DefaultPort, "the port `P` of node-0")
	addFirstRulesFlag(cmd, &c.rules)
	_ = cmd.MarkFlagDirname("dir")
}

func (c *localCluster) defaultFaults(cmd *cobra.Command) {
	if !cmd.Flags().Changed("faults") {
		c.faults = mostFaults(c.nodes)
	}
}

func mostFaults(nodes int) int {
	return (nodes - 1) / 3
}

// name, home and address count the members first, and then the observers.
func (c *localCluster) name(i int) string {
	if i < c.nodes {
		return fmt.Sprint(homePrefix, i)
	}
	return fmt.Sprint(observerPrefix, i-c.nodes)
}

func (c *localCluster) home(i int) string { return filepath.Join(c.dir, c.name(i)) }

func (c *localCluster) address(i int) string { return fmt.Sprint("127.0.0.1:", c.port+i) }

// existingHome returns the path of any home in the directory, or "".
func (c *localCluster) existingHome() (string, error) {
	entries, err := os.ReadDir(c.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	for _, entry := range entries {
		name := entry.Name()
		besideAHome := entry.Type().IsRegular() && filepath.Ext(name) != "" // such as node-0.log
		if !besideAHome && (strings.HasPrefix(name, homePrefix) || strings.HasPrefix(name, observerPrefix)) {
			return filepath.Join(c.dir, name), nil
		}
	}
	return "", nil
}

// check refuses what is wrong with the flags or the directory, before any long work.
func (c *localCluster) check() error {
	switch all := c.nodes + c.observers; {
	case c.dir == "":
		return usagef("--dir must not be empty")
	case c.nodes < 1 || c.nodes > config.MaxMembers:
		return usagef("--nodes must be from 1 to %d, not %d", config.MaxMembers, c.nodes)
	case c.observers < 0 || c.observers > config.MaxMembers:
		return usagef("--observers must be from 0 to %d, not %d", config.MaxMembers, c.observers)
	case c.port < 1 || c.port > math.MaxUint16-all+1:
		return usagef("--port must be from 1 to %d for %s, not %d", math.MaxUint16-all+1, plural(all, "node"), c.port)
	}
	if _, _, err := c.generate(); err != nil {
		return usageError{err}
	}
	existing, err := c.existingHome()
	if existing != "" {
		return fmt.Errorf("%s already exists, and keys are never replaced: choose another --dir", existing)
	}
	return err
}

func (c *localCluster) generate() (config.Membership, []config.Keys, error) {
	plan := config.Membership{Faults: c.faults, Limits: c.limits, Start: &c.start, Rules: c.rules}
	for i := range c.nodes {
		plan.Members = append(plan.Members, config.Member{Name: c.name(i), Address: c.address(i)})
	}
	return config.Generate(rand.Reader, plan)
}

// create writes all the homes, or none.
func (c *localCluster) create() (membership config.Membership, err error) {
	if err := c.check(); err != nil {
		return membership, err
	}
	membership, keys, err := c.generate()
	if err := cmp.Or(err, textfile.MakeDir(c.dir)); err != nil {
		return membership, err
	}
	draft, err := os.MkdirTemp(c.dir, draftPrefix)
	if err != nil {
		return membership, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(draft)) }()
	if err := c.write(draft, membership, keys); err != nil {
		return membership, err
	}
	for i := range c.nodes + c.observers {
		// A rename replaces no directory that has anything in it.
		if err := os.Rename(filepath.Join(draft, c.name(i)), c.home(i)); err != nil {
			for moved := range i {
				err = errors.Join(err, os.RemoveAll(c.home(moved)))
			}
			return membership, err
		}
	}
	return membership, textfile.SyncDir(c.dir)
}

func (c *localCluster) write(dir string, membership config.Membership, keys []config.Keys) error {
	var homes []*config.Home
	var observers config.Observers
	for i := range c.nodes {
		home := &config.Home{Config: config.Default(), Membership: membership, Keys: keys[i]}
		home.Config.Name, home.Config.ClientListen = c.name(i), c.address(i)
		homes = append(homes, home)
	}
	for i := c.nodes; i < c.nodes+c.observers; i++ {
		home, observer, err := newObserver(membership, c.name(i), c.address(i))
		if err != nil {
			return err
		}
		homes, observers = append(homes, home), append(observers, observer)
	}
	for _, home := range homes {
		home.Config.Retention = c.retention
		if err := writeHome(filepath.Join(dir, home.Config.Name), home, observers); err != nil {
			return err
		}
	}
	if c.fill == nil {
		return nil
	}
	for _, home := range homes {
		home.Config.DataDir = filepath.Join(dir, home.Config.Name, home.Config.DataDir)
	}
	return c.fill(homes[:c.nodes])
}

func writeHome(dir string, home *config.Home, observers config.Observers) error {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	if err := home.Create(dir); err != nil || home.Config.Observer || len(observers) == 0 {
		return err
	}
	list, err := observers.Marshal()
	if err != nil {
		return err
	}
	return textfile.Create(filepath.Join(dir, config.ObserversFile), list, 0o644)
}

func (c *localCluster) sayHowToStart(out io.Writer, membership config.Membership) {
	fmt.Fprintf(out, "Made cluster %.8x: %s, tolerating %s. Start each node with:\n", membership.ID(), plural(c.nodes, "node"), plural(c.faults, "fault"))
	for i := range c.nodes + c.observers {
		fmt.Fprintf(out, "  dl node --home %s   # %s\n", shellWord(c.home(i)), c.address(i))
	}
}
