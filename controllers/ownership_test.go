package controllers

import (
	"slices"
	"testing"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/status"
)

func TestSecondOperatorStandsByUntilTheFirstIsGone(t *testing.T) {
	w := running(t, four)
	first := w.operator
	second := &reconciler{template: first.template}
	second.template.NodeImage, second.template.Operator = "other", "second"
	unharmed := w.keepsPods()
	for range 2 * status.ClaimLifetime / result.SettledInterval {
		w.clock = w.clock.Add(result.SettledInterval)
		w.operator = first
		w.reconcile()
		w.operator = second
		before := w.writes
		w.reconcile()
		if w.writes != before {
			t.Fatalf("the second operator made %d writes", w.writes-before)
		}
	}
	unharmed()
	w.wantEvent("OwnedByAnother: the operator in namespace second leaves this ledger to the one in operator")
	if got := w.series(second, "dl_operator_other_owner"); !slices.Equal(got, []string{"demo test operator"}) {
		t.Errorf("the metric has %q", got)
	}

	w.clock = w.clock.Add(status.ClaimLifetime)
	w.until(v1alpha1.ConditionReady, "Ready", w.keepsActive(3))
	if owner := w.cluster().Status.Operator.Namespace; owner != "second" || w.podsWithImage("other") != 4 {
		t.Errorf("the owner is %s, and %d pods have its image", owner, w.podsWithImage("other"))
	}
}
