apiVersion: dispersedledger.io/v1alpha1
kind: DispersedLedgerCluster
metadata: {{- include "cluster.metadata" (list . "" dict) | nindent 2 }}
spec: {{- toYaml .Values.spec | nindent 2 }}
