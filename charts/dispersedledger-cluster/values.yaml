# The name of the DispersedLedgerCluster. The default is the release's.
name: ""

# Its spec, passed on as it is. `kubectl explain dlc.spec` lists the fields.
spec:
  nodes: 4
  # Each gets the Secret NAME-client-CLIENT.
  # clients:
  #   - {name: orders, role: write, rate: 1MB/s}
  #   - {name: auditor, role: read}

monitoring:
  # These two need the Prometheus Operator. Give the labels by which your Prometheus selects them.
  podMonitor:
    enabled: false
    labels: {}
    interval: 15s
  alerts:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's dashboard sidecar. One serves all ledgers.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}

test:
  # The image in which `helm test` runs dl. The default is spec.image, or else a locally built one.
  image: ""
  # The default requests 10m and 64Mi, and is limited to 500m and 256Mi.
  resources: {}
