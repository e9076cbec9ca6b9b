apiVersion: v1
kind: ServiceAccount
metadata:
  name: dispersedledger-operator
