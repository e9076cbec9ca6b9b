package lab

import (
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/client"
)

func TestTheMTUFallsUnderLiveConnections(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct {
		knownAs func(int) string
		strike  func(c *cluster, host int)
		silent  bool
	}{
		"without notice":       {ipv4, func(c *cluster, host int) { c.drop("oifname to%d meta length > 1400", host) }, true},
		"to the least of IPv6": {ipv6, func(c *cluster, host int) { c.drop("oifname to%d meta length > 1280", host) }, true},
		"in one direction of each path": {ipv4, func(c *cluster, host int) {
			c.drop("iifname to%d ip daddr < %s meta length > 1400", host, ipv4(host))
		}, true},
		"and the router reports it": {ipv4, func(c *cluster, host int) {
			c.ip(c.router(), "route replace 10.9.%[1]d.0/24 dev to%[1]d mtu 1400", host)
		}, false},
		"on the hosts' own interfaces": {ipv4, func(c *cluster, host int) { c.ip(c.host(host), "link set eth0 mtu 1400") }, false},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, fault.knownAs)
			c.form()
			// QUIC raises the size of its packets only while it sends.
			for range 3 {
				c.deliver(c.nodes...)
			}
			for host := range members {
				fault.strike(c, host)
			}
			c.deliverAfterFault()
			if fault.silent {
				c.wantDrops()
			}
			c.awaitAllLinks()
		})
	}
}

// Small packets still pass, and so keep every connection from timing out.
func TestTheMTUFallsWhileSmallTransactionsTrickleIn(t *testing.T) {
	c := newCluster(t, ipv4)
	c.form()
	for range 3 {
		c.deliver(c.nodes...)
	}
	for host := range members {
		c.drop("oifname to%d meta length > 1400", host)
	}
	c.accept(c.nodes[0], c.nodes[2])
	c.await("all is delivered", func() bool {
		_, err := c.nodes[1].client.Submit(t.Context(), client.Batch{Payloads: [][]byte{{0}}, Wait: client.Accepted})
		check(t, err)
		c.accepted++
		time.Sleep(time.Second)
		return !slices.ContainsFunc(c.nodes, func(n *node) bool { return n.status().GetDelivered() < c.accepted })
	})
	c.agree()
	c.wantDrops()
}
