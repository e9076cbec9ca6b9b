package specs

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/equality"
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
		if node.Image != want.image || labels["tier"] != want.tier || labels["team"] != "a" || labels[LabelCluster] != "demo" || labels[LabelServesClients] != want.serves {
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
		"tuning: {mempoolSize: 1k}":                              "spec.tuning.mempoolSize",
		"tuning: {batchInterval: 0s}":                            "batch.interval",
		"storage: {metadata: {labels: {a: b c}}}":                "storage.metadata.labels",
		"pod: {annotations: {dispersedledger.io/first-disk: x}}": "may not set",
		"lowBandwidth: true":                                     "fewer than 2",
		"retention: {maxSize: -1}":                               "retention.maxBytes",
		"members: [{name: node-9}]":                              `"node-9"`,
		"members: [{name: node-0, expose: {type: HostPort}}]":    "needs spec.membership",
		"membership: {configMapName: a, local: [node-0, mars]}":  `"mars"`,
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
				region := Resolve(cluster, membership, "")
				budget := len(members) - region.DisruptionBudget(Absent{}).Spec.MinAvailable.IntValue()
				total += budget
				if region.LeavesCordonedHosts() != (budget == 0) {
					t.Errorf("N=%d: %v have a budget of %d, and leaving cordoned hosts is %v", n, members, budget, budget != 0)
				}
			}
			if total != membership.Faults {
				t.Errorf("N=%d over %d regions: the budgets add up to %d, and f is %d", n, regions, total, membership.Faults)
			}
		}
	}
	if budget := ledger(t, "nodes: 3").evictable(Absent{}); budget != 1 {
		t.Errorf("with f=0 the budget is %d, so no host can be drained", budget)
	}
}

func TestBudgetYieldsToMembersThatAreDownElsewhere(t *testing.T) {
	region := ledger(t, "{nodes: 10, membership: {configMapName: a, local: [node-0, node-3, node-4]}}")
	for down, want := range []int{1, 1, 2, 3, 3} {
		if got := region.DisruptionBudget(Absent{Elsewhere: down}).Spec.MinAvailable.IntValue(); got != want {
			t.Errorf("with %d down elsewhere, %d of 3 must stay, want %d", down, got, want)
		}
	}
}

