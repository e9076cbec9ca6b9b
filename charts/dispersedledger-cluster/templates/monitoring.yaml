{{- $name := include "cluster.name" . }}
{{- with .Values.monitoring.podMonitor }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "cluster.metadata" (list $ "" .labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      dispersedledger.io/cluster: {{ quote $name }}
  podMetricsEndpoints:
    {{- $interval := .interval }}
    {{- range list "metrics" "shaper-metrics" }}
    - port: {{ . }}
      interval: {{ $interval }}
      relabelings:
        - {sourceLabels: [__meta_kubernetes_pod_label_dispersedledger_io_cluster], targetLabel: ledger}
    {{- end }}
---
# The observers and the backup. Their series have the label "role", which the members' lack.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "cluster.metadata" (list $ "-helpers" .labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      dispersedledger.io/helper-of: {{ quote $name }}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .interval }}
      relabelings:
        - {sourceLabels: [__meta_kubernetes_pod_label_dispersedledger_io_helper_of], targetLabel: ledger}
        - {sourceLabels: [__meta_kubernetes_pod_label_dispersedledger_io_role], targetLabel: role}
{{- end }}
{{- end }}

{{- with .Values.monitoring.alerts }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "cluster.metadata" (list $ "" .labels) | nindent 2 }}
spec: {{- $.Files.Get "files/alerts.yaml" | replace "$namespace" $.Release.Namespace | replace "$ledger" $name | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- end }}

{{- with .Values.monitoring.dashboard }}
{{- if .enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "cluster.metadata" (list $ "-dashboard" .labels) | nindent 2 }}
data:
  dispersedledger.json: {{ $.Files.Get "files/dashboard.json" | quote }}
{{- end }}
{{- end }}
