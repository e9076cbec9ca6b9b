// Package identity finds out which ledger a resource runs, makes the keys of a new one, and keeps each member's Secret.
package identity

import (
	"cmp"
	"context"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// A resolver gathers the records, which a snapshot then begins with.
type resolver struct {
	snapshot.Records
	k      *kube.Client
	ledger specs.Ledger
	found  result.Result
}

// Reconcile finds the ledger's identity, or makes it. The verdict is Wait while that or the spec is unsound. The ledger
// then still has the members, if they are known.
func Reconcile(ctx context.Context, k *kube.Client) (snapshot.Records, specs.Ledger, result.Result) {
	r := &resolver{k: k, Records: snapshot.Records{Fingerprint: k.Cluster.Status.Fingerprint, Keys: map[int]*corev1.Secret{}}}
	r.found.WaitOn(r.resolve(ctx))
	return r.Records, r.ledger, r.found
}

func (r *resolver) resolve(ctx context.Context) error {
	if err := r.loadClaims(ctx); err != nil {
		return err
	}
	if err := r.loadRoster(ctx); err != nil {
		return err
	}
	if err := r.loadKeys(ctx, int(r.k.Cluster.Spec.Nodes)); err != nil {
		return err
	}
	membership, err := r.findMembership(ctx)
	if membership == nil && r.k.Cluster.Spec.Membership == nil && r.k.Cluster.Status.Fingerprint != "" {
		// The keys are lost, and the members that still run on them must be watched all the more.
		if membership = new(specs.Plan(r.k.Cluster)); r.Roster != nil {
			*membership = r.Roster.History.First()
		}
	}
	if membership == nil {
		return err
	}
	if r.Roster == nil {
		if err := r.loadKeys(ctx, len(membership.Members)); err != nil {
			return err
		}
		r.Roster = r.firstRoster(*membership)
	}
	r.ledger = specs.ResolveRoster(r.k.Cluster, *membership, r.Roster, r.k.NodeImage)
	r.ledger.Platform = r.k.Platform
	if err != nil {
		return err
	}
	if err := cmp.Or(r.checkIdentity(*membership), r.checkRestored(*membership), r.checkRoster(*membership), r.checkShape(), r.checkProtocol()); err != nil {
		return err
	}
	// The generations in the spec of a ledger that has never run ask for no change.
	neverRan := len(r.Claims) == 0 && r.k.Cluster.Status.Fingerprint == "" && r.RosterSecret == nil
	if neverRan && r.k.Cluster.Spec.Membership == nil && r.Roster.StartAt(&r.k.Cluster.Spec) {
		if r.RosterSecret, err = StoreRoster(ctx, r.k, nil, r.Roster); err != nil {
			return err
		}
	}
	r.Fingerprint = specs.Fingerprint(*membership)
	if err := cmp.Or(specs.ValidateSecretMetadata(r.k.Cluster), r.ledger.Validate()); err != nil {
		return result.Problemf("InvalidSpec", "%v", err)
	}
	return nil
}

// findMembership returns the first membership that the spec leads to. If there is none, it returns the one
// that the members hold, if any, beside the error. It returns neither while a restore's backup is being checked.
func (r *resolver) findMembership(ctx context.Context) (*config.Membership, error) {
	if r.k.Cluster.Spec.Membership == nil {
		if r.k.Cluster.Status.Fingerprint == "" && !r.k.Cluster.Spec.Paused {
			if err := r.deal(ctx); err != nil || r.found.Verdict == result.Wait {
				return nil, err
			}
		}
		if held := r.heldMembership(); held != nil {
			return held, nil
		}
		if r.k.Cluster.Status.Fingerprint == "" && r.k.Cluster.Spec.Paused {
			return nil, result.Problemf("Paused", "spec.paused is set, so no keys are made")
		}
		return nil, r.allKeysLost()
	}

	held := r.heldMembership()
	given, err := r.givenMembership(ctx)
	if err != nil {
		return held, err
	}
	if held != nil && held.ID() != given.ID() {
		return held, result.Problemf("KeysMismatch", "ConfigMap %s describes ledger %.16s, but the members' Secrets and volumes are those of %.16s",
			r.k.Cluster.Spec.Membership.ConfigMapName, specs.Fingerprint(given), specs.Fingerprint(*held))
	}
	return &given, nil
}

// heldMembership returns that of the first member's Secret that is of this ledger, or else of any.
func (r *resolver) heldMembership() (held *config.Membership) {
	for _, i := range slices.Sorted(maps.Keys(r.Keys)) {
		membership, err := config.ParseMembership(r.Keys[i].Data[config.MembershipFile])
		if err != nil {
			continue
		}
		if known := cmp.Or(r.k.Cluster.Status.Fingerprint, r.k.Cluster.Spec.Fingerprint); known == "" || known == specs.Fingerprint(membership) {
			return &membership
		}
		held = cmp.Or(held, &membership)
	}
	return held
}

func (r *resolver) givenMembership(ctx context.Context) (config.Membership, error) {
	name := r.k.Cluster.Spec.Membership.ConfigMapName
	files, err := r.k.UserFiles(ctx, name)
	if err != nil {
		return config.Membership{}, err
	}
	if files[config.MembershipFile] == nil {
		return config.Membership{}, result.Problemf("MembershipMissing", "there is no ConfigMap %s with the key %s", name, config.MembershipFile)
	}
	membership, err := config.ParseMembership(files[config.MembershipFile])
	if err != nil {
		return membership, result.Problemf("InvalidMembership", "ConfigMap %s: %v", name, err)
	}
	return membership, nil
}

// checkIdentity refuses keys that are not those of the ledger that the spec describes.
func (r *resolver) checkIdentity(m config.Membership) error {
	if known := r.k.Cluster.Status.Fingerprint; known != "" && known != specs.Fingerprint(m) {
		return result.Problemf("KeysMismatch", "the keys are those of ledger %.16s, but this cluster runs %.16s", specs.Fingerprint(m), known)
	}
	if pinned := r.k.Cluster.Spec.Fingerprint; pinned != "" && pinned != specs.Fingerprint(m) {
		return result.Problemf("KeysMismatch", "the keys are those of ledger %s, but spec.fingerprint is %s", specs.Fingerprint(m), pinned)
	}
	if want := specs.Plan(r.k.Cluster).Limits; r.k.Cluster.Spec.Membership == nil &&
		(cmp.Or(want.MaxTransactionBytes, m.Limits.MaxTransactionBytes) != m.Limits.MaxTransactionBytes ||
			cmp.Or(want.MaxBatchBytes, m.Limits.MaxBatchBytes) != m.Limits.MaxBatchBytes) {
		return result.Problemf("KeysMismatch", "the existing keys are for transactions of %s and batches of %s, but spec.limits differs",
			m.Limits.MaxTransactionBytes, m.Limits.MaxBatchBytes)
	}
	return nil
}

// checkShape refuses a new resource that differs from the ledger that it finds, which is more likely a mistake than
// a wish for a change. With keys from elsewhere, only a plan changes the ledger.
func (r *resolver) checkShape() error {
	want, given := specs.Plan(r.k.Cluster), r.k.Cluster.Spec.Membership != nil
	nodes, faults := len(r.ledger.Members), r.ledger.Faults
	if d := r.Roster.Best(); d != nil {
		change := d.Plan.Change()
		nodes, faults = len(change.Members), change.Faults
	}
	switch {
	case nodes == len(want.Members) && faults == want.Faults:
	case given && (r.k.Cluster.Status.Fingerprint != "" || r.RosterSecret != nil || specs.StartsWithoutMembers(r.k.Cluster)):
		r.found.Warn("ShapeDiffers", "the ledger has, or is getting, nodes: %d and faults: %d, and the spec has %d and %d. Only a proposal or a plan in spec.membership changes it",
			nodes, faults, len(want.Members), want.Faults)
	case r.k.Cluster.Status.Fingerprint == "":
		return result.Problemf("KeysMismatch", "the existing keys are for nodes: %d and faults: %d, but the spec has %d and %d",
			nodes, faults, len(want.Members), want.Faults)
	}
	return nil
}

// checkProtocol refuses a resource that was created again with another protocol, which orders by other rules.
func (r *resolver) checkProtocol() error {
	for _, member := range r.ledger.Local {
		if secret := r.Keys[member.Index]; secret != nil {
			if ran := string(secret.Data[specs.KeyProtocol]); ran != "" && ran != protocol(r.k.Cluster) {
				return result.Problemf("KeysMismatch", "Secret %s says that this ledger runs protocol %s, but the spec has %s", secret.Name, ran, protocol(r.k.Cluster))
			}
		}
	}
	return nil
}

func protocol(cluster *v1alpha1.DispersedLedgerCluster) string {
	return cmp.Or(cluster.Spec.Protocol, string(config.DispersedLedger))
}
