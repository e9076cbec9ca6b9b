# Four members, of which any one may fail or lie.
apiVersion: dispersedledger.io/v1alpha1
kind: DispersedLedgerCluster
metadata:
  name: demo
spec:
  nodes: 4
