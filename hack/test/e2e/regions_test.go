//go:build e2e

package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// Three namespaces stand for three Kubernetes clusters, each with an operator that sees no other. They
// reach one another, and a fourth member that is a plain process, only at external addresses.
func TestSlowRegions(t *testing.T) {
	needOwnCluster(t)
	regions := map[string]ledger{}
	var namespaces []string
	for _, name := range []string{"ap", "eu", "us"} {
		n := newNamespace(t, "privileged") // for the host port
		operator := newOperator(t, "watchNamespaces={"+n.name+"}", fmt.Sprint("crd.install=", len(regions) == 0), fmt.Sprint("readNodes=", name == "us"))
		if !operator.may("get", "secrets", "--namespace", n.name) || operator.may("get", "secrets", "--namespace", "default") {
			t.Errorf("the operator of %s is not confined to its namespace", name)
		}
		regions[name] = ledger{n, "global"}
		namespaces = append(namespaces, n.name)
	}
	eu := regions["eu"]
	host := strings.Fields(eu.kubectl("get", "node", "node", "-o", `jsonpath={.status.addresses[?(@.type=="InternalIP")].address}`))[0]
	balancer := netip.MustParseAddr(host).Next().String()
	c := holdCeremony(eu.namespace, map[string]string{"ap": host + ":7501", "eu": host + ":30502", "lab": host + ":7503", "us": balancer + ":7504"})

	install := func(name string, settings ...string) {
		r := regions[name]
		expose := map[string]string{"ap": "HostPort", "eu": "NodePort", "us": "LoadBalancer"}[name]
		r.helm(append([]string{
			"upgrade", "--install", r.cluster, r.chart("dispersedledger-cluster"), "--set",
			"spec.membership.configMapName=ledger,spec.membership.local={" + name + "},spec.expose.type=" + expose,
		}, settings...)...)
		if expose == "LoadBalancer" {
			r.assignAddress("global-3-external", balancer)
			r.kubectl("wait", "dlc/global", "--for=jsonpath={.status.members[0].externalAddress}="+balancer+":7504", "--timeout", patience.String())
		}
	}
	awaitActive := func(count int) {
		for _, r := range regions {
			r.awaitReady()
			r.kubectl("wait", "dlc/global", fmt.Sprint("--for=jsonpath={.status.activeMembers}=", count), "--timeout", patience.String())
		}
	}
	for name, r := range regions {
		r.must(r.try(c.dl("", "keys", "manifests", "--dir", c.dir(name), "--name", "ledger"), "create", "-f", "-"))
		install(name)
	}
	stopLab := c.startNode("lab")
	awaitActive(4)
	eu.await(v1alpha1.ConditionSurvivesRegionLoss, "WithinFaults")
	lines := "from outside\n"
	c.dl(lines, "submit")

	t.Log("All regions upgrade at once.")
	eu.startClient()
	lines += eu.underLoad("upgrade", func() {
		eu.keepsReady(2, namespaces, func() {
			for name := range regions {
				install(name, "--set", "spec.tuning.batchInterval=50ms")
			}
			awaitActive(4)
		})
	})

	t.Log("The outside member moves.")
	stopLab()
	awaitActive(3)
	pods := eu.incarnations()
	for _, name := range []string{"ap", "eu", "lab", "us"} {
		path := filepath.Join(c.dir(name), name, "membership.yaml")
		before, err := os.ReadFile(path)
		eu.must("", err)
		eu.must("", os.WriteFile(path, []byte(strings.Replace(string(before), ":7503", ":7603", 1)), 0o600))
		if r, ok := regions[name]; ok {
			r.must(r.try(r.kubectl("create", "configmap", "ledger", "--from-file", path, "--dry-run=client", "-o", "yaml"), "replace", "-f", "-"))
		}
	}
	c.startNode("lab")
	awaitActive(4)
	if !slices.Equal(pods, eu.incarnations()) {
		t.Error("the move restarted a member")
	}

	t.Log("A region that has no budget is drained, and then the one that has it must wait.")
	ap, us := regions["ap"], regions["us"]
	ap.kubectl("wait", "pdb/global", "--for=jsonpath={.status.disruptionsAllowed}=1", "--timeout", patience.String())
	us.wantText(fmt.Sprint(us.evict(3)), "disruption budget")
	t.Cleanup(func() { us.kubectl("uncordon", "node") })
	us.kubectl("drain", "node", "--pod-selector", "dispersedledger.io/member=us", "--timeout", patience.String())
	us.wantText(us.kubectl("events", "--for", "dlc/global"), "restarting us, because its host node is cordoned")
	ap.kubectl("wait", "pdb/global", "--for=jsonpath={.status.disruptionsAllowed}=0", "--timeout", patience.String())
	ap.wantText(fmt.Sprint(ap.evict(0)), "disruption budget")
	us.kubectl("uncordon", "node")
	awaitActive(4)

	t.Log("A region is lost.")
	us.helm("uninstall", "global")
	us.awaitGone("pods")
	us.kubectl("delete", "pvc,secret", "--selector", "dispersedledger.io/cluster=global")
	delete(regions, "us")
	eu.wantText(eu.await(v1alpha1.ConditionDegraded, "RemoteMembersDown").Message, "us")
	eu.submit("client", "without us\n")
	lines += "without us\n"
	for _, r := range regions {
		r.wantEverywhere(lines)
	}
	if got := c.dl("", "tail", "--count", fmt.Sprint(strings.Count(lines, "\n"))); got != lines {
		t.Error("the outside member holds another ledger")
	}

	t.Log("It is built again from the ceremony's keys.")
	us.kubectl("patch", "secret", "ledger-us", "--patch", "stringData: {first-disk: elsewhere}")
	regions["us"] = us
	install("us")
	awaitActive(4)
	us.wantText(us.get().Status.Members[0].FirstDisk, "elsewhere")
	us.submit(us.pod(3), "with us again\n")
	lines += "with us again\n"
	for _, r := range regions {
		r.wantEverywhere(lines)
	}

	t.Log("A region's only member dies. The region proposes to replace it, and each party approves with one edit or command.")
	us.kubectl("patch", "dlc/global", "--type=merge", "--patch", `{"spec": {"members": [{"name": "us", "pod": {"nodeSelector": {"no": "such-host"}}}]}}`)
	us.kubectl("wait", "dlc/global", "--for=jsonpath={.status.members[0].phase}=Down", "--timeout", patience.String())
	us.kubectl("patch", "dlc/global", "--type=merge", "--patch", fmt.Sprintf(
		`{"spec": {"membership": {"propose": {"term": 1, "add": ["us-2=%s:7505"], "evict": ["us"]}}}}`, balancer))
	for _, r := range regions {
		r.kubectl("wait", "dlc/global", "--for=jsonpath={.status.proposals[0].proposer}=us", "--timeout", patience.String())
	}
	shown := eu.get().Status.Proposals[0]
	eu.wantText(strings.Join(shown.Changes, "\n"), "us-2 at "+balancer+":7505 is new, and is run by the party with the key "+us.get().Status.NewcomerKey)
	eu.wantText(c.dl("", "members", "show", "--dir", c.dir("lab")), shown.Fingerprint)
	for _, r := range regions {
		r.kubectl("patch", "dlc/global", "--type=merge", "--patch", `{"spec": {"membership": {"approve": "`+shown.Fingerprint+`"}}}`)
	}
	c.dl("", "members", "approve", "--dir", c.dir("lab"), "--fingerprint", shown.Fingerprint)
	us.assignAddress("global-4-external", balancer)
	for _, r := range regions {
		r.kubectl("wait", "dlc/global", "--for=jsonpath={.status.term}=1", "--timeout", patience.String())
	}
	awaitActive(4)
	us.kubectl("wait", "statefulset/global-relay", "--for=delete", "--timeout", patience.String())
	us.submit(us.pod(4), "with us-2\n")
	for _, r := range regions {
		r.wantEverywhere(lines + "with us-2\n")
	}
}

