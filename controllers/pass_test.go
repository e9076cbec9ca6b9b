package controllers

import (
	"encoding/json"
	"testing"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/identity"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
)

// The ledger is made, follows another deletion policy, gains an observer, and has its member replaced.
func TestNoReconcilerChangesTheSnapshot(t *testing.T) {
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 1})
	w.beforeStep = func() {
		k := new(w.operator.template)
		k.Cluster, k.Names = w.cluster(), demo
		records, ledger, _ := identity.Reconcile(t.Context(), k)
		s, err := snapshot.Take(t.Context(), k, records, ledger)
		w.must(err)
		text := func() string {
			data, err := json.Marshal(s)
			w.must(err)
			return string(data)
		}
		before := text()
		newPass(k).act(t.Context(), s)
		w.wantEqual(text(), before)
	}
	w.until(v1alpha1.ConditionReady, "Ready")
	w.edit(func(s *v1alpha1.ClusterSpec) {
		s.DeletionPolicy, s.Observers = v1alpha1.DeletionDelete, 1
		s.Members = []v1alpha1.MemberOverride{{Name: "node-0", Generation: 1}}
	})
	w.wantEqual(w.untilTerm(1), "node-0=demo-1-0")
}
