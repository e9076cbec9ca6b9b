package controllers

import (
	"context"
	"crypto/rand"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// deal makes the keys of a new ledger. N Secrets cannot be created at once, so all keys first go into
// one, which is deleted when each member has its own. An operator that stops halfway finishes that deal.
func (p *pass) deal(ctx context.Context) error {
	deal, err := findOwn[corev1.Secret](ctx, p, p.names.Deal())
	if err != nil {
		return err
	}
	if deal == nil {
		if len(p.keys) > 0 || p.roster != nil {
			return nil
		}
		if deal, err = p.newDeal(ctx); err != nil {
			return err
		}
	}
	for i := 0; deal.Data[strconv.Itoa(i)] != nil; i++ {
		if p.keys[i] != nil {
			continue
		}
		secret := specs.KeysSecret(p.cluster, i, deal.Data[strconv.Itoa(i)], deal.Data[config.MembershipFile])
		if from := deal.Data[specs.KeyRestoredFrom]; from != nil {
			secret.Data[specs.KeyRestoredFrom] = from
		}
		if err := p.create(ctx, secret); err != nil {
			return err
		}
		p.keys[i] = secret
	}
	return client.IgnoreNotFound(p.client.Delete(ctx, deal))
}

func (p *pass) newDeal(ctx context.Context) (*corev1.Secret, error) {
	restore := p.cluster.Spec.Restore
	if err := p.objectToRestore(); err != nil {
		return nil, err
	}
	if pinned := p.cluster.Spec.Fingerprint; pinned != "" {
		return nil, problemf("KeysMissing", "spec.fingerprint names ledger %.16s, so no keys are made. Restore its Secrets, such as %s, and its claims",
			pinned, p.names.Keys(0))
	}
	if len(p.claims) > 0 {
		return nil, p.allKeysLost()
	}

	if proofs := p.cluster.Spec.Proofs; proofs != nil && !*proofs {
		return nil, problemf("InvalidSpec", "spec.proofs is false, and every new ledger has proofs. Remove it")
	}
	if err := specs.ValidateSecretMetadata(p.cluster); err != nil {
		return nil, problemf("InvalidSpec", "%v", err)
	}
	plan := specs.Plan(p.cluster)
	if restore != nil {
		if err := p.planRestore(ctx, &plan); err != nil {
			return nil, err
		}
	}
	membership, keys, err := config.Generate(rand.Reader, plan)
	if err != nil {
		return nil, problemf("InvalidSpec", "%v", err)
	}
	deal := &corev1.Secret{ObjectMeta: specs.SecretMeta(p.cluster, p.names.Deal()), Data: map[string][]byte{}}
	if deal.Data[config.MembershipFile], err = membership.Marshal(); err != nil {
		return nil, err
	}
	if restore != nil {
		deal.Data[specs.KeyRestoredFrom] = []byte(origin(restore))
	}
	for i, own := range keys {
		if deal.Data[strconv.Itoa(i)], err = own.Marshal(); err != nil {
			return nil, err
		}
	}
	if err := p.create(ctx, deal); err != nil {
		return nil, err
	}
	p.event(corev1.EventTypeNormal, "KeysMade", "made the keys of %d members for ledger %.16s", len(keys), fingerprint(membership))
	return deal, nil
}

func (p *pass) allKeysLost() error {
	return problemf("KeysLost", "this ledger has run, but no Secret such as %s holds its keys. They are never made anew: "+
		"restore the Secrets. Until then delete no pod, since it could not start again", p.names.Keys(0))
}
