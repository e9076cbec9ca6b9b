package lab

import (
	"fmt"
	"strings"
	"testing"
)

const listenEverywhere = "peerListen: ':" + port + "'"

// newDualStackCluster gives each member a name with an address of each family.
func newDualStackCluster(t *testing.T) *cluster {
	c := newCluster(t, hostName)
	for _, n := range c.nodes {
		for host := range members {
			n.names = append(n.names, ipv4(host)+" "+hostName(host), ipv6(host)+" "+hostName(host))
		}
	}
	return c
}

func TestANameHasTwoAddresses(t *testing.T) {
	t.Parallel()
	t.Run("and both work", func(t *testing.T) { newDualStackCluster(t).form() })
	for _, family := range []string{"ipv4", "ipv6"} {
		t.Run("and "+family+" is dropped", func(t *testing.T) {
			c := newDualStackCluster(t)
			c.drop("meta nfproto %s", family)
			c.form()
		})
	}
}

func TestTheFamilyInUseFails(t *testing.T) {
	c := newDualStackCluster(t)
	for _, n := range c.nodes {
		n.settings = append(n.settings, listenEverywhere)
	}
	c.drop("meta nfproto ipv4")
	c.form()
	c.heal()
	c.drop("meta nfproto ipv6")
	c.deliverAfterFault()
	c.wantDrops()
	c.awaitAllLinks()
}

// Debian and Ubuntu write such a line into /etc/hosts.
func TestAHostsOwnNameIsLoopback(t *testing.T) {
	c := newCluster(t, hostName)
	for _, n := range c.nodes {
		for host := range members {
			address := ipv4(host)
			if host == n.index {
				address = "127.0.1.1"
			}
			n.names = append(n.names, address+" "+hostName(host))
		}
	}
	c.form()
}

func TestAnEmulatingNodeRepliesFromTheAddressThatWasCalled(t *testing.T) {
	t.Parallel()
	prefixBits := map[string]int{"ipv4": 24, "ipv6": 64}
	for family, first := range map[string]func(int) string{"ipv4": ipv4, "ipv6": ipv6} {
		t.Run(family, func(t *testing.T) {
			second := func(host int) string { return strings.TrimSuffix(first(host), "2") + "3" }
			c := newCluster(t, second)
			for _, n := range c.nodes {
				// The kernel never picks a deprecated address by itself, nor a second one of an IPv4 subnet.
				c.ip(c.host(n.index), "address add %s/%d dev eth0 preferred_lft 0", second(n.index), prefixBits[family])
				n.settings = append(n.settings, listenEverywhere, "networkFile: "+n.write("network.yaml", "delay: 1ms"))
			}
			// A stateful firewall takes a reply from another address for a new flow.
			c.drop("ct state new udp dport != %s", port)
			c.form()
		})
	}
}

func TestAPeerThatCannotBeReachedIsExplained(t *testing.T) {
	c := newCluster(t, hostName)
	// Its name for node-1 leads to a host where nothing runs, that for node-2 to node-3, and it has none for node-3.
	lost, other := c.nodes[0], c.nodes[3]
	lost.names = []string{ipv4(0) + " " + hostName(0), ipv4(spareHost) + " " + hostName(1), ipv4(3) + " " + hostName(2)}
	other.names = []string{ipv4(3) + " " + hostName(3)}
	other.start()
	lost.start()
	lost.tells(fmt.Sprintf("at %s:%s, nothing answers", ipv4(spareHost), port), "Check that it runs and listens at this address")
	lost.tells(fmt.Sprintf("at %s:%s, node-3 answers at this address", ipv4(3), port), "Check that its address in the membership file is right")
	lost.tells("its name does not resolve", hostName(3), "or the name in DNS or /etc/hosts")
}
