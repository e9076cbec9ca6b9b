// Package status writes a cluster's status: who owns the ledger, and what a pass has found.
package status

import (
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
)

// Operators in one namespace share a lease. Those in different ones may be allowed to read nothing in
// common but the ledger, so the claim to it is in its status, where two cannot both write it.
const (
	// renewInterval is the longest time between two writes of a settled ledger's status.
	renewInterval = 30 * time.Second
	// ClaimLifetime outlasts a restart of the owner. A takeover may roll the ledger to another image.
	ClaimLifetime = 90 * time.Second
)

// A Draft is the status that a pass is writing.
type Draft struct {
	// Cluster is the draft's own copy.
	Cluster *v1alpha1.DispersedLedgerCluster

	k *kube.Client
	// stored is the status as the API server has it.
	stored *v1alpha1.ClusterStatus
}

// NewDraft begins with the status that is stored.
func NewDraft(k *kube.Client) *Draft {
	return &Draft{Cluster: k.Cluster.DeepCopy(), k: k, stored: &k.Cluster.Status}
}

// Claim returns whether this operator owns the ledger, and takes it if no other does.
func (d *Draft) Claim(ctx context.Context) (bool, error) {
	before := d.Cluster.Status.Operator
	foreign := before != nil && before.Namespace != d.k.Operator
	if before != nil {
		age := d.k.Now().Sub(before.RenewTime.Time)
		if foreign && age < ClaimLifetime {
			d.k.Event(corev1.EventTypeWarning, "OwnedByAnother", "the operator in namespace %s leaves this ledger to the one in %s. "+
				"Give them watchNamespaces that do not overlap, or uninstall one", d.k.Operator, before.Namespace)
			return false, nil
		}
		if !foreign && age < renewInterval {
			return true, nil
		}
	}
	d.renewClaim()
	if err := d.Store(ctx); err != nil {
		return false, err
	}
	if foreign {
		d.k.Event(corev1.EventTypeNormal, "TakenOver", "the operator in namespace %s takes over from the one in %s, which has been silent for %s",
			d.k.Operator, before.Namespace, ClaimLifetime)
	}
	return true, nil
}

func (d *Draft) renewClaim() {
	d.Cluster.Status.Operator = &v1alpha1.OperatorStatus{Namespace: d.k.Operator, RenewTime: metav1.NewTime(d.k.Now())}
}

// Store writes the status if it has changed.
func (d *Draft) Store(ctx context.Context) error {
	if equality.Semantic.DeepEqual(*d.stored, d.Cluster.Status) {
		return nil
	}
	d.renewClaim()
	if err := d.k.API.Status().Update(ctx, d.Cluster); err != nil {
		return err
	}
	d.stored = d.Cluster.Status.DeepCopy()
	return nil
}

// Report stores the status, and tells of the conditions that changed.
func (d *Draft) Report(ctx context.Context) error {
	before := d.stored.Conditions
	if err := d.Store(ctx); err != nil {
		return err
	}
	for _, now := range d.Cluster.Status.Conditions {
		old := meta.FindStatusCondition(before, now.Type)
		if old != nil && old.Status == now.Status && old.Reason == now.Reason {
			continue
		}
		holds, wasTrue := now.Status == metav1.ConditionTrue, meta.IsStatusConditionTrue(before, now.Type)
		switch {
		case now.Type == v1alpha1.ConditionDegraded && now.Status != metav1.ConditionFalse,
			now.Type == v1alpha1.ConditionWarning,
			now.Type == v1alpha1.ConditionBackedUp && !holds && (wasTrue || !slices.Contains([]string{"BackupStarting", "BackupNotRunning"}, now.Reason)),
			now.Type == v1alpha1.ConditionObserversReady && now.Reason == "ObserversFailing",
			now.Type == v1alpha1.ConditionQuorum && now.Status == metav1.ConditionFalse && old != nil,
			now.Type == v1alpha1.ConditionSurvivesRegionLoss && !holds:
			d.k.Event(corev1.EventTypeWarning, now.Reason, "%s", now.Message)
		case now.Type == v1alpha1.ConditionReady && holds, now.Type == v1alpha1.ConditionNetworkShaped && holds:
			d.k.Event(corev1.EventTypeNormal, now.Type, "%s", now.Message)
		}
	}
	return nil
}
