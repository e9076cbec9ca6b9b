# The operator's image, which members also run unless their spec names another.
image:
  repository: localhost/dispersedledger
  # The default is the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Of several replicas, one leads and the rest stand by.
replicas: 1

# The namespaces to serve. Empty means all. With a list, the operator gets no cluster-wide rights.
watchNamespaces: []
# Gives such an operator one cluster-wide right, to get a Node. A region of a wider ledger needs it to be drained.
readNodes: false

crd:
  # Turn this off for all but one release in a Kubernetes cluster. Uninstalling never removes the CRD.
  install: true

logLevel: info

resources:
  requests: {cpu: 50m, memory: 64Mi}
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
