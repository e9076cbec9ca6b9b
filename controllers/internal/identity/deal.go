package identity

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/readers"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// deal makes the keys of a new ledger. N Secrets cannot be created at once, so all keys first go into
// one, which is deleted when each member has its own. An operator that stops halfway finishes that deal.
func (r *resolver) deal(ctx context.Context) error {
	deal, err := kube.FindOwn[corev1.Secret](ctx, r.k, r.k.Names.Deal())
	if err != nil {
		return err
	}
	if deal == nil {
		if len(r.Keys) > 0 || r.Roster != nil {
			return nil
		}
		if deal, err = r.newDeal(ctx); deal == nil {
			return err
		}
	}
	for i := 0; deal.Data[strconv.Itoa(i)] != nil; i++ {
		if r.Keys[i] != nil {
			continue
		}
		secret := specs.KeysSecret(r.k.Cluster, i, deal.Data[strconv.Itoa(i)], deal.Data[config.MembershipFile])
		if from := deal.Data[specs.KeyRestoredFrom]; from != nil {
			secret.Data[specs.KeyRestoredFrom] = from
		}
		if err := r.k.Create(ctx, secret); err != nil {
			return err
		}
		r.Keys[i] = secret
	}
	return client.IgnoreNotFound(r.k.API.Delete(ctx, deal))
}

// newDeal returns none, and no error, while the backup that the ledger is to start from is being checked.
func (r *resolver) newDeal(ctx context.Context) (*corev1.Secret, error) {
	restore := r.k.Cluster.Spec.Restore
	if err := r.objectToRestore(); err != nil {
		return nil, err
	}
	if pinned := r.k.Cluster.Spec.Fingerprint; pinned != "" {
		return nil, result.Problemf("KeysMissing", "spec.fingerprint names ledger %.16s, so no keys are made. Restore its Secrets, such as %s, and its claims",
			pinned, r.k.Names.Keys(0))
	}
	if len(r.Claims) > 0 {
		return nil, r.allKeysLost()
	}

	if proofs := r.k.Cluster.Spec.Proofs; proofs != nil && !*proofs {
		return nil, result.Problemf("InvalidSpec", "spec.proofs is false, and every new ledger has proofs. Remove it")
	}
	if err := specs.ValidateSecretMetadata(r.k.Cluster); err != nil {
		return nil, result.Problemf("InvalidSpec", "%v", err)
	}
	plan := specs.Plan(r.k.Cluster)
	plan.Rules = specs.FirstRules(&r.k.Cluster.Spec)
	if restore != nil {
		if err := r.planRestore(ctx, &plan); err != nil || r.found.Verdict == result.Wait {
			return nil, err
		}
	}
	membership, keys, err := config.Generate(rand.Reader, plan)
	if err != nil {
		return nil, result.Problemf("InvalidSpec", "%v", err)
	}
	deal := &corev1.Secret{ObjectMeta: specs.SecretMeta(r.k.Cluster, r.k.Names.Deal()), Data: map[string][]byte{}}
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
	if err := r.k.Create(ctx, deal); err != nil {
		return nil, err
	}
	r.k.Event(corev1.EventTypeNormal, "KeysMade", "made the keys of %d members for ledger %.16s", len(keys), specs.Fingerprint(membership))
	return deal, nil
}

func (r *resolver) allKeysLost() error {
	return result.Problemf("KeysLost", "this ledger has run, but no Secret such as %s holds its keys. They are never made anew: "+
		"restore the Secrets. Until then delete no pod, since it could not start again", r.k.Names.Keys(0))
}

