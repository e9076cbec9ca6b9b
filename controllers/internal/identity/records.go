package identity

import (
	"context"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// loadClaims reads them all. Their labels say which volumes have spoken, so a cached copy will not do.
func (r *resolver) loadClaims(ctx context.Context) error {
	var claims corev1.PersistentVolumeClaimList
	if err := r.k.Live.List(ctx, &claims, client.InNamespace(r.k.Cluster.Namespace), client.MatchingLabels{specs.LabelCluster: r.k.Cluster.Name}); err != nil {
		return err
	}
	r.Claims = map[int]map[int32]*corev1.PersistentVolumeClaim{}
	for i, claim := range claims.Items {
		index, generation, ok := r.k.Names.ParseClaim(claim.Name)
		if !ok {
			continue
		}
		if r.Claims[index] == nil {
			r.Claims[index] = map[int32]*corev1.PersistentVolumeClaim{}
		}
		r.Claims[index][generation] = &claims.Items[i]
	}
	return nil
}

// loadKeys reads the Secrets that the roster names, or else those of a number of first members.
func (r *resolver) loadKeys(ctx context.Context, firstMembers int) error {
	var indexes []int
	if r.Roster != nil {
		indexes = r.Roster.Indexes()
	} else {
		for i := range max(firstMembers, len(r.k.Cluster.Status.Members)) {
			indexes = append(indexes, i)
		}
	}
	for _, i := range indexes {
		if r.Keys[i] != nil {
			continue
		}
		secret, err := r.findDurable(ctx, r.k.Names.Keys(i))
		if err != nil {
			return err
		}
		if secret != nil {
			r.Keys[i] = secret
		}
	}
	return nil
}

// findDurable refuses what the garbage collector has yet to reach. To adopt that would save half of a ledger.
func (r *resolver) findDurable(ctx context.Context, name string) (*corev1.Secret, error) {
	secret, err := kube.FindOwn[corev1.Secret](ctx, r.k, name)
	if secret == nil {
		return nil, err
	}
	if owner := metav1.GetControllerOf(secret); owner != nil && owner.Kind == specs.Kind && owner.UID != r.k.Cluster.UID {
		return nil, result.Problemf("AwaitingCleanup", "Secret %s is of an earlier cluster of this name, which is being deleted", secret.Name)
	}
	return secret, nil
}

// loadRoster leaves the roster nil if none is stored, as none is before the first change.
func (r *resolver) loadRoster(ctx context.Context) (err error) {
	if r.RosterSecret, err = r.findDurable(ctx, r.k.Names.Terms()); r.RosterSecret == nil || err != nil {
		return err
	}
	stored, err := roster.Parse(r.RosterSecret.Data[specs.KeyRoster])
	if err != nil {
		return result.Problemf("TermsDamaged", "%s in Secret %s: %v. Restore it from a backup", specs.KeyRoster, r.RosterSecret.Name, err)
	}
	r.Roster = stored
	return nil
}

// firstRoster is for a ledger that has none stored. A resource that is created with a plan, or as a newcomer, has no part in the first term.
func (r *resolver) firstRoster(first config.Membership) *roster.Roster {
	return roster.New(first, func(index int, name string) bool {
		if specs.StartsWithoutMembers(r.k.Cluster) {
			return r.Keys[index] != nil || len(r.Claims[index]) > 0
		}
		return specs.RunsHere(r.k.Cluster, name)
	})
}

// checkRoster refuses to go by one that is older than the members' Secrets, or of another ledger.
func (r *resolver) checkRoster(first config.Membership) error {
	if own := r.Roster.History.First(); own.ID() != first.ID() {
		return result.Problemf("KeysMismatch", "Secret %s is of ledger %.16s, and the keys are those of %.16s", r.k.Names.Terms(), specs.Fingerprint(own), specs.Fingerprint(first))
	}
	newest := int(r.k.Cluster.Status.Term)
	for _, secret := range r.Keys {
		for name, file := range secret.Data {
			if !strings.HasSuffix(name, terms.PlanSuffix) || r.knowsPlanFile(name) {
				continue
			}
			if plan, err := terms.ParsePlan(file); err == nil {
				newest = max(newest, plan.Term())
			}
		}
	}
	if newest > r.Roster.Term() {
		return result.Problemf("TermsLost", "Secret %s, which records the changes of membership, is missing or out of date: it lacks a plan for term %d. "+
			"Restore it from a backup. Until then nothing is changed", r.k.Names.Terms(), newest)
	}
	return nil
}

func (r *resolver) knowsPlanFile(name string) bool {
	isIts := func(plan *roster.StoredPlan) bool {
		own, _ := plan.FileNames()
		return own == name
	}
	return r.Roster.Plan != nil && isIts(r.Roster.Plan) || slices.ContainsFunc(r.Roster.Drafts, func(d *roster.Draft) bool { return isIts(&d.Plan) })
}

// StoreRoster writes a roster over the Secret that was read, and fails if that has changed since. If none was,
// it makes one and returns it.
func StoreRoster(ctx context.Context, k *kube.Client, have *corev1.Secret, r *roster.Roster) (*corev1.Secret, error) {
	want, err := specs.RosterSecret(k.Cluster, r)
	if err != nil {
		return nil, err
	}
	return want, k.StoreSecret(ctx, have, want)
}
