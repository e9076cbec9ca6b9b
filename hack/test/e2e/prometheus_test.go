//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

// prometheusAddress is free, since the test cluster has a network of its own.
const prometheusAddress = "127.0.0.1:9090"

// A prometheus watches one ledger.
type prometheus struct {
	ledger
	monitoring
}

// startPrometheus turns the PodMonitors into scrape jobs, as the Prometheus Operator would.
func (l ledger) startPrometheus(m monitoring) prometheus {
	l.t.Helper()
	dir := l.t.TempDir()
	config := "global: {scrape_interval: 1s, evaluation_interval: 1s}\nrule_files: [rules.json]\nscrape_configs:\n"
	for name, monitor := range map[string]podMonitor{"members": m.podMonitor, "helpers": m.helpersMonitor} {
		for _, endpoint := range monitor.PodMetricsEndpoints {
			config += fmt.Sprintf("- job_name: %s-%s\n  static_configs: %s\n  relabel_configs:\n", name, endpoint.Port, l.discover(endpoint.Port))
			for label, value := range monitor.Selector.MatchLabels {
				config += fmt.Sprintf("  - {action: keep, source_labels: [%s], regex: %s}\n", metaLabel(label), value)
			}
			for _, r := range endpoint.Relabelings {
				config += fmt.Sprintf("  - {source_labels: [%s], target_label: %s}\n", strings.Join(r.SourceLabels, ", "), r.TargetLabel)
			}
		}
	}
	l.must("", os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(config), 0o600))
	l.must("", os.WriteFile(filepath.Join(dir, "rules.json"), m.rules, 0o600))
	l.must(run("", "promtool", "check", "config", filepath.Join(dir, "prometheus.yml")))
	server := exec.CommandContext(l.t.Context(), "prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data",
		"--web.listen-address="+prometheusAddress, "--log.level=error")
	server.Dir, server.Stderr = dir, l.t.Output()
	l.must("", server.Start())
	l.t.Cleanup(func() { _ = server.Wait() })
	return prometheus{l, m}
}

func metaLabel(podLabel string) string {
	return "__meta_kubernetes_pod_label_" + regexp.MustCompile(`\W`).ReplaceAllString(podLabel, "_")
}

// discover lists the namespace's ports of one name, since Debian builds Prometheus without that ability.
func (l ledger) discover(portName string) []byte {
	l.t.Helper()
	var pods corev1.PodList
	l.must("", json.Unmarshal([]byte(l.kubectl("get", "pods", "-o", "json")), &pods))
	var groups []map[string]any
	for _, pod := range pods.Items {
		labels := map[string]string{"namespace": pod.Namespace, "pod": pod.Name}
		for label, value := range pod.Labels {
			labels[metaLabel(label)] = value
		}
		for _, container := range slices.Concat(pod.Spec.InitContainers, pod.Spec.Containers) {
			for _, port := range container.Ports {
				if port.Name == portName {
					target := net.JoinHostPort(pod.Status.PodIP, fmt.Sprint(port.ContainerPort))
					groups = append(groups, map[string]any{"targets": []string{target}, "labels": labels})
				}
			}
		}
	}
	list, err := json.Marshal(groups)
	l.must("", err)
	return list
}

// awaitData waits until a query gives a series.
func (p prometheus) awaitData(query string) {
	p.t.Helper()
	p.eventually(func() error {
		response, err := http.Get("http://" + prometheusAddress + "/api/v1/query?query=" + url.QueryEscape(query))
		if err != nil {
			return err
		}
		defer func() { _ = response.Body.Close() }()
		var answer struct {
			Error string
			Data  struct{ Result []any }
		}
		if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
			return err
		}
		if answer.Error != "" {
			p.t.Fatalf("%s: %s", query, answer.Error)
		}
		if len(answer.Data.Result) == 0 {
			return fmt.Errorf("no data for %s", query)
		}
		return nil
	})
}

// wantHealthy checks that all ports are scraped, that each query of the dashboard has data, and that
// no alert is even pending.
func (p prometheus) wantHealthy() {
	p.t.Helper()
	p.awaitData(fmt.Sprintf("sum(up) == %d", len(p.get().Status.Members)*len(p.podMonitor.PodMetricsEndpoints)))
	variables := strings.NewReplacer("$namespace", p.name, "$ledger", p.cluster, "$__rate_interval", "1m")
	for _, panel := range p.dashboard.Panels {
		for _, target := range panel.Targets {
			p.awaitData(variables.Replace(target.Expr))
		}
	}
	p.awaitData("absent(ALERTS)")
}
