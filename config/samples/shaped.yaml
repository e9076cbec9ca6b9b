# Four members on an emulated wide-area network. The shaper sidecar needs a namespace that allows
# NET_ADMIN. Elsewhere, add `method: Emulator`.
apiVersion: dispersedledger.io/v1alpha1
kind: DispersedLedgerCluster
metadata:
  name: shaped
spec:
  nodes: 4
  deletionPolicy: Delete
  network:
    delay: 100ms
    bandwidth: 10MB/s
