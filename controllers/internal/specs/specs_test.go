package specs

import (
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/node/config"
)

func ledger(t *testing.T, spec string) Ledger {
	t.Helper()
	cluster := &v1alpha1.DispersedLedgerCluster{}
	cluster.Name, cluster.Namespace = "demo", "test"
	if err := yaml.UnmarshalStrict([]byte(spec), &cluster.Spec); err != nil {
		t.Fatal(err)
	}
	membership := Plan(cluster)
	membership.Limits.MaxBatchBytes = 1 << 20
	return Resolve(cluster, membership, "default")
}

func template(t *testing.T, l Ledger, index int) corev1.PodTemplateSpec {
	t.Helper()
	set, err := l.StatefulSet(l.Local[index])
	if err != nil {
		t.Fatal(err)
	}
	return set.Spec.Template
}

func TestOverridesReachOneMember(t *testing.T) {
	l := ledger(t, `
nodes: 4
resources: {limits: {memory: 1G}}
protocol: HB-Link
lagLimit: 8
retention: {maxAge: 720h, maxSize: 1Gi}
pod: {labels: {team: a, tier: a, dispersedledger.io/cluster: other}}
members: [{name: node-1, image: canary, lowBandwidth: true, pod: {labels: {tier: b}}}]`)
	for i, want := range []struct{ image, tier, serves string }{{"default", "a", "true"}, {"canary", "b", "false"}} {
		pod := template(t, l, i)
		node, labels := pod.Spec.Containers[0], pod.Labels
		if node.Image != want.image || labels["tier"] != want.tier || labels["team"] != "a" || labels[LabelCluster] != "demo" || labels[labelServesClients] != want.serves {
			t.Errorf("member %d has %s and %v", i, node.Image, labels)
		}
		if !slices.Contains(node.Env, corev1.EnvVar{Name: "GOMEMLIMIT", Value: "900000000"}) {
			t.Errorf("member %d has %v", i, node.Env)
		}
		c, err := config.ParseConfig([]byte(pod.Annotations[AnnotationConfig]))
		if err != nil || c.LowBandwidth != (i == 1) || c.Protocol != config.HoneyBadgerLink || c.LagLimit != 8 ||
			c.Retention != (config.Retention{MaxBytes: 1 << 30, MaxAge: 720 * time.Hour}) {
			t.Errorf("member %d has %+v, %v", i, c, err)
		}
	}
}

func TestSpecsThatTheNodeWouldRefuseAreNamed(t *testing.T) {
	for spec, want := range map[string]string{
		"tuning: {mempoolSize: 1k}":                             "spec.tuning.mempoolSize",
		"tuning: {batchInterval: 0s}":                           "batch.interval",
		"retention: {maxSize: -1}":                              "retention.maxBytes",
		"members: [{name: node-9}]":                             `"node-9"`,
		"members: [{name: node-0, expose: {type: HostPort}}]":   "needs spec.membership",
		"membership: {configMapName: a, local: [node-0, mars]}": `"mars"`,
	} {
		if err := ledger(t, "nodes: 4\n"+spec).Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", spec, err, want)
		}
	}
}

func TestOnlyTheShaperIsPrivilegedAndItHasNoKeys(t *testing.T) {
	pod := template(t, ledger(t, "{nodes: 4, network: {delay: 1ms}}"), 0).Spec
	shaper := pod.InitContainers[0]
	if !slices.Equal(shaper.SecurityContext.Capabilities.Add, []corev1.Capability{"NET_ADMIN"}) || len(pod.Containers[0].SecurityContext.Capabilities.Add) > 0 {
		t.Error("wrong capabilities")
	}
	for _, volume := range pod.Volumes {
		mounted := slices.ContainsFunc(shaper.VolumeMounts, func(m corev1.VolumeMount) bool { return m.Name == volume.Name })
		if !mounted || volume.EmptyDir != nil || volume.ConfigMap != nil {
			continue
		}
		if p := volume.Projected; p == nil || len(p.Sources) != 1 || len(p.Sources[0].Secret.Items) != 1 || p.Sources[0].Secret.Items[0].Key != config.MembershipFile {
			t.Errorf("the shaper mounts %+v", volume)
		}
	}
	if emulated := template(t, ledger(t, "{nodes: 4, network: {method: Emulator}}"), 0); len(emulated.Spec.InitContainers) > 0 ||
		!strings.Contains(emulated.Annotations[AnnotationConfig], networkFile) {
		t.Error("the emulator alone has a sidecar, or no description")
	}
}

func TestRegionsBudgetsAddUpToFaults(t *testing.T) {
	for n := int32(4); n <= 40; n++ {
		for regions := 1; regions <= 4; regions++ {
			cluster := &v1alpha1.DispersedLedgerCluster{Spec: v1alpha1.ClusterSpec{Nodes: n}}
			membership, total := Plan(cluster), 0
			for members := range slices.Chunk(Resolve(cluster, membership, "").MemberNames(), int(n)/regions) {
				cluster.Spec.Membership = &v1alpha1.Membership{Local: members}
				total += Resolve(cluster, membership, "").DisruptionBudget().Spec.MaxUnavailable.IntValue()
			}
			if total != membership.Faults {
				t.Errorf("N=%d over %d regions: the budgets add up to %d, and f is %d", n, regions, total, membership.Faults)
			}
		}
	}
	if budget := ledger(t, "nodes: 3").evictable(); budget != 1 {
		t.Errorf("with f=0 the budget is %d, so no host can be drained", budget)
	}
}

func TestNetworkPolicyOpensOnlyThePeerPortOfARegionToAll(t *testing.T) {
	for spec, wantOpen := range map[string]bool{"": false, "membership: {configMapName: a, local: [node-0]}": true} {
		for _, rule := range ledger(t, "nodes: 4\nnetworkPolicy: {}\n"+spec).NetworkPolicy("operator").Spec.Ingress {
			if open := len(rule.From) == 0; open != (wantOpen && *rule.Ports[0].Protocol == corev1.ProtocolUDP) {
				t.Errorf("%q: %+v", spec, rule)
			}
		}
	}
}