// planRestore has a pod check every byte of the backup, and then makes the plan one that goes on from it. The
// operator itself never reaches the bucket.
func (r *resolver) planRestore(ctx context.Context, plan *config.Membership) error {
	wanted, ledger := r.k.Cluster.Spec.Restore, specs.Resolve(r.k.Cluster, *plan, r.k.NodeImage)
	ledger.Platform = r.k.Platform
	report, progress, err := readers.CheckBackup(ctx, r.k, ledger)
	if report == nil {
		r.found.Rollout, r.found.Verdict = progress, result.Wait
		return err
	}
	old, limits := report.Checked, &plan.Limits
	if r.k.Cluster.Spec.Limits == nil {
		limits.MaxTransactionBytes, limits.MaxBatchBytes = config.Size(old.MaxTransactionBytes), config.Size(old.MaxBatchBytes)
	}
	limits.MaxTransactionBytes = cmp.Or(limits.MaxTransactionBytes, config.Size(old.MaxTransactionBytes))
	if int64(limits.MaxTransactionBytes) < old.MaxTransactionBytes {
		return result.Problemf("InvalidSpec", "spec.limits.maxTransactionSize is below the backup's, which is %s", config.Size(old.MaxTransactionBytes))
	}
	plan.Start = &old.Start
	r.k.Event(corev1.EventTypeNormal, "BackupChecked", "%s gives %d entries of ledger %.16s, from index %d on", wanted.From, report.Count-report.First, report.Ledger, report.First)
	if lacks := report.Lacks(); lacks != "" {
		r.k.Event(corev1.EventTypeWarning, "BackupIncomplete", "%s lacks %s, so the restored ledger begins at index %d", wanted.From, lacks, report.First)
	}
	return nil
}

// origin is what the members' Secrets record of the restore that made them. A membership says only where its ledger began.
func origin(restore *v1alpha1.Restore) string {
	if restore.First == nil {
		return restore.Fingerprint
	}
	return fmt.Sprint(restore.Fingerprint, " from index ", *restore.First)
}

// checkRestored refuses keys that spec.restore did not make, since nothing would be restored.
func (r *resolver) checkRestored(m config.Membership) error {
	restore := r.k.Cluster.Spec.Restore
	if restore == nil {
		return nil
	}
	var recorded string
	for _, index := range slices.Sorted(maps.Keys(r.Keys)) {
		recorded = cmp.Or(recorded, string(r.Keys[index].Data[specs.KeyRestoredFrom]))
	}
	// Secrets from an earlier operator or a later change have no record, so there the resource must vouch for the ledger.
	isRestored := m.Start != nil && m.Start.Restored != m.Start.Base && restore.Fingerprint != specs.Fingerprint(m)
	isKnown := cmp.Or(r.k.Cluster.Status.Fingerprint, r.k.Cluster.Spec.Fingerprint) == specs.Fingerprint(m)
	if recorded == origin(restore) || recorded == "" && isRestored && isKnown {
		return nil
	}
	return result.Problemf("KeysMismatch", "spec.restore asks for a new ledger, but the Secrets of ledger %.16s, such as %s, are still here, and are not known to come from that restore. "+
		"To restore, use another name, or delete this resource, those Secrets and their claims. To go on with that ledger, remove spec.restore", specs.Fingerprint(m), r.k.Names.Keys(0))
}

// objectToRestore says why a restore cannot make a new ledger here.
func (r *resolver) objectToRestore() error {
	switch {
	case r.k.Cluster.Spec.Restore == nil:
	case r.k.Cluster.Spec.Fingerprint != "":
		return result.Problemf("InvalidSpec", "spec.restore makes a new ledger with a new fingerprint, and spec.fingerprint forbids new keys. "+
			"Remove spec.fingerprint to restore from the backup, or spec.restore to wait for the Secrets of ledger %.16s", r.k.Cluster.Spec.Fingerprint)
	case len(r.Claims) > 0:
		return result.Problemf("KeysLost", "spec.restore asks for a new ledger, but the claims of an earlier one are still here, without its keys. "+
			"To restore, use another name, or delete the claims with the label %s=%s", specs.LabelCluster, r.k.Cluster.Name)
	}
	return nil
}
