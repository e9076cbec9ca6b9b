package controllers

import (
	"cmp"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
)

var (
	conditionMetric = prometheus.NewDesc("dl_operator_condition", "1 for the present status and reason of each of a ledger's conditions.",
		[]string{"namespace", "ledger", "condition", "status", "reason"}, nil)
	degradedMetric = prometheus.NewDesc("dl_operator_degraded", "1 for each reason for which a ledger is degraded.",
		[]string{"namespace", "ledger", "reason"}, nil)
	otherOwnerMetric = prometheus.NewDesc("dl_operator_other_owner", "1 for each ledger that this operator leaves to the one in the namespace owner.",
		[]string{"namespace", "ledger", "owner"}, nil)
	backupEntriesMetric = prometheus.NewDesc("dl_operator_backup_entries", "The length of the ledger that a restore would give.",
		[]string{"namespace", "ledger"}, nil)
	backupAgeMetric = prometheus.NewDesc("dl_operator_backup_age_seconds", "Since the backup last held all that was delivered, or else since it was asked for.",
		[]string{"namespace", "ledger"}, nil)
)

type backupMetrics struct {
	entries  int64
	upToDate time.Time
}

// backupMetricsOf returns nil for a ledger without a backup.
func backupMetricsOf(cluster *v1alpha1.DispersedLedgerCluster) *backupMetrics {
	status, condition := cluster.Status.Backup, meta.FindStatusCondition(cluster.Status.Conditions, v1alpha1.ConditionBackedUp)
	if status == nil || condition == nil {
		return nil
	}
	m := &backupMetrics{upToDate: cmp.Or(status.UpToDate, &condition.LastTransitionTime).Time}
	if status.Index != nil {
		m.entries = *status.Index + 1
	}
	return m
}

// ledgerMetrics is what the last pass found of one ledger.
type ledgerMetrics struct {
	conditions []metav1.Condition
	degraded   []health.Finding
	otherOwner string
	backup     *backupMetrics
}

// A collector replaces a ledger's series all at once. A scrape that fell between deleting and setting a
// gauge would restart its alert's wait.
type collector struct {
	mutex   sync.Mutex
	ledgers map[client.ObjectKey]ledgerMetrics
}

func (c *collector) set(key client.ObjectKey, now ledgerMetrics) (before ledgerMetrics) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.ledgers == nil {
		c.ledgers = map[client.ObjectKey]ledgerMetrics{}
	}
	before, c.ledgers[key] = c.ledgers[key], now
	return before
}

func (c *collector) forget(key client.ObjectKey) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	delete(c.ledgers, key)
}

// Describe implements [prometheus.Collector].
func (c *collector) Describe(out chan<- *prometheus.Desc) {
	out <- conditionMetric
	out <- degradedMetric
	out <- otherOwnerMetric
	out <- backupEntriesMetric
	out <- backupAgeMetric
}

// Collect implements [prometheus.Collector].
func (c *collector) Collect(out chan<- prometheus.Metric) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for key, ledger := range c.ledgers {
		send := func(metric *prometheus.Desc, labels ...string) {
			out <- prometheus.MustNewConstMetric(metric, prometheus.GaugeValue, 1, append([]string{key.Namespace, key.Name}, labels...)...)
		}
		for _, condition := range ledger.conditions {
			send(conditionMetric, condition.Type, string(condition.Status), condition.Reason)
		}
		for _, finding := range ledger.degraded {
			send(degradedMetric, finding.Reason)
		}
		if backup := ledger.backup; backup != nil {
			out <- prometheus.MustNewConstMetric(backupEntriesMetric, prometheus.GaugeValue, float64(backup.entries), key.Namespace, key.Name)
			out <- prometheus.MustNewConstMetric(backupAgeMetric, prometheus.GaugeValue, time.Since(backup.upToDate).Seconds(), key.Namespace, key.Name)
		}
		if ledger.otherOwner != "" {
			send(otherOwnerMetric, ledger.otherOwner)
		}
	}
}
