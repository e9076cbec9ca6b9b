package specs

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// commonConfig has the settings that members and observers share.
func (l Ledger) commonConfig() (config.Config, error) {
	spec := &l.Cluster.Spec
	c := config.Default()
	c.ClientListen, c.OpsListen = anyAddress(ClientPort), anyAddress(OpsPort)
	c.DataDir = dataDir + "/data" // below the mount, which may hold lost+found
	c.Client.TLS = config.TLS{CertFile: corev1.TLSCertKey, KeyFile: corev1.TLSPrivateKeyKey}
	c.Client.TokenFile, c.Client.ReadTokenFile = keyTokens, keyReadTokens
	c.Log.Format = config.LogJSON
	setSize(&c.Retention.MaxBytes, spec.Retention.MaxSize)
	err := setDuration(&c.Retention.MaxAge, spec.Retention.MaxAge)
	if err == nil && spec.Tuning.LogLevel != "" {
		err = c.Log.Level.UnmarshalText([]byte(spec.Tuning.LogLevel))
	}
	return c, err
}

// nodeConfig returns a member's config file.
func (l Ledger) nodeConfig(m Member) ([]byte, error) {
	spec := &l.Cluster.Spec
	c, err := l.commonConfig()
	c.Name, c.PeerListen, c.FirstDiskFile = m.Name, anyAddress(PeerPort), KeyFirstDisk
	c.LowBandwidth = m.IsLowBandwidth()
	c.Protocol, c.LagLimit = cmp.Or(config.Protocol(spec.Protocol), c.Protocol), int(spec.LagLimit)
	c.Client.Advertise = l.clientAddress(l.Names.Host(m.Index))
	if spec.Restore != nil {
		c.RestoreFrom = string(spec.Restore.From)
	}
	if l.hasShaper() {
		c.NetworkFile = handoverFile
	} else {
		c.NetworkFile, c.NetworkFileOptional = networkFile, true
	}

	setSize(&c.Batch.Bytes, spec.Tuning.BatchSize)
	setSize(&c.Mempool.MaxBytes, spec.Tuning.MempoolSize)
	err = errors.Join(err, setDuration(&c.Batch.Interval, spec.Tuning.BatchInterval), setDuration(&c.Idempotency.Keep, spec.Tuning.IdempotencyWindow))
	if err != nil {
		return nil, err
	}
	if largest := l.Membership.Limits.MaxBatchBytes; c.Mempool.MaxBytes < largest {
		return nil, fmt.Errorf("spec.tuning.mempoolSize: %s cannot hold the largest batch, %s", c.Mempool.MaxBytes, largest)
	}
	file, err := c.Marshal()
	if err != nil {
		return nil, fmt.Errorf("the node would refuse spec.tuning or spec.retention: %w", err)
	}
	return file, nil
}

// NamesAnImage is whether some member runs an image of the user's choice.
func NamesAnImage(spec *v1alpha1.ClusterSpec) bool {
	return spec.Image != "" || slices.ContainsFunc(spec.Members, func(m v1alpha1.MemberOverride) bool { return m.Image != "" })
}

// IsLowBandwidth is whether the spec has the member retrieve nothing.
func (m Member) IsLowBandwidth() bool { return m.LowBandwidth != nil && *m.LowBandwidth }

// anyAddress listens on IPv4 and IPv6, whichever the pod has.
func anyAddress(port int) string { return fmt.Sprint(":", port) }

func setSize(size *config.Size, to *resource.Quantity) {
	if to != nil {
		*size = config.Size(to.Value())
	}
}

func setDuration(duration *time.Duration, to v1alpha1.Duration) (err error) {
	if to != "" {
		*duration, err = time.ParseDuration(string(to))
	}
	return err
}
