package specs

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	apivalidation "k8s.io/apimachinery/pkg/api/validation"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	metavalidation "k8s.io/apimachinery/pkg/apis/meta/v1/validation"
	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// Claims, keys and credentials are durable: they hold the ledger, and may outlive its resource.

const (
	ownPrefix = "dispersedledger.io/"
	// These list the keys that came from the spec, so that one which leaves the spec leaves the object too.
	annotationOwnLabels      = ownPrefix + "labels-from-spec"
	annotationOwnAnnotations = ownPrefix + "annotations-from-spec"
	// annotationShielded marks an object that has been through [Shield].
	annotationShielded = ownPrefix + "shielded"

	annotationArgoSync = "argocd.argoproj.io/sync-options"
)

// SecretMeta is the metadata of a durable Secret.
func SecretMeta(cluster *v1alpha1.DispersedLedgerCluster, name string) metav1.ObjectMeta {
	return durableMeta(cluster, name, cluster.Spec.SecretMetadata)
}

func durableMeta(cluster *v1alpha1.DispersedLedgerCluster, name string, own *v1alpha1.Metadata) metav1.ObjectMeta {
	meta := Meta(cluster, name)
	Maintain(&meta, cluster, own)
	return meta
}

// Shield keeps Argo CD from taking a durable object for one that was removed from Git. It acts once on
// each object, so that it never fights a tool which really does install it.
func Shield(o metav1.Object) {
	if o.GetAnnotations()[annotationShielded] != "" {
		return
	}
	labels := o.GetLabels()
	if labels[labelInstance] == labels[LabelCluster] {
		delete(labels, labelInstance)
	}
	o.SetAnnotations(merged(map[string]string{annotationShielded: "true", annotationArgoSync: "Prune=false,Delete=false"}, o.GetAnnotations()))
}

// Maintain makes a durable object follow the deletion policy and the user's metadata. It keeps what
// other tools have added.
func Maintain(o metav1.Object, cluster *v1alpha1.DispersedLedgerCluster, own *v1alpha1.Metadata) {
	Shield(o)
	owners := slices.DeleteFunc(o.GetOwnerReferences(), func(owner metav1.OwnerReference) bool {
		return owner.APIVersion == v1alpha1.GroupVersion.String()
	})
	if cluster.Spec.DeletionPolicy == v1alpha1.DeletionDelete {
		owners = append(owners, Meta(cluster, "").OwnerReferences...)
	}
	o.SetOwnerReferences(owners)

	own = cmp.Or(own, &v1alpha1.Metadata{})
	annotations := o.GetAnnotations()
	follow := func(have, want map[string]string, record string) {
		for key := range strings.FieldsSeq(annotations[record]) {
			delete(have, key)
		}
		delete(annotations, record)
		want = withoutReserved(want)
		if len(want) > 0 {
			maps.Copy(have, want)
			annotations[record] = strings.Join(slices.Sorted(maps.Keys(want)), " ")
		}
	}
	follow(o.GetLabels(), own.Labels, annotationOwnLabels)
	follow(annotations, own.Annotations, annotationOwnAnnotations)
}

// withOwn adds the user's metadata to that of an object which is applied whole.
func withOwn(meta metav1.ObjectMeta, own *v1alpha1.Metadata) metav1.ObjectMeta {
	if own != nil {
		meta.Labels = merged(meta.Labels, withoutReserved(own.Labels))
		meta.Annotations = merged(meta.Annotations, withoutReserved(own.Annotations))
	}
	return meta
}

func withoutReserved(all map[string]string) map[string]string {
	all = maps.Clone(all)
	maps.DeleteFunc(all, func(key, _ string) bool { return isReserved(key) })
	return all
}

func isReserved(key string) bool { return strings.HasPrefix(key, ownPrefix) || key == LabelManagedBy }

func mergedMetadata(base, own *v1alpha1.Metadata) *v1alpha1.Metadata {
	if base == nil || own == nil {
		return cmp.Or(own, base)
	}
	return &v1alpha1.Metadata{Labels: merged(base.Labels, own.Labels), Annotations: merged(base.Annotations, own.Annotations)}
}

// ValidateSecretMetadata is apart from [Ledger.Validate], since Secrets are made before there is a Ledger.
func ValidateSecretMetadata(cluster *v1alpha1.DispersedLedgerCluster) error {
	return validateMetadata(cluster.Spec.SecretMetadata, field.NewPath("spec", "secretMetadata"))
}

func validateMetadata(own *v1alpha1.Metadata, path *field.Path) error {
	if own == nil {
		return nil
	}
	problems := slices.Concat(
		metavalidation.ValidateLabels(own.Labels, path.Child("labels")),
		apivalidation.ValidateAnnotations(own.Annotations, path.Child("annotations")),
	)
	if len(problems) == 0 {
		return nil
	}
	// The checks walk maps, and a message that changed with every pass would be stored every time.
	return slices.MinFunc(problems, func(a, b *field.Error) int { return cmp.Compare(a.Error(), b.Error()) })
}
