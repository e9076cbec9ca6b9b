package controllers

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
)

func TestNewTokenIsPublishedOnlyOnceMembersTakeIt(t *testing.T) {
	w := running(t, four)
	token := func() []byte { return get[corev1.Secret](w, demo.Connection()).Data["token"] }
	old, pods := token(), w.podUIDs()
	w.staleFiles = true
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Client.CredentialsGeneration = 1 })
	w.steps(3)
	if !bytes.Equal(old, token()) {
		t.Fatal("published too soon")
	}
	w.staleFiles = false
	w.step()
	if bytes.Equal(old, token()) || w.cluster().Status.CredentialsGeneration != 1 || !slices.Equal(pods, w.podUIDs()) {
		t.Error("not published, or pods restarted")
	}
}

func TestDamagedCredentialsAreReplacedOnlyOnceDeleted(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	damaged, token := get[corev1.Secret](w, demo.Credentials()), func() []byte { return get[corev1.Secret](w, demo.Connection()).Data["token"] }
	old := token()
	damaged.Data["state.json"] = []byte("{")
	w.update(damaged)
	w.until(v1alpha1.ConditionDegraded, "CredentialsDamaged")
	if !bytes.Equal(old, token()) {
		t.Fatal("the token was replaced unasked")
	}
	w.remove(damaged)
	w.until(v1alpha1.ConditionReady, "Ready")
	if now := token(); bytes.Equal(old, now) || !bytes.Contains(get[corev1.Secret](w, demo.Credentials()).Data["tokens"], now) {
		t.Error("applications do not have the new token")
	}
}

func TestOwnCertificateIsFollowedAndABadOneIsNot(t *testing.T) {
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 1, Client: v1alpha1.Client{TLSSecretName: "own"}})
	issue := func(host string, withAuthority bool) map[string][]byte {
		issued, err := credentials.State{}.Advance(credentials.Wanted{Hosts: []string{host}}, false, w.clock)
		w.must(err)
		files := map[string][]byte{"tls.crt": []byte(issued.Server.Certificate), "tls.key": []byte(issued.Server.Key)}
		if withAuthority {
			files["ca.crt"] = []byte(issued.Current.Authority.Certificate)
		}
		return files
	}
	wantInForce := func(files map[string][]byte) {
		t.Helper()
		served, trusted := get[corev1.Secret](w, demo.Credentials()).Data, get[corev1.Secret](w, demo.Connection()).Data["ca.crt"]
		if !bytes.HasPrefix(served["tls.crt"], files["tls.crt"]) || !bytes.HasPrefix(served["tls.key"], files["tls.key"]) ||
			strings.Count(string(served["tls.key"]), "BEGIN") != 2 || !bytes.HasSuffix(trusted, files["ca.crt"]) {
			t.Errorf("the members serve\n%s", served["tls.crt"])
		}
	}
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidCertificate"), "no Secret own")
	w.until(v1alpha1.ConditionQuorum, "QuorumHeld")
	pods := w.podUIDs()

	w.add(&corev1.Secret{ObjectMeta: named("own")})
	var good map[string][]byte
	for _, good = range []map[string][]byte{issue("ledger.example.com", false), issue("demo.test.svc", true)} {
		w.update(&corev1.Secret{ObjectMeta: named("own"), Data: good})
		w.until(v1alpha1.ConditionReady, "Ready")
		wantInForce(good)
	}
	now := w.clock
	w.clock = now.AddDate(-2, 0, 0)
	expired := issue("a", false)
	w.clock = now
	for want, files := range map[string]map[string][]byte{
		"does not match":                 {"tls.crt": good["tls.crt"], "tls.key": expired["tls.key"]},
		"ca.crt holds no PEM":            {"tls.crt": good["tls.crt"], "tls.key": good["tls.key"], "ca.crt": []byte("text")},
		"ca.crt must hold its authority": issue("demo.test.svc", false),
		"no DNS name":                    issue("192.0.2.1", true),
		"expired at":                     expired,
	} {
		w.update(&corev1.Secret{ObjectMeta: named("own"), Data: files})
		w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidCertificate"), want)
		wantInForce(good)
	}
	if !slices.Equal(pods, w.podUIDs()) {
		t.Error("a member restarted")
	}
}
