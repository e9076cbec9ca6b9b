package bench

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/liars"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

//go:embed scenarios/*.yaml
var builtIn embed.FS

// Scenarios are those that need no file.
var Scenarios = Catalog{builtIn, "scenarios"}

// A Catalog is a directory of built-in files, which is named after their kind.
type Catalog struct {
	Files embed.FS
	Dir   string
}

// Names returns those of the files, without the suffix.
func (c Catalog) Names() []string {
	paths, _ := fs.Glob(c.Files, c.Dir+"/*.yaml") // the pattern is valid
	for i, path := range paths {
		paths[i] = strings.TrimSuffix(filepath.Base(path), ".yaml")
	}
	return paths
}

// Text returns a built-in file, or else the content of the file of that name.
func (c Catalog) Text(name string) ([]byte, error) {
	if data, err := c.Files.ReadFile(c.Dir + "/" + name + ".yaml"); err == nil {
		return data, nil
	}
	data, err := os.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%q is neither a file nor one of the built-in %s, %s", name, c.Dir, strings.Join(c.Names(), ", "))
	}
	return data, err
}

// Blocks of a set size are one batch each. Two batches below the least would fit in one block.
const minBlockBytes, maxBlockBytes config.Size = 100_000, 4_000_000

// A Scenario is a cluster, its network, and the loads to put on it.
type Scenario struct {
	Title string `yaml:"title"`
	Nodes int    `yaml:"nodes" required:"true"`
	// Faults is nil for the most that Nodes allows.
	Faults *int `yaml:"faults"`
	// Down is how many of the last members are never started.
	Down int `yaml:"down"`
	// Liars, unless it is empty, is the strategy of those of the last f members that are not down.
	Liars    liars.Strategy `yaml:"liars"`
	Network  wan.Network    `yaml:"network"`
	Batch    config.Batch   `yaml:"batch"`
	LagLimit int            `yaml:"lagLimit"`
	// BlockBytes, unless it is 0, is the size of every block that is not empty.
	BlockBytes config.Size `yaml:"blockBytes"`
	// Model runs the cores alone over a model of the links, in place of real nodes.
	Model bool `yaml:"model"`

	// Each protocol runs under each load.
	Protocols        []config.Protocol `yaml:"protocols"`
	Loads            []load.Rate       `yaml:"loads"`
	TransactionBytes config.Size       `yaml:"transactionBytes"`
	InFlightBytes    config.Size       `yaml:"inFlightBytes"`
	WarmUp           time.Duration     `yaml:"warmUp"`
	Duration         time.Duration     `yaml:"duration"`
	Seed             int64             `yaml:"seed"`
	// Payloads, unless it is empty, is a file whose lines are the transactions. It replaces TransactionBytes.
	Payloads string `yaml:"payloads"`
}

// A Source is a scenario as it was read, with the directory where its traces and matrices are.
type Source struct {
	Scenario
	dir    string
	sample *sample // of Payloads, once it is compiled
}

// UseNetwork replaces the scenario's network by that of a file, which must fit its nodes.
func (s *Source) UseNetwork(path string) error {
	if s.Nodes < 1 || s.Nodes > config.MaxMembers {
		return nil // which [Run] reports
	}
	snapshot, err := netplan.NewWatcher(path, s.names()).Poll()
	if err == nil {
		s.Network, s.dir = snapshot.Document.Network, filepath.Dir(path)
	}
	return err
}

