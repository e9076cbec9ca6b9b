//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// A tenant has a quota, a service account of its own, and no rights beyond its namespace.
func testSharedCluster(t *testing.T) {
	l := ledger{newNamespace(t, "privileged"), "demo"} // for the shaper
	l.kubectl("create", "quota", "all", "--hard", "requests.cpu=1,requests.memory=1Gi,limits.cpu=8,limits.memory=8Gi")
	l.kubectl("create", "serviceaccount", "members")
	for role, mayWrite := range map[string]bool{"view": false, "edit": true, "admin": true} {
		l.kubectl("create", "rolebinding", role, "--clusterrole", role, "--user", role)
		l.eventually(func() error {
			_, err := l.try("", "get", "dlc", "--as", role)
			return err
		})
		if _, err := l.try("---\n"+manifest("a", "{nodes: 1}"), "create", "--as", role, "--dry-run=server", "-f", "-"); (err == nil) != mayWrite {
			t.Errorf("the role %s creates a ledger: %v", role, err)
		}
	}

	l.helm("install", l.cluster, l.chart("dispersedledger-cluster"), "--wait", "--timeout", patience.String(), "--set", "test.image="+image,
		"--set-json", `spec={
			"nodes": 1, "network": {"delay": "1ms"}, "networkPolicy": {}, "retention": {"maxSize": "20Gi"},
			"resources": {"requests": {"cpu": "10m", "memory": "64Mi"}, "limits": {"cpu": "1", "memory": "512Mi"}},
			"pod": {"serviceAccountName": "members", "securityContext": {"runAsNonRoot": true}},
			"storage": {"metadata": {"labels": {"backup": "daily"}}}, "secretMetadata": {"labels": {"backup": "daily"}}}`)
	l.helm("test", l.cluster, "--timeout", patience.String())
	l.submit(l.pod(0), "hello\n")
	l.wantText(l.kubectl("get", "pod", l.pod(0), "-o", "jsonpath={.spec.serviceAccountName}"), "members")
	l.wantText(l.await(v1alpha1.ConditionWarning, "RetentionExceedsVolume").Message, "20Gi")
	if labelled := strings.Fields(l.kubectl("get", "pvc,secret", "--selector", "backup=daily", "-o", "name")); len(labelled) != 5 {
		t.Errorf("the claim and four Secrets should have the label, not %v", labelled)
	}
	if pruned := l.argoWouldPrune(); len(pruned) > 0 {
		t.Errorf("Argo CD would prune %v", pruned)
	}

	// Another user must be able to take over the files of the first.
	l.patch(`{pod: {securityContext: {runAsUser: 1000680000}}, client: {serviceType: LoadBalancer, sessionAffinity: None, loadBalancerClass: example.com/balancer}}`)
	l.awaitReady()
	l.submit(l.pod(0), "again\n")
	l.wantEverywhere("hello\nagain\n")
	l.wantText(l.kubectl("get", "service", l.cluster, "-o", "jsonpath={.spec.sessionAffinity} {.spec.loadBalancerClass}"), "None example.com/balancer")
}

// argoWouldPrune lists what an Application with the ledger's name would take for its own, by tracking labels.
func (l ledger) argoWouldPrune() (names []string) {
	l.t.Helper()
	var list metav1.PartialObjectMetadataList
	l.must("", json.Unmarshal([]byte(l.kubectl("get", "pvc,secret,configmap,service,statefulset,pdb,networkpolicy", "-o", "json",
		"--selector", "app.kubernetes.io/instance="+l.cluster+",app.kubernetes.io/managed-by!=Helm")), &list))
	for _, o := range list.Items {
		if len(o.OwnerReferences) == 0 {
			names = append(names, o.Kind+"/"+o.Name)
		}
	}
	return names
}

// The test stands in for OpenShift: it serves that API group, and gives a user to each pod that names none.
func TestSlowAssignedUsers(t *testing.T) {
	needOwnCluster(t)
	n := newNamespace(t, "restricted")
	n.create(fmt.Sprintf(`
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: {name: securitycontextconstraints.security.openshift.io}
spec:
  group: security.openshift.io
  scope: Cluster
  names: {kind: SecurityContextConstraints, plural: securitycontextconstraints, singular: securitycontextconstraint}
  versions: [{name: v1, served: true, storage: true, schema: {openAPIV3Schema: {type: object}}}]
---
apiVersion: admissionregistration.k8s.io/v1beta1
kind: MutatingAdmissionPolicy
metadata: {name: assign-user}
spec:
  reinvocationPolicy: Never
  matchConstraints:
    namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: %s}}
    resourceRules: [{apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}]
  matchConditions: [{name: unset, expression: "!has(object.spec.securityContext.runAsUser) && !has(object.spec.securityContext.fsGroup)"}]
  mutations:
    - patchType: ApplyConfiguration
      applyConfiguration:
        expression: "Object{spec: Object.spec{securityContext: Object.spec.securityContext{runAsUser: 1000680000, fsGroup: 1000680000}}}"
---
apiVersion: admissionregistration.k8s.io/v1beta1
kind: MutatingAdmissionPolicyBinding
metadata: {name: assign-user}
spec: {policyName: assign-user}`, n.name))
	n.kubectl("wait", "--for=condition=Established", "crd/securitycontextconstraints.security.openshift.io")
	newOperator(t)
	l := n.newLedger("demo", "{nodes: 1}")
	l.awaitReady()
	l.submit(l.pod(0), "hello\n")
	l.wantText(l.kubectl("get", "pod", l.pod(0), "-o", "jsonpath={.spec.securityContext.runAsUser}"), "1000680000")
}
