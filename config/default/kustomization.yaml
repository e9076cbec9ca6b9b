namespace: dispersedledger-system
resources:
  - namespace.yaml
  - ../crd
  - ../rbac
  - ../manager
