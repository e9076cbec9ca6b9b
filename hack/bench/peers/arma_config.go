package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

// A party is a member of Arma. All its services run on one host, and so share one link.
type party struct {
	wrapper         []string
	services        []service
	router, metrics string // addresses for clients; the metrics are the assembler's
}

// partyEndpoints is a party in the input of `armageddon generate`.
type partyEndpoints struct {
	ID                                                   int
	RouterEndpoint, ConsenterEndpoint, AssemblerEndpoint string
	BatchersEndpoints                                    []string
}

// configure has Arma's own tool write the keys and the default settings, and then changes some.
func (a armaSetup) configure(ctx context.Context, dir string, hosts []host) ([]party, error) {
	port, err := localnet.FreePorts(len(hosts) * (4 + a.shards))
	if err != nil {
		return nil, err
	}
	beside := func(address string) string {
		ip, _, _ := net.SplitHostPort(address)
		port++
		return net.JoinHostPort(ip, strconv.Itoa(port-1))
	}
	var parties []party
	var endpoints []partyEndpoints
	for i, h := range hosts {
		e := partyEndpoints{ID: i + 1, RouterEndpoint: beside(h.client), ConsenterEndpoint: beside(h.peer), AssemblerEndpoint: beside(h.peer)}
		for range a.shards {
			e.BatchersEndpoints = append(e.BatchersEndpoints, beside(h.peer))
		}
		endpoints = append(endpoints, e)
		parties = append(parties, party{wrapper: h.wrapper, router: e.RouterEndpoint, metrics: beside(h.client)})
	}
	network, err := json.Marshal(map[string]any{"Parties": endpoints, "MaxPartyID": len(hosts), "UseTLSRouter": "none", "UseTLSAssembler": "none"})
	networkPath := filepath.Join(dir, "network.yaml")
	if err := errors.Join(err, os.WriteFile(networkPath, network, 0o600)); err != nil {
		return nil, err
	}
	if err := armageddon(ctx, "generate", "--config", networkPath, "--output", dir); err != nil {
		return nil, err
	}
	for i := range parties {
		if parties[i].services, err = a.tuneParty(filepath.Join(dir, "config", fmt.Sprint("party", i+1)), parties[i].metrics); err != nil {
			return nil, err
		}
	}
	bootstrap := filepath.Join(dir, "bootstrap")
	shared := filepath.Join(bootstrap, "shared_config.yaml")
	if err := change(shared, a.sharedChanges()...); err != nil {
		return nil, err
	}
	return parties, armageddon(ctx, "createBlock", "--sharedConfigYaml", shared, "--blockOutput", bootstrap, "--baseDir", dir)
}

func (a armaSetup) sharedChanges() []setting {
	changes := []setting{
		// With the defaults, the clients' whole backlog would travel as one batch, and the links would idle while it is ordered.
		{"MaxMessageCount", 10_000, min(max(a.batchBytes/int(meanSize()), 1), 10_000)},
		// Each batch is a request of each party to consensus.
		{"requestbatchmaxcount", 100, 1000},
		{"requestbatchmaxinterval", "500ms", "200ms"}, // as in its sample
	}
	for shard := range a.shards {
		changes = append(changes, renumber(shard))
	}
	return changes
}

// renumber makes the party of a shard's index its primary, which is chosen by the ID modulo the number of parties.
func renumber(shard int) setting { return setting{"ShardID", shard + 1, shard + nodes} }

// tuneParty changes the files in a party's directory, and keeps its data there too.
func (a armaSetup) tuneParty(dir, metrics string) (services []service, err error) {
	const store = "/var/dec-trust/production/orderer/store"
	add := func(role, name string, memory int, changes ...setting) {
		config := filepath.Join(dir, "local_config_"+name+".yaml")
		changes = append(changes, setting{"Location", store, filepath.Join(dir, name)}, setting{"LogSpec", "info", "error"})
		err = errors.Join(err, change(config, changes...))
		services = append(services, service{role, config, memory})
	}
	add("consensus", "consenter", consenterMemory, setting{"WALDir", store + "/wal", filepath.Join(dir, "wal")})
	for shard := range a.shards {
		add("batcher", fmt.Sprint("batcher", shard+1), batchersMemory/a.shards, renumber(shard),
			setting{"MemPoolMaxSize", 1_000_000, 2 * a.backlog()})
	}
	ip, port, _ := net.SplitHostPort(metrics)
	add("assembler", "assembler", assemblerMemory, setting{"PrefetchBufferMemoryBytes", 1 << 30, 64 << 20},
		setting{"Operations:\n    ListenAddress", "127.0.0.1", ip + "\n    ListenPort: " + port})
	// On few CPUs, fewer streams put more transactions into each system call.
	add("router", "router", routerMemory, setting{"NumberOfConnectionsPerBatcher", 10, 1}, setting{"NumberOfStreamsPerConnection", 5, 2})
	return services, err
}

// A setting is a key of a YAML file, with the value that Arma's tool wrote and ours.
type setting struct {
	key      string
	from, to any
}

// change fails unless it finds each setting, so that no limit is dropped unseen.
func change(path string, settings ...setting) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var pairs []string
	for _, s := range settings {
		from := fmt.Sprintf("%s: %v\n", s.key, s.from)
		if !strings.Contains(string(text), from) {
			return fmt.Errorf("%s lacks %q", path, from)
		}
		pairs = append(pairs, from, fmt.Sprintf("%s: %v\n", s.key, s.to))
	}
	return os.WriteFile(path, []byte(strings.NewReplacer(pairs...).Replace(string(text))), 0o600)
}

func armageddon(ctx context.Context, args ...string) error {
	cmd := localnet.Command(ctx, filepath.Join(*armaPath, "armageddon"), append(args, "--sampleConfigPath", *armaPath)...)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("armageddon %s: %w\n%s", args[0], err, out)
	}
	return nil
}
