{{- $rules := list }}
{{- $hostRules := list }}
{{- range (.Files.Get "files/role.yaml" | fromYaml).rules }}
{{- if and $.Values.watchNamespaces (has "nodes" .resources) }}
{{- $hostRules = append $hostRules . }}
{{- else }}
{{- $rules = append $rules . }}
{{- end }}
{{- end }}
{{- $name := printf "dispersedledger-operator:%s:%s" .Release.Namespace .Release.Name }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "operator.labels" . | nindent 4 }}

{{- $grants := list (dict "name" (print $name ":election") "namespace" .Release.Namespace "rules" (list
  (dict "apiGroups" (list "coordination.k8s.io") "resources" (list "leases") "verbs" (list "create"))
  (dict "apiGroups" (list "coordination.k8s.io") "resources" (list "leases") "verbs" (list "get" "update") "resourceNames" (list "dispersedledger-operator"))
  (dict "apiGroups" (list "") "resources" (list "events") "verbs" (list "create" "patch")))) }}
{{- range .Values.watchNamespaces | default (list "") }}
{{- $grants = append $grants (dict "name" $name "namespace" . "rules" $rules) }}
{{- end }}
{{- if and $hostRules .Values.readNodes }}
{{- $grants = append $grants (dict "name" (print $name ":nodes") "namespace" "" "rules" $hostRules) }}
{{- end }}

{{- range $grants }}
{{- $kind := empty .namespace | ternary "ClusterRole" "Role" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "operator.labels" $ | nindent 4 }}
rules: {{- toYaml .rules | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "operator.labels" $ | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ .name }}
subjects:
  - kind: ServiceAccount
    name: {{ $.Release.Name | quote }}
    namespace: {{ $.Release.Namespace | quote }}
{{- end }}
