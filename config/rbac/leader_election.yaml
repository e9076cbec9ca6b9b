apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: dispersedledger-operator-election
rules:
  - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [dispersedledger-operator], verbs: [get, update]}
  - {apiGroups: [""], resources: [events], verbs: [create, patch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: dispersedledger-operator-election
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: dispersedledger-operator-election}
subjects:
  - {kind: ServiceAccount, name: dispersedledger-operator}
