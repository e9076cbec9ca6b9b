package controllers

import (
	"cmp"
	"context"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// applyCredentials keeps the Secrets of the client API, and moves a rotation on.
func (p *pass) applyCredentials(ctx context.Context) error {
	spec := p.cluster.Spec.Client
	grace, err := time.ParseDuration(string(cmp.Or(spec.RotationGrace, "1h")))
	if err != nil {
		return problemf("InvalidSpec", "spec.client.rotationGrace: %v", err)
	}
	have, err := findOwn[corev1.Secret](ctx, p, p.names.Credentials())
	if err != nil {
		return err
	}
	var before credentials.State
	if have != nil {
		if before, err = credentials.Parse(have.Data[specs.KeyCredentials]); err != nil {
			return problemf("CredentialsDamaged", "Secret %s: %v. Delete it to get new client credentials", have.Name, err)
		}
	}

	trial, waiting := before.Trial()
	wanted := credentials.Wanted{Generation: spec.CredentialsGeneration, Hosts: p.ledger.ServerHosts(), Grace: grace}
	if wanted.Own, err = p.ownCertificate(ctx); err != nil {
		p.note(ctx, err)
		wanted.Own = before.Own
	}
	state, err := before.Advance(wanted, waiting && p.worksEverywhere(ctx, trial), p.view.Time)
	if err != nil {
		return err
	}
	want, err := p.ledger.CredentialsSecret(state)
	if err != nil {
		return err
	}
	if have == nil {
		err = p.create(ctx, want)
	} else {
		err = amend(ctx, p, have, func(s *corev1.Secret) {
			s.Data = want.Data
			specs.Maintain(s, p.cluster, p.cluster.Spec.SecretMetadata)
		})
	}
	if err != nil {
		return err
	}
	if _, waiting := state.Trial(); waiting {
		p.filesLag = true
	}
	if own := state.Own.Certificate; own != "" && own != before.Own.Certificate {
		p.event(corev1.EventTypeNormal, "CertificateImported", "took the certificate of Secret %s", spec.TLSSecretName)
	}
	published := state.Published()
	p.files = append(p.files, state.Served().Certificate, published.Authorities)

	if _, err := apply(ctx, p, p.ledger.ConnectionSecret(published)); err != nil {
		return err
	}
	if _, err := apply(ctx, p, p.ledger.ReadConnectionSecret(published)); err != nil {
		return err
	}
	p.cluster.Status.ConnectionSecret, p.cluster.Status.CredentialsGeneration = p.names.Connection(), published.Generation
	if have != nil && published.Token != before.Published().Token {
		p.event(corev1.EventTypeNormal, "CredentialsRotated", "Secret %s holds generation %d; the one before works for %s more",
			p.names.Connection(), published.Generation, grace)
	}
	return nil
}

// ownCertificate reads the user's certificate, if the spec names one. It is copied and not mounted, so
// that a missing or broken one cannot keep a member from starting.
func (p *pass) ownCertificate(ctx context.Context) (credentials.Own, error) {
	name := p.cluster.Spec.Client.TLSSecretName
	if name == "" {
		return credentials.Own{}, nil
	}
	secret, err := find[corev1.Secret](ctx, p.live, p.cluster.Namespace, name)
	if secret == nil {
		return credentials.Own{}, cmp.Or(err, problemf("InvalidCertificate", "spec.client.tlsSecretName: there is no Secret %s", name))
	}
	files := secret.Data
	own, err := credentials.NewOwn(files[corev1.TLSCertKey], files[corev1.TLSPrivateKeyKey], files[specs.KeyCA], p.ledger.InnerHosts(), p.view.Time)
	if err != nil {
		return own, problemf("InvalidCertificate", "tls.crt and tls.key of Secret %s: %v", name, err)
	}
	return own, nil
}

// worksEverywhere tries the members that answer, and the observers that are ready. The others will start from the current Secret.
func (p *pass) worksEverywhere(ctx context.Context, access credentials.Access) bool {
	pods := p.observerPods(ctx)
	observers := len(pods)
	for _, m := range p.view.Local {
		if m.Report != nil {
			pods = append(pods, m.Pod)
		}
	}
	failures := make([]error, len(pods))
	var trials sync.WaitGroup
	for i, pod := range pods {
		trials.Go(func() { failures[i] = p.prober.Try(ctx, podAddress(pod, specs.ClientPort), access) })
	}
	trials.Wait()
	return len(pods) > observers && cmp.Or(failures...) == nil
}
