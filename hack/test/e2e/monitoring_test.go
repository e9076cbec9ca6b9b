//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"
)

// monitoring is what the chart adds for one ledger.
type monitoring struct {
	text string
	// podMonitor is the members', and helpersMonitor that of the observers and the backup.
	podMonitor, helpersMonitor podMonitor
	rules                      json.RawMessage
	dashboard                  struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
}

type podMonitor struct {
	Selector            struct{ MatchLabels map[string]string }
	PodMetricsEndpoints []struct {
		Port        string
		Relabelings []struct {
			SourceLabels []string
			TargetLabel  string
		}
	}
}

func (l ledger) renderMonitoring() (m monitoring) {
	l.t.Helper()
	m.text = l.helm("template", l.cluster, l.chart("dispersedledger-cluster"), "--show-only", "templates/monitoring.yaml",
		"--set", "monitoring.podMonitor.enabled=true,monitoring.alerts.enabled=true,monitoring.dashboard.enabled=true")
	for document := range strings.SplitSeq(m.text, "\n---\n") {
		var object struct {
			Kind     string
			Metadata struct{ Name string }
			Spec     json.RawMessage
			Data     map[string]string
		}
		l.must("", yaml.Unmarshal([]byte(document), &object))
		switch object.Kind {
		case "PodMonitor":
			monitor := &m.podMonitor
			if object.Metadata.Name == l.cluster+"-helpers" {
				monitor = &m.helpersMonitor
			}
			l.must("", json.Unmarshal(object.Spec, monitor))
		case "PrometheusRule":
			m.rules = object.Spec
		case "ConfigMap":
			l.must("", json.Unmarshal([]byte(object.Data["dispersedledger.json"]), &m.dashboard))
		}
	}
	if len(m.podMonitor.PodMetricsEndpoints) == 0 || len(m.rules) == 0 || len(m.dashboard.Panels) == 0 {
		l.t.Fatalf("a part is missing from\n%s", m.text)
	}
	return m
}

// scrape reads a named port of the first member.
func (l ledger) scrape(port string) string {
	l.t.Helper()
	number := l.kubectl("get", "pod", l.pod(0), "-o", fmt.Sprintf(`jsonpath={.spec..ports[?(@.name==%q)].containerPort}`, port))
	return l.kubectl("get", "--raw", fmt.Sprintf("/api/v1/namespaces/%s/pods/%s:%s/proxy/metrics", l.name, l.pod(0), number))
}

func (l ledger) metric(name string) float64 {
	l.t.Helper()
	_, rest, _ := strings.Cut(l.scrape("metrics"), "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	l.must(name, err)
	return value
}

// wantMonitoredMetrics checks that a shaped member exports every metric of members that the alerts and the
// dashboard name, at the ports that the PodMonitor names.
func (l ledger) wantMonitoredMetrics(m monitoring) {
	l.t.Helper()
	l.wantText(m.text, "alert: LedgerStalled")
	var exported string
	for _, endpoint := range m.podMonitor.PodMetricsEndpoints {
		exported += l.scrape(endpoint.Port)
	}
	for _, metric := range regexp.MustCompile(`\bdl_\w+`).FindAllString(m.text, -1) {
		if !strings.HasPrefix(metric, "dl_observer_") && !regexp.MustCompile(`(?m)^`+metric+`[ {]`).MatchString(exported) {
			l.t.Errorf("no member exports %s", metric)
		}
	}
}

// wantMonitoredHelpers checks that Prometheus finds the observer and the backup, and each metric of observers that the alerts name.
func (l ledger) wantMonitoredHelpers() {
	l.t.Helper()
	m := l.renderMonitoring()
	watcher := l.startPrometheus(m)
	watcher.awaitData(fmt.Sprintf(`dl_backup_age_seconds{ledger=%q, role="backup"}`, l.cluster))
	for _, metric := range regexp.MustCompile(`\bdl_observer_\w+`).FindAllString(m.text, -1) {
		watcher.awaitData(fmt.Sprintf(`%s{ledger=%q, role="observer"}`, metric, l.cluster))
	}
}

// A pod may not raise its buffers beyond the host's limit, which the kernel doubles.
func (l ledger) wantReportedUDPBuffer() {
	l.t.Helper()
	text, err := os.ReadFile("/proc/sys/net/core/rmem_max")
	l.must("", err)
	limit, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	l.must("", err)
	got := l.metric("dl_udp_receive_buffer_bytes")
	l.t.Logf("the UDP buffer has %.0f bytes, and the limit is %.0f", got, limit)
	if got <= 0 || got > 2*limit {
		l.t.Error("that is not what the kernel granted")
	}
}

func TestAlerts(t *testing.T) {
	needOwnCluster(t) // for promtool
	l, dir := ledger{namespace{t, "shop"}, "orders"}, t.TempDir()
	l.must("", os.CopyFS(dir, os.DirFS("testdata")))
	l.must("", os.WriteFile(filepath.Join(dir, "rules.json"), l.renderMonitoring().rules, 0o600))
	l.must("", os.WriteFile(filepath.Join(dir, "operator-rules.json"), l.operatorRules(), 0o600))
	l.must(run("", "promtool", "test", "rules", filepath.Join(dir, "alerts.yaml"), filepath.Join(dir, "operator-alerts.yaml")))
}

func (n namespace) operatorRules() json.RawMessage {
	n.t.Helper()
	var rule struct{ Spec json.RawMessage }
	n.must("", yaml.Unmarshal([]byte(n.helm("template", "operator", n.chart("dispersedledger-operator"),
		"--show-only", "templates/monitoring.yaml", "--set", "monitoring.alerts.enabled=true")), &rule))
	return rule.Spec
}

// wantAlertedMetrics checks the one series of the operator's alerts that a library names.
func (n namespace) wantAlertedMetrics() {
	n.t.Helper()
	n.wantText(string(n.operatorRules()), "leader_election_master_status")
	n.wantText(n.operatorMetrics(), `leader_election_master_status{name="dispersedledger-operator"} 1`)
}
