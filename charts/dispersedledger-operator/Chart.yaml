apiVersion: v2
name: dispersedledger-operator
description: Runs DispersedLedger clusters, Byzantine fault tolerant ledgers, in Kubernetes
type: application
version: 0.1.0
appVersion: dev
# The shaper is a native sidecar.
kubeVersion: ">=1.29.0-0"
