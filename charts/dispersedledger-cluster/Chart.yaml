apiVersion: v2
name: dispersedledger-cluster
description: One DispersedLedger cluster, or one region of it, with its monitoring. Needs the operator.
type: application
version: 0.1.0
appVersion: dev
kubeVersion: ">=1.29.0-0"
