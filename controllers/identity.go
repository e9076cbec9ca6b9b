package controllers

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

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
	if err := p.loadRoster(ctx); err != nil {
		return err
	}
	if err := p.loadKeys(ctx, int(p.cluster.Spec.Nodes)); err != nil {
		return err
	}
	membership, err := p.findMembership(ctx)
	if membership == nil && p.cluster.Spec.Membership == nil && p.stored.Fingerprint != "" {
		// The keys are lost, and the members that still run on them must be watched all the more.
		if membership = new(specs.Plan(p.cluster)); p.roster != nil {
			*membership = p.roster.History.First()
		}
	}
	if membership == nil {
		return err
	}
	if p.roster == nil {
		if err := p.loadKeys(ctx, len(membership.Members)); err != nil {
			return err
		}
		p.roster = p.firstRoster(*membership)
	}
	p.ledger = specs.ResolveRoster(p.cluster, *membership, p.roster, p.nodeImage)
	p.ledger.Platform = p.platform
	if err != nil {
		return err
	}
	if err := cmp.Or(p.checkIdentity(*membership), p.checkRestored(*membership), p.checkRoster(*membership), p.checkShape(), p.checkProtocol()); err != nil {
		return err
	}
	// The generations in the spec of a ledger that has never run ask for no change.
	if len(p.claims) == 0 && p.stored.Fingerprint == "" && p.rosterSecret == nil && p.cluster.Spec.Membership == nil && p.roster.StartAt(&p.cluster.Spec) {
		if err := p.storeRoster(ctx); err != nil {
			return err
		}
	}
	p.cluster.Status.Fingerprint = fingerprint(*membership)
	if err := cmp.Or(specs.ValidateSecretMetadata(p.cluster), p.ledger.Validate()); err != nil {
		return problemf("InvalidSpec", "%v", err)
	}
	return nil
}

// loadKeys reads the Secrets that the roster names, or else those of a number of first members.
func (p *pass) loadKeys(ctx context.Context, firstMembers int) error {
	var indexes []int
	if p.roster != nil {
		indexes = p.roster.Indexes()
	} else {
		for i := range max(firstMembers, len(p.stored.Members)) {
			indexes = append(indexes, i)
		}
	}
	for _, i := range indexes {
		if p.keys[i] != nil {
			continue
		}
		secret, err := p.findDurable(ctx, p.names.Keys(i))
		if err != nil {
			return err
		}
		if secret != nil {
			p.keys[i] = secret
		}
	}
	return nil
}

// findDurable refuses what the garbage collector has yet to reach. To adopt that would save half of a ledger.
func (p *pass) findDurable(ctx context.Context, name string) (*corev1.Secret, error) {
	secret, err := findOwn[corev1.Secret](ctx, p, name)
	if secret == nil {
		return nil, err
	}
	if owner := metav1.GetControllerOf(secret); owner != nil && owner.Kind == specs.Kind && owner.UID != p.cluster.UID {
		return nil, problemf("AwaitingCleanup", "Secret %s is of an earlier cluster of this name, which is being deleted", secret.Name)
	}
	return secret, nil
}

// findMembership returns the first membership that the spec leads to. If there is none, it returns the one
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
	for _, i := range slices.Sorted(maps.Keys(p.keys)) {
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
	if want := specs.Plan(p.cluster).Limits; p.cluster.Spec.Membership == nil &&
		(cmp.Or(want.MaxTransactionBytes, m.Limits.MaxTransactionBytes) != m.Limits.MaxTransactionBytes ||
			cmp.Or(want.MaxBatchBytes, m.Limits.MaxBatchBytes) != m.Limits.MaxBatchBytes) {
		return problemf("KeysMismatch", "the existing keys are for transactions of %s and batches of %s, but spec.limits differs",
			m.Limits.MaxTransactionBytes, m.Limits.MaxBatchBytes)
	}
	return nil
}

// checkShape refuses a new resource that differs from the ledger that it finds, which is more likely a mistake than
// a wish for a change. With keys from elsewhere, only a plan changes the ledger.
func (p *pass) checkShape() error {
	want, given := specs.Plan(p.cluster), p.cluster.Spec.Membership != nil
	nodes, faults := len(p.ledger.Members), p.ledger.Faults
	if d := p.roster.Best(); d != nil {
		change := d.Plan.Change()
		nodes, faults = len(change.Members), change.Faults
	}
	switch {
	case nodes == len(want.Members) && faults == want.Faults:
	case given && (p.stored.Fingerprint != "" || p.rosterSecret != nil || specs.GivenPlan(p.cluster) != nil):
		p.warn("ShapeDiffers", "the ledger has, or is getting, nodes: %d and faults: %d, and the spec has %d and %d. Only spec.membership.plan changes it",
			nodes, faults, len(want.Members), want.Faults)
	case p.stored.Fingerprint == "":
		return problemf("KeysMismatch", "the existing keys are for nodes: %d and faults: %d, but the spec has %d and %d",
			nodes, faults, len(want.Members), want.Faults)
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
