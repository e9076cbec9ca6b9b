//go:build e2e

package e2e

import (
	"fmt"
	"regexp"
)

// wantMonitoredMetrics checks that a shaped member exports every metric that the alerts and the
// dashboard name, at the ports that the PodMonitor names.
func (l ledger) wantMonitoredMetrics() {
	l.t.Helper()
	monitoring := l.helm("template", l.cluster, l.chart("dispersedledger-cluster"), "--show-only", "templates/monitoring.yaml",
		"--set", "monitoring.podMonitor.enabled=true,monitoring.alerts.enabled=true,monitoring.dashboard.enabled=true")
	l.wantText(monitoring, "alert: LedgerStalled")
	l.wantText(monitoring, "timeseries")

	var exported string
	for _, port := range regexp.MustCompile(`- port: (\S+)`).FindAllStringSubmatch(monitoring, -1) {
		number := l.kubectl("get", "pod", l.pod(0), "-o", fmt.Sprintf(`jsonpath={.spec..ports[?(@.name==%q)].containerPort}`, port[1]))
		exported += l.kubectl("get", "--raw", fmt.Sprintf("/api/v1/namespaces/%s/pods/%s:%s/proxy/metrics", l.name, l.pod(0), number))
	}
	for _, metric := range regexp.MustCompile(`\bdl_\w+`).FindAllString(monitoring, -1) {
		if !regexp.MustCompile(`(?m)^` + metric + `[ {]`).MatchString(exported) {
			l.t.Errorf("no member exports %s", metric)
		}
	}
}
