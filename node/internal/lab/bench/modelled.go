package bench

import (
	"context"
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/model"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// modelled is the cores of one run, configured as real nodes' would be.
type modelled struct {
	scenario *Scenario
	protocol config.Protocol
	plan     *netplan.Schedule

	cluster *model.Cluster
	stop    func()
}

func (m *modelled) start(ctx context.Context, fail func(error)) error {
	s := m.scenario
	addresses := make([]string, s.Nodes)
	for i := range addresses {
		addresses[i] = fmt.Sprintf("127.0.0.1:%d", i+1) // never used
	}
	homes, err := s.homes(m.protocol, addresses)
	configs := make([]protocol.Config, s.Nodes-s.Down)
	for i := 0; i < len(configs) && err == nil; i++ {
		configs[i], err = engine.CoreConfig(homes[i])
	}
	if err != nil {
		return err
	}
	if m.cluster, err = model.New(m.plan, configs); err != nil {
		return err
	}
	m.stop = wait.Go(ctx, func(ctx context.Context) {
		if err := m.cluster.Run(ctx); err != nil {
			fail(err)
		}
	})
	return nil
}

func (m *modelled) targets() (targets []load.Target) {
	for _, member := range m.cluster.Members() {
		targets = append(targets, member)
	}
	return targets
}

// counters leaves out CPU time, which says nothing of a node's.
func (m *modelled) counters() (sum counters) {
	for _, member := range m.cluster.Members() {
		sum.add(member.Counters())
	}
	return sum
}

func (m *modelled) close() error {
	if m.stop != nil {
		m.stop()
	}
	return nil
}
