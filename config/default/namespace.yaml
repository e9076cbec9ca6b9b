apiVersion: v1
kind: Namespace
metadata:
  name: dispersedledger-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
