// Package v1alpha1 holds the Kubernetes API of the operator: the DispersedLedgerCluster resource.
//
// +kubebuilder:object:generate=true
// +groupName=dispersedledger.io
package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// GroupVersion is the group and version of the types in this package.
var GroupVersion = schema.GroupVersion{Group: "dispersedledger.io", Version: "v1alpha1"}

// AddToScheme registers the types of this package.
func AddToScheme(scheme *runtime.Scheme) error {
	scheme.AddKnownTypes(GroupVersion, &DispersedLedgerCluster{}, &DispersedLedgerClusterList{})
	metav1.AddToGroupVersion(scheme, GroupVersion)
	return nil
}
