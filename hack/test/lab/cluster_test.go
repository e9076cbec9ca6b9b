package lab

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
)

const (
	members = 4
	// spareHost runs no member.
	spareHost = members
	// large is the size of a transaction whose chunks fill many packets.
	large = 200_000
)

// A cluster is four members, each on its own host.
type cluster struct {
	*network
	nodes    []*node
	accepted uint64
}

func hostName(host int) string { return fmt.Sprint("host", host, ".test") }

// newCluster makes the test parallel, and starts nothing. The membership knows each host as it is told.
func newCluster(t *testing.T, knownAs func(host int) string) *cluster {
	if *dl == "" {
		t.Skip("make lab runs this")
	}
	t.Parallel()
	c := &cluster{network: newNetwork(t, members+1)}
	plan := config.Membership{Faults: 1}
	for i := range members {
		c.nodes = append(c.nodes, c.addNode(i))
		plan.Members = append(plan.Members, config.Member{Name: c.nodes[i].String(), Address: net.JoinHostPort(knownAs(i), port)})
	}
	membership, keys, err := config.Generate(rand.Reader, plan)
	check(t, err)
	for i, n := range c.nodes {
		home := config.Home{Config: config.Default(), Membership: membership, Keys: keys[i]}
		check(t, home.Create(n.home))
	}
	return c
}

func (c *cluster) startAll() {
	for _, n := range c.nodes {
		n.start()
	}
}

// form starts all members, and sees them connect and deliver.
func (c *cluster) form() {
	c.t.Helper()
	c.startAll()
	c.awaitAllLinks()
	c.deliver(c.nodes...)
}

func (c *cluster) await(what string, holds func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(250 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.t.Fatalf("never saw that %s", what)
		}
	}
}

// awaitAllLinks asks for more than a quorum, which would hide a member that is left out.
func (c *cluster) awaitAllLinks() {
	c.t.Helper()
	for _, n := range c.nodes {
		c.await(fmt.Sprint(n, " is well, and connected to every peer"), func() bool {
			status := n.status()
			return status.GetPhase() == "Active" && len(status.GetProblems()) == 0 &&
				!slices.ContainsFunc(status.GetPeers(), func(p *ledgerv1.Peer) bool { return !p.GetConnected() || !p.GetActive() })
		})
	}
}

// accept gives a large transaction to each of the nodes.
func (c *cluster) accept(nodes ...*node) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	for _, n := range nodes {
		incompressible := make([]byte, large)
		_, _ = rand.Read(incompressible) // never fails
		_, err := n.client.Submit(ctx, client.Batch{Payloads: [][]byte{incompressible}, Wait: client.Accepted})
		check(c.t, err)
		c.accepted++
	}
}

// agree waits until every member has delivered all that was accepted, and compares their ledgers.
func (c *cluster) agree() {
	c.t.Helper()
	var digests []string
	for _, n := range c.nodes {
		var status *ledgerv1.StatusResponse
		c.await(fmt.Sprintf("%s has delivered %d entries", n, c.accepted), func() bool {
			status = n.status()
			return status.GetDelivered() == c.accepted
		})
		digests = append(digests, status.GetDigest())
	}
	if len(slices.Compact(digests)) != 1 {
		c.t.Fatalf("the digests differ: %q", digests)
	}
}

// deliver sees a large transaction from each of the nodes into every ledger.
func (c *cluster) deliver(nodes ...*node) {
	c.t.Helper()
	c.accept(nodes...)
	c.agree()
}

// deliverAfterFault delivers through every node after a fault, and logs how long that took.
func (c *cluster) deliverAfterFault() {
	c.t.Helper()
	began := time.Now()
	c.deliver(c.nodes...)
	c.t.Logf("all had delivered %.1f s after the fault", time.Since(began).Seconds())
}
