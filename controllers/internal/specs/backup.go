package specs

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

const (
	s3Dir         = "/etc/dl/s3"
	connectionDir = "/etc/dl/connection"
)

// BackupContainer is the name of the container that runs a backup, or its check.
const BackupContainer = "backup"

// BackupSet runs the continuous backup. It is nil unless the spec asks for one.
func (l Ledger) BackupSet() *appsv1.StatefulSet {
	wanted := l.Cluster.Spec.Backup
	if wanted == nil {
		return nil
	}
	c := l.backupContainer("--follow", "--to", string(wanted.To), "--ledger", Fingerprint(l.Membership), "--retry-for", "10s")
	if wanted.Interval != "" {
		c.Args = append(c.Args, "--interval", string(wanted.Interval))
	}
	// What an older image would refuse as a flag is a variable. Such an image goes by DL_SERVER.
	c.Env = []corev1.EnvVar{
		{Name: "DL_SERVER", Value: l.clientAddress(l.Cluster.Name)},
		{Name: "DL_BACKUP_SERVER", Value: l.memberAddresses()},
		{Name: "DL_BACKUP_HOLD", Value: HoldName(wanted)},
		{Name: "DL_CA_FILE", Value: connectionDir + "/" + KeyCA},
		{Name: "DL_TOKEN_FILE", Value: connectionDir + "/" + keyBackupToken},
	}
	c.VolumeMounts = []corev1.VolumeMount{{Name: "connection", MountPath: connectionDir, ReadOnly: true}}
	volumes := append(addS3(&c, wanted.S3Access), projected("connection", secretFiles(l.Names.Credentials(), KeyCA, keyBackupToken)))
	return l.helperSet(RoleBackup, 1, c, volumes...)
}

// HoldPrefix begins the name of each hold that the operator's backups make, and that it therefore releases.
const HoldPrefix = "operator-"

// HoldName is the name under which the members keep what a backup's place lacks. It is empty for no backup.
func HoldName(backup *v1alpha1.Backup) string {
	if backup == nil {
		return ""
	}
	sum := sha256.Sum256([]byte(strings.TrimRight(backup.Endpoint, "/") + " " + strings.TrimRight(string(backup.To), "/")))
	return fmt.Sprintf("%s%x", HoldPrefix, sum[:8])
}

// RestoreSet checks the backup that the spec starts from, and serves the outcome.
func (l Ledger) RestoreSet() *appsv1.StatefulSet {
	wanted := l.Cluster.Spec.Restore
	c := l.backupContainer("check", "--from", string(wanted.From), "--ledger", wanted.Fingerprint)
	if wanted.First != nil {
		c.Args = append(c.Args, "--first", fmt.Sprint(*wanted.First))
	}
	volumes := addS3(&c, wanted.S3Access)
	return l.helperSet(RoleRestore, 1, c, volumes...)
}

func (l Ledger) backupContainer(args ...string) corev1.Container {
	c := container(l.helper(), BackupContainer, slices.Concat([]string{"backup"}, args, []string{"--ops-listen", anyAddress(OpsPort)})...)
	c.Ports = []corev1.ContainerPort{{Name: "metrics", ContainerPort: OpsPort, Protocol: corev1.ProtocolTCP}}
	c.LivenessProbe = httpProbe("/healthz", OpsPort, 10, 6)
	// A quota demands these. The memory is twice what the largest entries take.
	c.Resources = corev1.ResourceRequirements{
		Requests: corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("50m"), corev1.ResourceMemory: resource.MustParse("128Mi")},
		Limits:   corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("1"), corev1.ResourceMemory: resource.MustParse("512Mi")},
	}
	return c
}

// addS3 gives a container the means to reach a bucket, and returns the volumes for that. The Secret is optional,
// so that its loss stops no pod from starting.
func addS3(c *corev1.Container, access v1alpha1.S3Access) []corev1.Volume {
	for _, variable := range []corev1.EnvVar{
		{Name: "AWS_ENDPOINT_URL_S3", Value: access.Endpoint}, // AWS_ENDPOINT_URL would send the login of a pod's role there too
		{Name: "AWS_REGION", Value: access.Region},
		{Name: "DL_S3_ADDRESSING_STYLE", Value: access.AddressingStyle},
	} {
		if variable.Value != "" {
			c.Env = append(c.Env, variable)
		}
	}
	if access.CredentialsSecretName == "" {
		return nil
	}
	secret := corev1.LocalObjectReference{Name: access.CredentialsSecretName}
	c.EnvFrom = []corev1.EnvFromSource{{SecretRef: &corev1.SecretEnvSource{LocalObjectReference: secret, Optional: new(true)}}}
	c.VolumeMounts = append(c.VolumeMounts, corev1.VolumeMount{Name: "s3", MountPath: s3Dir, ReadOnly: true})
	return []corev1.Volume{projected("s3", corev1.VolumeProjection{Secret: &corev1.SecretProjection{LocalObjectReference: secret, Optional: new(true)}})}
}
