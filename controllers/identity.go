package controllers

import (
	"cmp"
	"context"
	"fmt"
	"maps"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// resolve finds the ledger's identity, and fills p.keys and p.ledger. After an error p.ledger still
// holds the members, if they are known.
func (p *pass) resolve(ctx context.Context) error {
	if err := p.observeClaims(ctx); err != nil {
		return err
	}
	for i := range int(p.cluster.Spec.Nodes) {
		secret, err := findOwn[corev1.Secret](ctx, p, p.names.Keys(i))
		if err != nil {
			return err
		}
		if secret == nil {
			continue
		}
		// Adopting what the garbage collector has yet to reach would save half of a ledger.
		if owner := metav1.GetControllerOf(secret); owner != nil && owner.Kind == specs.Kind && owner.UID != p.cluster.UID {
			return problemf("AwaitingCleanup", "Secret %s is of an earlier cluster of this name, which is being deleted", secret.Name)
		}
		p.keys[i] = secret
	}
	membership, err := p.findMembership(ctx)
	if membership == nil && p.cluster.Spec.Membership == nil && p.stored.Fingerprint != "" {
		// The keys are lost, and the members that still run on them must be watched all the more.
		membership = new(specs.Plan(p.cluster))
	}
	if membership == nil {
		return err
	}
	p.ledger = specs.Resolve(p.cluster, *membership, p.nodeImage)
	p.ledger.Platform = p.platform
	if err != nil {
		return err
	}
	if err := cmp.Or(p.checkIdentity(*membership), p.checkProtocol()); err != nil {
		return err
	}
	p.cluster.Status.Fingerprint = fingerprint(*membership)
	if err := cmp.Or(specs.ValidateSecretMetadata(p.cluster), p.ledger.Validate()); err != nil {
		return problemf("InvalidSpec", "%v", err)
	}
	return nil
}

// findMembership returns the membership that the spec leads to. If there is none, it returns the one
// that the members hold, if any, beside the error.
func (p *pass) findMembership(ctx context.Context) (*config.Membership, error) {
	if p.cluster.Spec.Membership == nil {
		if p.cluster.Status.Fingerprint == "" && !p.cluster.Spec.Paused {
			if err := p.deal(ctx); err != nil {
				return nil, err
			}
		}
		if held := p.heldMembership(); held != nil {
			return held, nil
		}
		if p.cluster.Status.Fingerprint == "" && p.cluster.Spec.Paused {
			return nil, problemf("Paused", "spec.paused is set, so no keys are made")
		}
		return nil, p.allKeysLost()
	}

	held := p.heldMembership()
	given, err := p.givenMembership(ctx)
	if err != nil {
		return held, err
	}
	if held != nil && held.ID() != given.ID() {
		return held, problemf("KeysMismatch", "ConfigMap %s describes ledger %.16s, but the members' Secrets and volumes are those of %.16s",
			p.cluster.Spec.Membership.ConfigMapName, fingerprint(given), fingerprint(*held))
	}
	return &given, nil
}

// heldMembership returns that of the first member's Secret that is of this ledger, or else of any.
func (p *pass) heldMembership() (held *config.Membership) {
	for i := range int(p.cluster.Spec.Nodes) {
		if p.keys[i] == nil {
			continue
		}
		membership, err := config.ParseMembership(p.keys[i].Data[config.MembershipFile])
		if err != nil {
			continue
		}
		if known := cmp.Or(p.cluster.Status.Fingerprint, p.cluster.Spec.Fingerprint); known == "" || known == fingerprint(membership) {
			return &membership
		}
		held = cmp.Or(held, &membership)
	}
	return held
}

func (p *pass) givenMembership(ctx context.Context) (config.Membership, error) {
	name := p.cluster.Spec.Membership.ConfigMapName
	files, err := p.userFiles(ctx, name)
	if err != nil {
		return config.Membership{}, err
	}
	if files[config.MembershipFile] == nil {
		return config.Membership{}, problemf("MembershipMissing", "there is no ConfigMap %s with the key %s", name, config.MembershipFile)
	}
	membership, err := config.ParseMembership(files[config.MembershipFile])
	if err != nil {
		return membership, problemf("InvalidMembership", "ConfigMap %s: %v", name, err)
	}
	return membership, nil
}

// userFiles returns the content of a user's ConfigMap, or nil if there is none.
func (p *pass) userFiles(ctx context.Context, name string) (map[string][]byte, error) {
	source, err := find[corev1.ConfigMap](ctx, p.live, p.cluster.Namespace, name)
	if source == nil {
		return nil, err
	}
	files := map[string][]byte{}
	for key, text := range source.Data {
		files[key] = []byte(text)
	}
	maps.Copy(files, source.BinaryData)
	return files, nil
}

// checkIdentity refuses keys that are not those of the ledger that the spec describes.
func (p *pass) checkIdentity(m config.Membership) error {
	if known := p.cluster.Status.Fingerprint; known != "" && known != fingerprint(m) {
		return problemf("KeysMismatch", "the keys are those of ledger %.16s, but this cluster runs %.16s", fingerprint(m), known)
	}
	if pinned := p.cluster.Spec.Fingerprint; pinned != "" && pinned != fingerprint(m) {
		return problemf("KeysMismatch", "the keys are those of ledger %s, but spec.fingerprint is %s", fingerprint(m), pinned)
	}
	if restore := p.cluster.Spec.Restore; restore != nil && (restore.Fingerprint == fingerprint(m) || m.Start == nil) {
		return problemf("KeysMismatch", "spec.restore asks for a new ledger, but the Secrets of ledger %.16s, such as %s, are still here. "+
			"Use another name, or delete them and their claims", fingerprint(m), p.names.Keys(0))
	}
	plan := specs.Plan(p.cluster)
	if len(m.Members) != len(plan.Members) || m.Faults != plan.Faults {
		return problemf("KeysMismatch", "the existing keys are for nodes: %d and faults: %d, but the spec has %d and %d",
			len(m.Members), m.Faults, len(plan.Members), plan.Faults)
	}
	if want := plan.Limits; p.cluster.Spec.Membership == nil &&
		(cmp.Or(want.MaxTransactionBytes, m.Limits.MaxTransactionBytes) != m.Limits.MaxTransactionBytes ||
			cmp.Or(want.MaxBatchBytes, m.Limits.MaxBatchBytes) != m.Limits.MaxBatchBytes) {
		return problemf("KeysMismatch", "the existing keys are for transactions of %s and batches of %s, but spec.limits differs",
			m.Limits.MaxTransactionBytes, m.Limits.MaxBatchBytes)
	}
	return nil
}

// checkProtocol refuses a resource that was created again with another protocol, which orders by other rules.
func (p *pass) checkProtocol() error {
	for _, member := range p.ledger.Local {
		if secret := p.keys[member.Index]; secret != nil {
			if ran := string(secret.Data[specs.KeyProtocol]); ran != "" && ran != p.protocol() {
				return problemf("KeysMismatch", "Secret %s says that this ledger runs protocol %s, but the spec has %s", secret.Name, ran, p.protocol())
			}
		}
	}
	return nil
}

func (p *pass) protocol() string {
	return cmp.Or(p.cluster.Spec.Protocol, string(config.DispersedLedger))
}

func fingerprint(m config.Membership) string { return fmt.Sprintf("%x", m.ID()) }
