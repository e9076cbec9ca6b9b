# Seven members, of which any two may fail or lie, each on a host of its own.
apiVersion: dispersedledger.io/v1alpha1
kind: DispersedLedgerCluster
metadata:
  name: orders
spec:
  nodes: 7
  storage: {size: 200Gi}
  retention: {maxSize: 120Gi}
  resources:
    requests: {cpu: "2", memory: 2Gi}
    limits: {memory: 2Gi}
  pod:
    affinity:
      podAntiAffinity:
        requiredDuringSchedulingIgnoredDuringExecution:
          - topologyKey: kubernetes.io/hostname
            labelSelector:
              matchLabels: {dispersedledger.io/cluster: orders}
  members:
    - name: node-6
      lowBandwidth: true
  networkPolicy:
    clients:
      - podSelector:
          matchLabels: {app: shop}
    monitoring:
      - namespaceSelector:
          matchLabels: {kubernetes.io/metadata.name: monitoring}
