{{- /* Has the operator run a ledger of one member, and submits a transaction to it. */}}
{{- $namespace := first .Values.watchNamespaces | default .Release.Namespace }}
{{- $name := printf "test-%s" .Release.Name | replace "." "-" | trunc 48 | trimSuffix "-" }}
apiVersion: dispersedledger.io/v1alpha1
kind: DispersedLedgerCluster
metadata:
  name: {{ $name }}
  namespace: {{ quote $namespace }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  nodes: 1
  deletionPolicy: Delete
  storage: {size: 1Gi}
  pod:
    imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}-client
  namespace: {{ quote $namespace }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: OnFailure
  automountServiceAccountToken: false
  imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
  securityContext: {{- include "operator.podSecurity" . | nindent 4 }}
  containers:
    - name: submit
      image: {{ include "operator.image" . | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      args: [submit, "--server={{ $name }}:7400", --ca-file=/connection/ca.crt, --token-file=/connection/token, /connection/server]
      securityContext: {{- include "operator.containerSecurity" . | nindent 8 }}
      volumeMounts:
        - {name: connection, mountPath: /connection}
  volumes:
    - name: connection
      secret: {secretName: {{ $name }}-connection}
