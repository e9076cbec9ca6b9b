package controllers

import (
	"cmp"
	"context"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// shield protects what an earlier release made, or a backup brought back, from being pruned. That cannot
// wait, so it is done for a ledger that is paused or invalid too, and for one whose resource is deleted.
func (p *pass) shield(ctx context.Context) error {
	var err error
	secrets := []string{p.names.Credentials(), p.names.Terms()}
	for index, claims := range p.claims {
		for _, claim := range claims {
			err = cmp.Or(err, amend(ctx, p, claim, func(c *corev1.PersistentVolumeClaim) { specs.Shield(c) }))
		}
		if p.keys[index] == nil {
			secrets = append(secrets, p.names.Keys(index))
		}
	}
	shieldSecret := func(s *corev1.Secret) { specs.Shield(s) }
	for _, secret := range p.keys {
		err = cmp.Or(err, amend(ctx, p, secret, shieldSecret))
	}
	for _, name := range secrets {
		secret, findErr := find[corev1.Secret](ctx, p.live, p.cluster.Namespace, name)
		if secret != nil && secret.Labels[specs.LabelCluster] == p.cluster.Name {
			findErr = amend(ctx, p, secret, shieldSecret)
		}
		err = cmp.Or(err, findErr)
	}
	return err
}

// shieldKept finds a ledger that has no resource by its claims.
func (p *pass) shieldKept(ctx context.Context) error {
	if err := p.observeClaims(ctx); err != nil || len(p.claims) == 0 {
		return err
	}
	return p.shield(ctx)
}