func TestPodSettingsReachThePod(t *testing.T) {
	const settings = `
  nodeSelector: {disk: fast}
  tolerations: [{key: ledger, operator: Exists}]
  priorityClassName: high
  imagePullSecrets: [{name: registry}]
  serviceAccountName: ledger
  topologySpreadConstraints: [{maxSkew: 2, topologyKey: rack, whenUnsatisfiable: DoNotSchedule}]
  affinity: {podAntiAffinity: {}}`
	var want corev1.PodSpec
	if err := yaml.UnmarshalStrict([]byte(settings), &want); err != nil {
		t.Fatal(err)
	}
	pod := template(t, ledger(t, "nodes: 1\npod:\n  annotations: {team: a}\n  imagePullPolicy: Always"+settings), 0)
	got := pod.Spec
	got.Containers, got.Volumes, got.AutomountServiceAccountToken, got.EnableServiceLinks, got.SecurityContext = nil, nil, nil, nil, nil
	if !equality.Semantic.DeepEqual(got, want) || pod.Annotations["team"] != "a" || pod.Spec.Containers[0].ImagePullPolicy != corev1.PullAlways {
		t.Errorf("got %+v", got)
	}

	spread := template(t, ledger(t, "{nodes: 1, pod: {affinity: {nodeAffinity: {}}}}"), 0).Spec
	if spread.Affinity.NodeAffinity == nil || spread.Affinity.PodAntiAffinity == nil || spread.TopologySpreadConstraints[0].TopologyKey != corev1.LabelTopologyZone {
		t.Errorf("a node affinity was lost, or undid the spreading: %+v", spread)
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

func TestSecurityContextMergesWithTheDefault(t *testing.T) {
	const common = "seccompProfile: {type: RuntimeDefault}, "
	const fixed = common + "runAsGroup: 65532, fsGroup: 65532, "
	for _, c := range []struct {
		spec      string
		openShift bool
		want      string
	}{
		{"pod: {securityContext: {runAsNonRoot: true}}", false, fixed + "runAsUser: 65532, runAsNonRoot: true, fsGroupChangePolicy: OnRootMismatch"},
		{"pod: {securityContext: {runAsUser: 0}}", false, fixed + "runAsUser: 0, runAsNonRoot: false, fsGroupChangePolicy: Always"},
		{
			"pod: {securityContext: {runAsUser: 7}}\nmembers: [{name: node-0, pod: {securityContext: {supplementalGroups: [9]}}}]", false,
			fixed + "runAsUser: 7, supplementalGroups: [9], runAsNonRoot: true, fsGroupChangePolicy: Always",
		},
		{"", true, common + "runAsNonRoot: true, fsGroupChangePolicy: OnRootMismatch"},
		{"pod: {platformAssignsUser: true}", false, common + "runAsNonRoot: true, fsGroupChangePolicy: OnRootMismatch"},
		{"pod: {platformAssignsUser: false}", true, fixed + "runAsUser: 65532, runAsNonRoot: true, fsGroupChangePolicy: OnRootMismatch"},
	} {
		want := new(corev1.PodSecurityContext)
		if err := yaml.UnmarshalStrict([]byte("{"+c.want+"}"), want); err != nil {
			t.Fatal(err)
		}
		l := ledger(t, "nodes: 1\n"+c.spec)
		l.Platform.AssignsUsers = c.openShift
		if got := template(t, l, 0).Spec.SecurityContext; !equality.Semantic.DeepEqual(got, want) {
			t.Errorf("%q, OpenShift %v: got %v", c.spec, c.openShift, got)
		}
	}
}

// Kubernetes adds fields to the security context, and the merge must not drop them.
func TestSecurityContextMergeKnowsEveryField(t *testing.T) {
	var full corev1.PodSecurityContext
	for _, field := range reflect.ValueOf(&full).Elem().Fields() {
		if field.Kind() == reflect.Slice {
			field.Set(reflect.MakeSlice(field.Type(), 1, 1))
		} else {
			field.Set(reflect.New(field.Type().Elem()))
		}
	}
	empty := new(corev1.PodSecurityContext)
	if !reflect.DeepEqual(mergedSecurity(empty, &full), &full) || !reflect.DeepEqual(mergedSecurity(&full, empty), &full) {
		t.Errorf("got %v", mergedSecurity(empty, &full))
	}
}

func TestOperatorsPullSecretsYieldToTheSpec(t *testing.T) {
	l := ledger(t, "{nodes: 2, members: [{name: node-1, pod: {imagePullSecrets: [{name: own}]}}]}")
	l.Platform.ImagePullSecrets = []string{"shared"}
	for i, want := range []string{"shared", "own"} {
		if got := template(t, l, i).Spec.ImagePullSecrets; len(got) != 1 || got[0].Name != want {
			t.Errorf("member %d has %v", i, got)
		}
	}
}

func TestShaperResourcesCanBeSet(t *testing.T) {
	shaper := template(t, ledger(t, "{nodes: 1, network: {}, shaperResources: {limits: {cpu: 2}}}"), 0).Spec.InitContainers[0]
	if shaper.Resources.Limits.Cpu().Value() != 2 {
		t.Errorf("got %v", shaper.Resources)
	}
}

func TestLoadBalancerSettings(t *testing.T) {
	const settings = "sessionAffinity: None, loadBalancerClass: cloud/nlb, loadBalancerSourceRanges: [192.0.2.0/24]"
	balanced := ledger(t, "{nodes: 1, client: {serviceType: LoadBalancer, "+settings+"}}").ClientService(false).Spec
	if balanced.SessionAffinity != corev1.ServiceAffinityNone || balanced.SessionAffinityConfig != nil ||
		*balanced.LoadBalancerClass != "cloud/nlb" || len(balanced.LoadBalancerSourceRanges) != 1 {
		t.Errorf("got %v", &balanced)
	}
	if plain := ledger(t, "{nodes: 1, client: {"+settings+"}}").ClientService(false).Spec; plain.LoadBalancerClass != nil || plain.LoadBalancerSourceRanges != nil {
		t.Errorf("Kubernetes would refuse %v", &plain)
	}
	region := ledger(t, "{nodes: 1, expose: {type: LoadBalancer, loadBalancerClass: cloud/nlb}}")
	if class := region.ExternalService(region.Local[0]).Spec.LoadBalancerClass; *class != "cloud/nlb" {
		t.Errorf("got %s", *class)
	}
}

func TestNetworkPolicyLetsMembersOutToPeersAndDNS(t *testing.T) {
	for spec, peersAnywhere := range map[string]bool{"": false, "membership: {configMapName: a, local: [node-0]}": true} {
		policy := ledger(t, "nodes: 4\nnetworkPolicy: {egress: [{ports: [{port: 15012}]}]}\n"+spec).NetworkPolicy("operator").Spec
		if !slices.Contains(policy.PolicyTypes, networkingv1.PolicyTypeEgress) || len(policy.Egress) != 3 {
			t.Fatalf("%q: %v", spec, &policy)
		}
		peers, dns, own := policy.Egress[0], policy.Egress[1], policy.Egress[2]
		if (len(peers.To) == 0) != peersAnywhere || *peers.Ports[0].Protocol != corev1.ProtocolUDP ||
			len(dns.To) > 0 || dns.Ports[0].Port.IntValue() != 53 || own.Ports[0].Port.IntValue() != 15012 {
			t.Errorf("%q: %v", spec, &policy)
		}
	}
}

func TestBudgetDoesNotGiveUpUnreadyMembersWithoutAQuorum(t *testing.T) {
	for nodes, want := range map[string]policyv1.UnhealthyPodEvictionPolicyType{"4": policyv1.IfHealthyBudget, "1": policyv1.AlwaysAllow} {
		if got := *ledger(t, "nodes: "+nodes).DisruptionBudget(Absent{}).Spec.UnhealthyPodEvictionPolicy; got != want {
			t.Errorf("with %s nodes: %s", nodes, got)
		}
	}
}

func TestClaimNamesParse(t *testing.T) {
	const names = Names("a-1")
	if index, generation, ok := names.ParseClaim(names.Claim(12, 3)); !ok || index != 12 || generation != 3 {
		t.Errorf("got %d, %d, %v", index, generation, ok)
	}
	for _, other := range []string{"a-1-data-0", "a-1-2-data-0-copy", "a-1-2-data--1", "b-2-data-0"} {
		if _, _, ok := names.ParseClaim(other); ok {
			t.Errorf("%s parses", other)
		}
	}
}

func TestANodeLingersWhileItsPodLeavesTheServices(t *testing.T) {
	l := ledger(t, "{nodes: 1, observers: 1}")
	observers, err := l.ObserverSet()
	if err != nil {
		t.Fatal(err)
	}
	for _, pod := range []corev1.PodTemplateSpec{template(t, l, 0), observers.Spec.Template} {
		if hooks := pod.Spec.Containers[0].Lifecycle; hooks == nil || hooks.PreStop.Sleep.Seconds == 0 {
			t.Errorf("%v stops at once", pod.Labels)
		}
	}
	if l.Platform.LacksSleepHook = true; template(t, l, 0).Spec.Containers[0].Lifecycle != nil {
		t.Error("an older Kubernetes would refuse the pod")
	}
}

func TestSettingsThatReachNoObjectAreNamed(t *testing.T) {
	for spec, want := range map[string]string{
		"client: {serviceType: NodePort, loadBalancerSourceRanges: [192.0.2.0/24]}": "loadBalancerSourceRanges",
		"client: {loadBalancerClass: a}":                                            "client.loadBalancerClass",
		"expose: {type: NodePort, loadBalancerClass: a}":                            "expose.loadBalancerClass",
		"expose: {type: HostPort, annotations: {a: b}}":                             "expose.annotations",
		"shaperResources: {}\nnetwork: {method: Emulator}":                          "shaperResources",
		"pod: {labels: {dispersedledger.io/role: a}}":                               "pod.labels sets dispersedledger.io/role",
		"secretMetadata: {annotations: {dispersedledger.io/a: b}}":                  "secretMetadata",
		"storage: {metadata: {labels: {app.kubernetes.io/managed-by: me}}}":         "storage.metadata",
	} {
		if got := ledger(t, "nodes: 4\n"+spec).Ignored(); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%s: got %q, want %q", spec, got, want)
		}
	}
	if got := ledger(t, "{nodes: 4, client: {serviceType: LoadBalancer, loadBalancerClass: a}, network: {}, shaperResources: {}}").Ignored(); got != nil {
		t.Errorf("got %q", got)
	}
}
