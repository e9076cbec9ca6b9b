// Package access decides how the members are reached: their credentials, their Services, and the network between them.
package access

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// Credentials keeps the Secrets of the client API, and moves a rotation on. It returns what clients are given, or nil
// after a failure. The verdict is then Wait, since pods mount these Secrets.
func Credentials(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (_ *credentials.Access, found result.Result) {
	published, err := applyCredentials(ctx, k, s, &found)
	found.WaitOn(err)
	return published, found
}

func applyCredentials(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, found *result.Result) (*credentials.Access, error) {
	spec := s.Cluster.Spec.Client
	grace, err := time.ParseDuration(string(cmp.Or(spec.RotationGrace, "1h")))
	if err != nil {
		return nil, result.Problemf("InvalidSpec", "spec.client.rotationGrace: %v", err)
	}
	have, err := kube.FindOwn[corev1.Secret](ctx, k, s.Names.Credentials())
	if err != nil {
		return nil, err
	}
	var before credentials.State
	if have != nil {
		if before, err = credentials.Parse(have.Data[specs.KeyCredentials]); err != nil {
			return nil, result.Problemf("CredentialsDamaged", "Secret %s: %v. Delete it to get new client credentials", have.Name, err)
		}
	}

	trial, waiting := before.Trial()
	wanted := credentials.Wanted{Generation: spec.CredentialsGeneration, Hosts: s.Current.Ledger.ServerHosts(), Grace: grace}
	if wanted.Own, err = ownCertificate(ctx, k, s); err != nil {
		found.Note(err)
		wanted.Own = before.Own
	}
	state, err := before.Advance(wanted, waiting && worksEverywhere(ctx, k, s, trial), s.Time)
	if err != nil {
		return nil, err
	}
	state.Clients = append(advanceClients(ctx, k, s, before, grace, found), removeClients(ctx, k, s, before.Clients, found)...)
	clients, err := clientsFile(s.Cluster.Spec.Clients, state.Clients)
	if err != nil {
		return nil, err
	}
	want, err := s.Current.Ledger.CredentialsSecret(state, clients)
	if err != nil {
		return nil, err
	}
	if err := k.StoreSecret(ctx, have, want); err != nil {
		return nil, err
	}
	if _, waiting := state.Trial(); waiting {
		found.Files.Lag = true
	}
	if own := state.Own.Certificate; own != "" && own != before.Own.Certificate {
		k.Event(corev1.EventTypeNormal, "CertificateImported", "took the certificate of Secret %s", spec.TLSSecretName)
	}
	published := state.Published()
	found.Files.Contents = append(found.Files.Contents, state.Served().Certificate, published.Authorities, string(clients))

	if _, err := kube.Apply(ctx, k, s.Current.Ledger.ConnectionSecret(published)); err != nil {
		return nil, err
	}
	if _, err := kube.Apply(ctx, k, s.Current.Ledger.ReadConnectionSecret(published)); err != nil {
		return nil, err
	}
	publishClients(ctx, k, s, state, found)
	if have != nil && published.Token != before.Published().Token {
		k.Event(corev1.EventTypeNormal, "CredentialsRotated", "Secret %s holds generation %d; the one before works for %s more",
			s.Names.Connection(), published.Generation, grace)
	}
	return &published, nil
}

// ownCertificate reads the user's certificate, if the spec names one. It is copied and not mounted, so
// that a missing or broken one cannot keep a member from starting.
func ownCertificate(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (credentials.Own, error) {
	name := s.Cluster.Spec.Client.TLSSecretName
	if name == "" {
		return credentials.Own{}, nil
	}
	secret, err := kube.FindLive[corev1.Secret](ctx, k, name)
	if secret == nil {
		return credentials.Own{}, cmp.Or(err, result.Problemf("InvalidCertificate", "spec.client.tlsSecretName: there is no Secret %s", name))
	}
	files := secret.Data
	own, err := credentials.NewOwn(files[corev1.TLSCertKey], files[corev1.TLSPrivateKeyKey], files[specs.KeyCA], s.Current.Ledger.InnerHosts(), s.Time)
	if err != nil {
		return own, result.Problemf("InvalidCertificate", "tls.crt and tls.key of Secret %s: %v", name, err)
	}
	return own, nil
}

// worksEverywhere tries the members that answer, and the observers that are ready. The others will start from the current Secret.
func worksEverywhere(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, access credentials.Access) bool {
	pods := slices.Clone(s.ReadyObservers)
	for _, m := range s.Current.Local {
		if m.Report != nil {
			pods = append(pods, m.Pod)
		}
	}
	failures := make([]error, len(pods))
	var trials sync.WaitGroup
	for i, pod := range pods {
		trials.Go(func() { failures[i] = k.Nodes.Try(ctx, kube.Address(pod, specs.ClientPort), access) })
	}
	trials.Wait()
	return len(pods) > len(s.ReadyObservers) && cmp.Or(failures...) == nil
}
