package controllers

import (
	"bytes"
	"slices"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// clientOf returns the client as which the nodes take a token, or one with no name.
func (w *world) clientOf(token string) config.NamedClient {
	w.t.Helper()
	clients, err := config.ParseClients(get[corev1.Secret](w, demo.Credentials()).Data[config.ClientsFile])
	w.must(err)
	for _, c := range clients {
		if slices.Contains(c.Tokens, config.TokenCredential(token)) {
			return c
		}
	}
	return config.NamedClient{}
}

func (w *world) tokenOf(client string) string {
	if secret := get[corev1.Secret](w, demo.Client(client)); secret != nil {
		return string(secret.Data["token"])
	}
	return ""
}

func TestClientsComeAndGoWithoutARestart(t *testing.T) {
	w := running(t, four)
	pods := w.podUIDs()
	w.staleFiles = true
	w.edit(func(s *v1alpha1.ClusterSpec) {
		s.Clients = []v1alpha1.NamedClient{{Name: "orders", Role: "write", Rate: "1MB/s"}, {Name: "auditor", Role: "read"}}
	})
	w.steps(3)
	if w.tokenOf("orders") != "" {
		t.Fatal("a token is published before the members take it")
	}
	w.clock = w.clock.Add(time.Hour)
	w.wantMessage(w.until(v1alpha1.ConditionWarning, "ClientNotTaken"), "orders")
	w.staleFiles = false
	w.step()
	orders, auditor := w.tokenOf("orders"), w.tokenOf("auditor")
	if c := w.clientOf(orders); c.Name != "orders" || c.Role != config.RoleWrite || c.Rate != 1e6 || w.clientOf(auditor).Role != config.RoleRead {
		t.Fatalf("the members know %+v and %+v", c, w.clientOf(auditor))
	}
	own, shared := get[corev1.Secret](w, demo.Client("orders")).Data, get[corev1.Secret](w, demo.Connection()).Data
	for _, key := range []string{"server", "members", "ca.crt"} {
		if !bytes.Equal(own[key], shared[key]) || len(own) != 4 {
			t.Errorf("the client's Secret has %d keys, and %q as its %s", len(own), own[key], key)
		}
	}

	filesSeen := w.pods()[0].Annotations[specs.AnnotationFiles]
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Clients = s.Clients[1:] })
	w.step()
	if w.tokenOf("orders") != "" || w.clientOf(orders).Name != "" || w.tokenOf("auditor") != auditor || w.clientOf(auditor).Name != "auditor" {
		t.Error("the removal did not take exactly its client")
	}
	if filesSeen == w.pods()[0].Annotations[specs.AnnotationFiles] {
		t.Error("the kubelet is not prompted to show the removal")
	}
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Clients = []v1alpha1.NamedClient{{Name: "orders", Role: "write"}} })
	w.steps(2)
	if again := w.tokenOf("orders"); again == "" || again == orders || !slices.Equal(pods, w.podUIDs()) {
		t.Error("a revoked token is back, or pods restarted")
	}
}

func TestAClientKeepsItsNameThroughRotations(t *testing.T) {
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 1, Observers: 1, Clients: []v1alpha1.NamedClient{{Name: "orders", Role: "write"}}})
	w.until(v1alpha1.ConditionReady, "Ready")
	first := w.tokenOf("orders")
	for _, set := range []string{demo.Member(0), demo.Helper(specs.RoleObserver)} {
		var mounted []byte
		for _, volume := range get[appsv1.StatefulSet](w, set).Spec.Template.Spec.Volumes {
			if volume.Projected == nil {
				continue
			}
			for _, source := range volume.Projected.Sources {
				if source.Secret != nil && source.Secret.Name == demo.Credentials() {
					for _, item := range source.Secret.Items {
						mounted = append(mounted, get[corev1.Secret](w, demo.Credentials()).Data[item.Key]...)
					}
				}
			}
		}
		if hash, _ := config.TokenCredential(first).MarshalText(); !bytes.Contains(mounted, hash) || bytes.Contains(mounted, []byte(first)) {
			t.Errorf("%s does not mount the hash alone", set)
		}
	}

	w.edit(func(s *v1alpha1.ClusterSpec) { s.Clients[0].Generation, s.Client.CredentialsGeneration = 1, 1 })
	w.steps(3)
	second := w.tokenOf("orders")
	if second == first || w.clientOf(first).Name != "orders" || w.clientOf(second).Name != "orders" {
		t.Fatal("the two tokens do not work side by side")
	}
	w.clock = w.clock.Add(2 * time.Hour)
	w.steps(3)
	if w.clientOf(first).Name != "" || w.tokenOf("orders") != second || w.clientOf(second).Name != "orders" {
		t.Error("after the grace period, the second token is not the only one")
	}
	if !bytes.Equal(get[corev1.Secret](w, demo.Client("orders")).Data["ca.crt"], get[corev1.Secret](w, demo.Connection()).Data["ca.crt"]) {
		t.Error("the client does not trust the new authority")
	}

	w.edit(func(s *v1alpha1.ClusterSpec) { s.Clients[0].Rate = "fast" })
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidSpec"), "orders is shut out")
	if w.clientOf(second).Name != "" {
		t.Error("a rate that cannot be read is no bound")
	}
}
