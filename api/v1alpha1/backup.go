package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Backup keeps a copy of the ledger in S3.
type Backup struct {
	// Where the backup is. Each ledger needs a place of its own.
	To S3Location `json:"to"`
	// How often new entries are copied. The default is 10s.
	// +optional
	Interval Duration `json:"interval,omitempty"`

	S3Access `json:",inline"`
}

// Restore names the backup from which a new ledger starts.
type Restore struct {
	// Where the backup is.
	From S3Location `json:"from"`
	// The fingerprint of the ledger that was backed up. The new ledger gets another.
	// +kubebuilder:validation:Pattern=`^[0-9a-f]{64}$`
	Fingerprint string `json:"fingerprint"`
	// In a backup with gaps, the index at which the wanted generation begins. The default is the newest.
	// +kubebuilder:validation:Minimum=0
	// +optional
	First *int64 `json:"first,omitempty"`

	S3Access `json:",inline"`
}

// S3Location is s3://BUCKET/PREFIX.
// +kubebuilder:validation:Pattern=`^s3://[^/\s]{3,63}(/\S*)?$`
// +kubebuilder:validation:MaxLength=900
type S3Location string

// S3Access says how to reach a bucket.
type S3Access struct {
	// The URL of a service other than AWS, such as https://s3.example.org:9000.
	// +kubebuilder:validation:Pattern=`^https?://[^/\s]+/?$`
	// +optional
	Endpoint string `json:"endpoint,omitempty"`
	// The bucket's region. By default the service is asked.
	// +optional
	Region string `json:"region,omitempty"`
	// Whether the bucket is named in the path or in the host. The default, auto, is path with an endpoint.
	// +kubebuilder:validation:Enum=auto;path;virtual
	// +optional
	AddressingStyle string `json:"addressingStyle,omitempty"`
	// A Secret whose keys become variables, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and files in
	// /etc/dl/s3. A change of it restarts the backup. Without it, the role of pod.serviceAccountName is used.
	// +optional
	CredentialsSecretName string `json:"credentialsSecretName,omitempty"`
}

// BackupStatus is what a restore would give.
type BackupStatus struct {
	// The index of the newest entry in the backup. It is absent while there is none.
	// +optional
	Index *int64 `json:"index,omitempty"`
	// The index from which the backup has no gap.
	// +optional
	FirstIndex int64 `json:"firstIndex"`
	// The entries that the backup lacks, because it began late or has gaps.
	// +optional
	Missing string `json:"missing,omitempty"`
	// The name under which the members keep entries until this backup has them.
	// +optional
	Hold string `json:"hold,omitempty"`
	// When the backup last held all that was delivered. Its age is what a restore could lose.
	// +optional
	UpToDate *metav1.Time `json:"upToDate,omitempty"`
}

// ObserversStatus describes the observers.
type ObserversStatus struct {
	// How many are ready.
	Ready int32 `json:"ready"`
	// Their public key, which the members of other regions must list.
	Identity string `json:"identity"`
}