// assignAddress does a cloud's part for a load balancer. kube-proxy then carries what is sent there.
func (n namespace) assignAddress(service, address string) {
	n.t.Helper()
	n.kubectl("wait", "service/"+service, "--for=create", "--timeout", patience.String())
	n.kubectl("patch", "service", service, "--subresource", "status", "--patch", "status: {loadBalancer: {ingress: [{ip: "+address+"}]}}")
}

// A ceremony has one party for each member.
type ceremony struct {
	namespace
	work string
}

func holdCeremony(n namespace, addresses map[string]string) ceremony {
	c := ceremony{n, n.t.TempDir()}
	n.must(run("", "go", "build", "-o", c.dir("dl"), root+"/cmd/dl"))
	for _, step := range []string{"new", "deal", "finish"} {
		for name, address := range addresses {
			extra := map[string][]string{"new": {name + "=" + address}, "deal": {"--nodes", fmt.Sprint(len(addresses))}}[step]
			c.dl("", append([]string{"keys", step, "--dir", c.dir(name), "--exchange", c.dir("public")}, extra...)...)
		}
	}
	return c
}

func (c ceremony) dir(name string) string { return filepath.Join(c.work, name) }

// dl runs the command here. Its client commands reach the node of [ceremony.startNode].
func (c ceremony) dl(stdin string, args ...string) string {
	c.t.Helper()
	return c.must(run(stdin, c.dir("dl"), args...))
}

func (c ceremony) startNode(name string) (stop func()) {
	home := filepath.Join(c.dir(name), name)
	const server = "127.0.0.1:7400"
	c.t.Setenv("DL_SERVER", server)
	c.must("", os.WriteFile(filepath.Join(home, "config.yaml"), []byte("version: 1\nname: "+name+"\nclientListen: "+server), 0o600))
	node := exec.Command(c.dir("dl"), "node", "--home", home)
	node.Stderr = c.t.Output()
	c.must("", node.Start())
	stop = func() {
		_ = node.Process.Kill()
		_ = node.Wait()
	}
	c.t.Cleanup(stop)
	return stop
}
