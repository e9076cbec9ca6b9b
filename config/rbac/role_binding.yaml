apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: dispersedledger-operator
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: dispersedledger-operator}
subjects:
  - {kind: ServiceAccount, name: dispersedledger-operator}