// Read returns the scenario that [Catalog.Text] finds. [Run] checks its values.
func Read(name string) (*Source, error) {
	data, err := Scenarios.Text(name)
	if err != nil {
		return nil, err
	}
	s, err := parse(data)
	if err != nil && isNetwork(data) {
		return nil, fmt.Errorf("%[1]s describes a network, and is no scenario: use --network %[1]s", name)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	s.Title = cmp.Or(s.Title, filepath.Base(name))
	if s.Payloads != "" && !filepath.IsAbs(s.Payloads) {
		s.Payloads = filepath.Join(filepath.Dir(name), s.Payloads)
	}
	return &Source{Scenario: s, dir: filepath.Dir(name)}, nil
}

// Parse returns a scenario that names no other file.
func Parse(data []byte) (*Source, error) {
	s, err := parse(data)
	return &Source{Scenario: s}, err
}

// Check returns the error with which [Run] would refuse the scenario.
func (s *Source) Check() error {
	_, err := s.compile()
	return err
}

func isNetwork(data []byte) bool {
	var network wan.Network
	_, err := yamlfile.UnmarshalSpec(data, &network)
	return err == nil && !reflect.ValueOf(network).IsZero()
}

func parse(data []byte) (Scenario, error) {
	d := load.Defaults
	s := Scenario{
		Batch: config.Default().Batch, Protocols: []config.Protocol{config.DispersedLedger},
		Loads: []load.Rate{d.Rate}, WarmUp: d.WarmUp, Duration: d.Duration, Seed: int64(d.Seed),
		TransactionBytes: config.Size(d.TransactionBytes), InFlightBytes: config.Size(d.InFlightBytes),
	}
	err := yamlfile.Unmarshal(data, &s)
	return s, err
}

// Reseed gives the load and each Gauss–Markov process another seed. Seeds that differed still do.
func (s *Scenario) Reseed(seed int64) {
	capacities := []wan.Capacity{s.Network.Capacity}
	for _, access := range s.Network.Access {
		capacities = append(capacities, access.Capacity)
	}
	for _, capacity := range capacities {
		for _, b := range []*wan.Bandwidth{capacity.Egress, capacity.Ingress} {
			if b != nil && b.GaussMarkov != nil {
				b.GaussMarkov.Seed += seed - s.Seed
			}
		}
	}
	s.Seed = seed
}

func (s *Scenario) faults() int {
	if s.Faults != nil {
		return *s.Faults
	}
	return (s.Nodes - 1) / 3
}

// correct is how many of the first members are up and no liars. Only they are loaded and measured.
func (s *Scenario) correct() int {
	if s.Liars != "" {
		return s.Nodes - s.faults()
	}
	return s.Nodes - s.Down
}

func (s *Scenario) names() []string {
	names := make([]string, s.Nodes)
	for i := range names {
		names[i] = "node-" + strconv.Itoa(i)
	}
	return names
}

func (s *Scenario) homes(protocol config.Protocol, addresses []string) ([]*config.Home, error) {
	largest := cmp.Or(s.BlockBytes, max(s.TransactionBytes, 1<<20))
	plan := config.Membership{Faults: s.faults(), Limits: config.Limits{MaxTransactionBytes: largest}}
	if !s.Model { // whose members share their hashing
		plan.Start = new(config.Start)
	}
	for i, name := range s.names() {
		plan.Members = append(plan.Members, config.Member{Name: name, Address: addresses[i]})
	}
	// The keys protect nothing, and the same ones toss the same coins.
	membership, keys, err := config.Generate(rand.NewChaCha8([32]byte{}), plan)
	var homes []*config.Home
	for _, key := range keys {
		home := &config.Home{Config: config.Default(), Membership: membership, Keys: key}
		home.Config.Protocol, home.Config.LagLimit, home.Config.Batch = protocol, s.LagLimit, s.Batch
		homes = append(homes, home)
	}
	return homes, err
}

func (s *Source) loadOptions() load.Options {
	options := load.Options{
		TransactionBytes: int(s.TransactionBytes), InFlightBytes: int(s.InFlightBytes),
		BatchBytes: int(s.BlockBytes), WarmUp: s.WarmUp, Duration: s.Duration, Seed: uint64(s.Seed),
	}
	if s.sample != nil {
		s.sample.fill(&options)
	}
	return options
}

// compile checks the scenario, and returns the plan of its network.
func (s *Source) compile() (*netplan.Schedule, error) {
	switch f := s.faults(); {
	case s.Nodes < 1 || s.Nodes > config.MaxMembers:
		return nil, fmt.Errorf("nodes: %d is not from 1 to %d", s.Nodes, config.MaxMembers)
	case f < 0 || f > (s.Nodes-1)/3:
		return nil, fmt.Errorf("faults: %d nodes tolerate from 0 to %d, not %d", s.Nodes, (s.Nodes-1)/3, f)
	case s.Down < 0 || s.Down > f:
		return nil, fmt.Errorf("down: the cluster works with from 0 to %d members down, not %d", f, s.Down)
	case s.Liars != "" && s.Down == f:
		return nil, fmt.Errorf("liars: the cluster tolerates %d faulty members, and %d are down", f, s.Down)
	case s.Liars != "" && (s.Model || slices.ContainsFunc(s.Protocols, func(p config.Protocol) bool { return p != config.DispersedLedger })):
		return nil, errors.New("liars: they need real nodes and the protocol DL")
	case len(s.Protocols) == 0:
		return nil, errors.New("protocols: give at least one")
	case len(s.Loads) == 0:
		return nil, errors.New("loads: give at least one")
	case s.BlockBytes != 0 && s.Payloads != "":
		return nil, errors.New("blockBytes: lines cannot fill every block alike, so leave out either this or payloads")
	case s.BlockBytes != 0 && slices.ContainsFunc(s.Loads, func(r load.Rate) bool { return r != load.Saturate }):
		return nil, errors.New("blockBytes: only a saturating load can fill every block")
	case s.BlockBytes != 0 && (s.BlockBytes < minBlockBytes || s.BlockBytes > min(s.InFlightBytes, maxBlockBytes) || s.BlockBytes < s.TransactionBytes):
		return nil, fmt.Errorf("blockBytes: %s is not from %s to %s, and from transactionBytes to inFlightBytes", s.BlockBytes, minBlockBytes, maxBlockBytes)
	}
	if s.Payloads != "" {
		var err error
		if s.sample, err = readSample(s.Payloads); err != nil {
			return nil, fmt.Errorf("payloads: %w", err)
		}
	}
	if err := s.loadOptions().Validate(); err != nil {
		return nil, err
	}
	plan, err := netplan.Compile(&s.Network, s.names(), netplan.Directory(s.dir))
	if err != nil {
		return nil, fmt.Errorf("network.%w", err)
	}
	return plan, nil
}
