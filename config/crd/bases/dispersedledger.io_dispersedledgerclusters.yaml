---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: dispersedledgerclusters.dispersedledger.io
spec:
  group: dispersedledger.io
  names:
    kind: DispersedLedgerCluster
    listKind: DispersedLedgerClusterList
    plural: dispersedledgerclusters
    shortNames:
    - dlc
    singular: dispersedledgercluster
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.nodes
      name: Nodes
      type: integer
    - jsonPath: .status.faults
      name: Faults
      type: integer
    - jsonPath: .status.activeMembers
      name: Active
      type: integer
    - jsonPath: .status.conditions[?(@.type=="Quorum")].status
      name: Quorum
      type: string
    - jsonPath: .status.delivered
      name: Delivered
      type: integer
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Status
      type: string
    - jsonPath: .status.term
      name: Term
      priority: 1
      type: integer
    - jsonPath: .status.rules
      name: Rules
      priority: 1
      type: integer
    - jsonPath: .status.conditions[?(@.type=="NetworkShaped")].reason
      name: Network
      priority: 1
      type: string
    - jsonPath: .status.backup.upToDate
      name: Backup
      priority: 1
      type: date
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: DispersedLedgerCluster is one ledger, or the part of one that
          runs in this Kubernetes cluster.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            description: The ledger that is wanted.
            properties:
              backup:
                description: Continuous backup.
                properties:
                  addressingStyle:
                    description: Whether the bucket is named in the path or in the
                      host. The default, auto, is path with an endpoint.
                    enum:
                    - auto
                    - path
                    - virtual
                    type: string
                  credentialsSecretName:
                    description: |-
                      A Secret whose keys become variables, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and files in
                      /etc/dl/s3. A change of it restarts the backup. Without it, the role of pod.serviceAccountName is used.
                    type: string
                  endpoint:
                    description: The URL of a service other than AWS, such as https://s3.example.org:9000.
                    pattern: ^https?://[^/\s]+/?$
                    type: string
                  interval:
                    description: How often new entries are copied. The default is
                      10s.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]+)?(us|ms|s|m|h))+$
                    type: string
                  region:
                    description: The bucket's region. By default the service is asked.
                    type: string
                  to:
                    description: Where the backup is. Each ledger needs a place of
                      its own.
                    maxLength: 900
                    pattern: ^s3://[^/\s]{3,63}(/\S*)?$
                    type: string
                required:
                - to
                type: object
              client:
                description: The client Service and its credentials.
                properties:
                  credentialsGeneration:
                    description: Raise this number to replace the token and the certificate
                      authority, without a restart.
                    format: int32
                    minimum: 0
                    type: integer
                  hosts:
                    description: Further DNS names or IP addresses for the server
                      certificate.
                    items:
                      pattern: ^[-*.:0-9A-Za-z]+$
                      type: string
                    type: array
                  loadBalancerClass:
                    description: The load balancer's class, which can be set only
                      with the type.
                    type: string
                  loadBalancerSourceRanges:
                    description: The address ranges that this load balancer admits.
                      The default is all.
                    items:
                      type: string
                    type: array
                  rotationGrace:
                    description: How long the old credentials still work once the
                      new ones are published. The default is 1h.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]+)?(us|ms|s|m|h))+$
                    type: string
                  serviceAnnotations:
                    additionalProperties:
                      type: string
                    description: Annotations of the client Service.
                    type: object
                  serviceType:
                    description: The type of the client Service. The default is ClusterIP.
                    enum:
                    - ClusterIP
                    - NodePort
                    - LoadBalancer
                    type: string
                  sessionAffinity:
                    description: |-
                      Whether the client Service keeps each client address on one member. The default is ClientIP. Some
                      load balancers accept only None, and a client's order then holds only within one connection.
                    enum:
                    - ClientIP
                    - None
                    type: string
                  tlsSecretName:
                    description: |-
                      A Secret with your own certificate, as tls.crt, tls.key and optionally ca.crt. Clients that ask for
                      one of its DNS names get it in place of the operator's. Renewals restart nothing.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    type: string
                type: object
              clients:
                description: Named clients, each of which gets a Secret. Adding or
                  removing one restarts nothing.
                items:
                  description: NamedClient is a program with a token, idempotency
                    keys, a share of the mempool and metrics of its own.
                  properties:
                    generation:
                      description: Raise this number to replace its token. The old
                        one works for client.rotationGrace.
                      format: int32
                      minimum: 0
                      type: integer
                    name:
                      description: The name that its entries bear. Its Secret is CLUSTER-client-NAME.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    rate:
                      description: The most that it may submit to one node, or as
                        a reader be sent, such as 1MB/s. The default is no bound.
                      maxLength: 32
                      pattern: ^[1-9][0-9]{0,5}(B|(\.[0-9]+)?[KMG]i?B)/s$
                      type: string
                    role:
                      description: What it may do. Only admin may change how a node
                        runs.
                      enum:
                      - read
                      - write
                      - admin
                      type: string
                  required:
                  - name
                  - role
                  type: object
                maxItems: 128
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              deletionPolicy:
                default: Retain
                description: What happens to the volumes, keys and client credentials
                  when this resource is deleted.
                enum:
                - Retain
                - Delete
                type: string
              disruptionBudget:
                description: |-
                  How many pods a drain may evict at once. The default is faults, or 1 if that is 0. The regions
                  of one ledger share that number.
                format: int32
                minimum: 0
                type: integer
              evict:
                description: Members that a change does not wait for, if it removes
                  or replaces them. Their unordered batches stay on their volumes.
                items:
                  maxLength: 63
                  type: string
                maxItems: 256
                type: array
                x-kubernetes-list-type: set
              expose:
                description: Gives each member a UDP address for its peers outside
                  this Kubernetes cluster.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: Annotations of the member's Service.
                    type: object
                  loadBalancerClass:
                    description: The load balancer's class, which can be set only
                      with the type.
                    type: string
                  port:
                    description: The external port. The default is that of the member's
                      address in the membership.
                    format: int32
                    maximum: 65535
                    minimum: 1
                    type: integer
                  type:
                    description: How the port is opened.
                    enum:
                    - LoadBalancer
                    - NodePort
                    - HostPort
                    type: string
                required:
                - type
                type: object
              faults:
                description: The number of members that may fail or lie, f. The default
                  is (nodes-1)/3.
                format: int32
                maximum: 85
                minimum: 0
                type: integer
              fingerprint:
                description: The status.fingerprint of the ledger that must run. The
                  operator then never makes keys, and waits for that ledger's.
                pattern: ^([0-9a-f]{64})?$
                type: string
              image:
                description: The container image. The default is the operator's own.
                type: string
              keysGeneration:
                description: Raise this number to give all members new keys. They
                  keep their volumes.
                format: int32
                minimum: 0
                type: integer
              lagLimit:
                description: A member holds back its transactions while its delivery
                  is this many epochs behind. 0 is no limit.
                format: int32
                minimum: 0
                type: integer
              limits:
                description: Size limits, which are part of the ledger's identity.
                  Immutable.
                properties:
                  maxBatchSize:
                    anyOf:
                    - type: integer
                    - type: string
                    description: The largest sum of one batch's transactions. The
                      default is maxTransactionSize.
                    pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                    x-kubernetes-int-or-string: true
                  maxTransactionSize:
                    anyOf:
                    - type: integer
                    - type: string
                    description: The largest transaction. The default is 1Mi.
                    pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                    x-kubernetes-int-or-string: true
                type: object
              lowBandwidth:
                description: Makes a member vote and serve chunks but retrieve nothing.
                  The client Service leaves it out.
                type: boolean
              members:
                description: Settings of single members, which override the cluster's.
                items:
                  description: |-
                    MemberOverride holds what differs for one member. Labels, annotations, node selectors and the security
                    context are merged with the cluster's. Each other setting replaces the cluster's.
                  properties:
                    expose:
                      description: Gives each member a UDP address for its peers outside
                        this Kubernetes cluster.
                      properties:
                        annotations:
                          additionalProperties:
                            type: string
                          description: Annotations of the member's Service.
                          type: object
                        loadBalancerClass:
                          description: The load balancer's class, which can be set
                            only with the type.
                          type: string
                        port:
                          description: The external port. The default is that of the
                            member's address in the membership.
                          format: int32
                          maximum: 65535
                          minimum: 1
                          type: integer
                        type:
                          description: How the port is opened.
                          enum:
                          - LoadBalancer
                          - NodePort
                          - HostPort
                          type: string
                      required:
                      - type
                      type: object
                    generation:
                      description: |-
                        Raise this number to replace the member by a new one of the same name, with its own keys, pod and volume. The old claim
                        is left for you to delete.
                      format: int32
                      minimum: 0
                      type: integer
                    image:
                      description: The container image. The default is the operator's
                        own.
                      type: string
                    lowBandwidth:
                      description: Makes a member vote and serve chunks but retrieve
                        nothing. The client Service leaves it out.
                      type: boolean
                    name:
                      description: 'The member''s name: node-0, node-1 and so on,
                        or as the membership gives it.'
                      maxLength: 63
                      type: string
                    pod:
                      description: Metadata and placement of the pod.
                      properties:
                        affinity:
                          description: The pod's affinity. Unless it has a podAntiAffinity,
                            members prefer different hosts.
                          properties:
                            nodeAffinity:
                              description: Describes node affinity scheduling rules
                                for the pod.
                              properties:
                                preferredDuringSchedulingIgnoredDuringExecution:
                                  description: |-
                                    The scheduler will prefer to schedule pods to nodes that satisfy
                                    the affinity expressions specified by this field, but it may choose
                                    a node that violates one or more of the expressions. The node that is
                                    most preferred is the one with the greatest sum of weights, i.e.
                                    for each node that meets all of the scheduling requirements (resource
                                    request, requiredDuringScheduling affinity expressions, etc.),
                                    compute a sum by iterating through the elements of this field and adding
                                    "weight" to the sum if the node matches the corresponding matchExpressions; the
                                    node(s) with the highest sum are the most preferred.
                                  items:
                                    description: |-
                                      An empty preferred scheduling term matches all objects with implicit weight 0
                                      (i.e. it's a no-op). A null preferred scheduling term matches no objects (i.e. is also a no-op).
                                    properties:
                                      preference:
                                        description: A node selector term, associated
                                          with the corresponding weight.
                                        properties:
                                          matchExpressions:
                                            description: A list of node selector requirements
                                              by node's labels.
                                            items:
                                              description: |-
                                                A node selector requirement is a selector that contains values, a key, and an operator
                                                that relates the key and values.
                                              properties:
                                                key:
                                                  description: The label key that
                                                    the selector applies to.
                                                  type: string
                                                operator:
                                                  description: |-
                                                    Represents a key's relationship to a set of values.
                                                    Valid operators are In, NotIn, Exists, DoesNotExist. Gt, and Lt.
                                                  type: string
                                                values:
                                                  description: |-
                                                    An array of string values. If the operator is In or NotIn,
                                                    the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                    the values array must be empty. If the operator is Gt or Lt, the values
                                                    array must have a single element, which will be interpreted as an integer.
                                                    This array is replaced during a strategic merge patch.
                                                  items:
                                                    type: string
                                                  type: array
                                                  x-kubernetes-list-type: atomic
                                              required:
                                              - key
                                              - operator
                                              type: object
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          matchFields:
                                            description: A list of node selector requirements
                                              by node's fields.
                                            items:
                                              description: |-
                                                A node selector requirement is a selector that contains values, a key, and an operator
                                                that relates the key and values.
                                              properties:
                                                key:
                                                  description: The label key that
                                                    the selector applies to.
                                                  type: string
                                                operator:
                                                  description: |-
                                                    Represents a key's relationship to a set of values.
                                                    Valid operators are In, NotIn, Exists, DoesNotExist. Gt, and Lt.
                                                  type: string
                                                values:
                                                  description: |-
                                                    An array of string values. If the operator is In or NotIn,
                                                    the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                    the values array must be empty. If the operator is Gt or Lt, the values
                                                    array must have a single element, which will be interpreted as an integer.
                                                    This array is replaced during a strategic merge patch.
                                                  items:
                                                    type: string
                                                  type: array
                                                  x-kubernetes-list-type: atomic
                                              required:
                                              - key
                                              - operator
                                              type: object
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        type: object
                                        x-kubernetes-map-type: atomic
                                      weight:
                                        description: Weight associated with matching
                                          the corresponding nodeSelectorTerm, in the
                                          range 1-100.
                                        format: int32
                                        type: integer
                                    required:
                                    - preference
                                    - weight
                                    type: object
                                  type: array
                                  x-kubernetes-list-type: atomic
                                requiredDuringSchedulingIgnoredDuringExecution:
                                  description: |-
                                    If the affinity requirements specified by this field are not met at
                                    scheduling time, the pod will not be scheduled onto the node.
                                    If the affinity requirements specified by this field cease to be met
                                    at some point during pod execution (e.g. due to an update), the system
                                    may or may not try to eventually evict the pod from its node.
                                  properties:
                                    nodeSelectorTerms:
                                      description: Required. A list of node selector
                                        terms. The terms are ORed.
                                      items:
                                        description: |-
                                          A null or empty node selector term matches no objects. The requirements of
                                          them are ANDed.
                                          The TopologySelectorTerm type implements a subset of the NodeSelectorTerm.
                                        properties:
                                          matchExpressions:
                                            description: A list of node selector requirements
                                              by node's labels.
                                            items:
                                              description: |-
                                                A node selector requirement is a selector that contains values, a key, and an operator
                                                that relates the key and values.
                                              properties:
                                                key:
                                                  description: The label key that
                                                    the selector applies to.
                                                  type: string
                                                operator:
                                                  description: |-
                                                    Represents a key's relationship to a set of values.
                                                    Valid operators are In, NotIn, Exists, DoesNotExist. Gt, and Lt.
                                                  type: string
                                                values:
                                                  description: |-
                                                    An array of string values. If the operator is In or NotIn,
                                                    the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                    the values array must be empty. If the operator is Gt or Lt, the values
                                                    array must have a single element, which will be interpreted as an integer.
                                                    This array is replaced during a strategic merge patch.
                                                  items:
                                                    type: string
                                                  type: array
                                                  x-kubernetes-list-type: atomic
                                              required:
                                              - key
                                              - operator
                                              type: object
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          matchFields:
                                            description: A list of node selector requirements
                                              by node's fields.
                                            items:
                                              description: |-
                                                A node selector requirement is a selector that contains values, a key, and an operator
                                                that relates the key and values.
                                              properties:
                                                key:
                                                  description: The label key that
                                                    the selector applies to.
                                                  type: string
                                                operator:
                                                  description: |-
                                                    Represents a key's relationship to a set of values.
                                                    Valid operators are In, NotIn, Exists, DoesNotExist. Gt, and Lt.
                                                  type: string
                                                values:
                                                  description: |-
                                                    An array of string values. If the operator is In or NotIn,
                                                    the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                    the values array must be empty. If the operator is Gt or Lt, the values
                                                    array must have a single element, which will be interpreted as an integer.
                                                    This array is replaced during a strategic merge patch.
                                                  items:
                                                    type: string
                                                  type: array
                                                  x-kubernetes-list-type: atomic
                                              required:
                                              - key
                                              - operator
                                              type: object
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        type: object
                                        x-kubernetes-map-type: atomic
                                      type: array
                                      x-kubernetes-list-type: atomic
                                  required:
                                  - nodeSelectorTerms
                                  type: object
                                  x-kubernetes-map-type: atomic
                              type: object
                            podAffinity:
                              description: Describes pod affinity scheduling rules
                                (e.g. co-locate this pod in the same node, zone, etc.
                                as some other pod(s)).
                              properties:
                                preferredDuringSchedulingIgnoredDuringExecution:
                                  description: |-
                                    The scheduler will prefer to schedule pods to nodes that satisfy
                                    the affinity expressions specified by this field, but it may choose
                                    a node that violates one or more of the expressions. The node that is
                                    most preferred is the one with the greatest sum of weights, i.e.
                                    for each node that meets all of the scheduling requirements (resource
                                    request, requiredDuringScheduling affinity expressions, etc.),
                                    compute a sum by iterating through the elements of this field and adding
                                    "weight" to the sum if the node has pods which matches the corresponding podAffinityTerm; the
                                    node(s) with the highest sum are the most preferred.
                                  items:
                                    description: The weights of all of the matched
                                      WeightedPodAffinityTerm fields are added per-node
                                      to find the most preferred node(s)
                                    properties:
                                      podAffinityTerm:
                                        description: Required. A pod affinity term,
                                          associated with the corresponding weight.
                                        properties:
                                          labelSelector:
                                            description: |-
                                              A label query over a set of resources, in this case pods.
                                              If it's null, this PodAffinityTerm matches with no Pods.
                                            properties:
                                              matchExpressions:
                                                description: matchExpressions is a
                                                  list of label selector requirements.
                                                  The requirements are ANDed.
                                                items:
                                                  description: |-
                                                    A label selector requirement is a selector that contains values, a key, and an operator that
                                                    relates the key and values.
                                                  properties:
                                                    key:
                                                      description: key is the label
                                                        key that the selector applies
                                                        to.
                                                      type: string
                                                    operator:
                                                      description: |-
                                                        operator represents a key's relationship to a set of values.
                                                        Valid operators are In, NotIn, Exists and DoesNotExist.
                                                      type: string
                                                    values:
                                                      description: |-
                                                        values is an array of string values. If the operator is In or NotIn,
                                                        the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                        the values array must be empty. This array is replaced during a strategic
                                                        merge patch.
                                                      items:
                                                        type: string
                                                      type: array
                                                      x-kubernetes-list-type: atomic
                                                  required:
                                                  - key
                                                  - operator
                                                  type: object
                                                type: array
                                                x-kubernetes-list-type: atomic
                                              matchLabels:
                                                additionalProperties:
                                                  type: string
                                                description: |-
                                                  matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                                  map is equivalent to an element of matchExpressions, whose key field is "key", the
                                                  operator is "In", and the values array contains only "value". The requirements are ANDed.
                                                type: object
                                            type: object
                                            x-kubernetes-map-type: atomic
                                          matchLabelKeys:
                                            description: |-
                                              MatchLabelKeys is a set of pod label keys to select which pods will
                                              be taken into consideration. The keys are used to lookup values from the
                                              incoming pod labels, those key-value labels are merged with `labelSelector` as `key in (value)`
                                              to select the group of existing pods which pods will be taken into consideration
                                              for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                              pod labels will be ignored. The default value is empty.
                                              The same key is forbidden to exist in both matchLabelKeys and labelSelector.
                                              Also, matchLabelKeys cannot be set when labelSelector isn't set.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          mismatchLabelKeys:
                                            description: |-
                                              MismatchLabelKeys is a set of pod label keys to select which pods will
                                              be taken into consideration. The keys are used to lookup values from the
                                              incoming pod labels, those key-value labels are merged with `labelSelector` as `key notin (value)`
                                              to select the group of existing pods which pods will be taken into consideration
                                              for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                              pod labels will be ignored. The default value is empty.
                                              The same key is forbidden to exist in both mismatchLabelKeys and labelSelector.
                                              Also, mismatchLabelKeys cannot be set when labelSelector isn't set.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          namespaceSelector:
                                            description: |-
                                              A label query over the set of namespaces that the term applies to.
                                              The term is applied to the union of the namespaces selected by this field
                                              and the ones listed in the namespaces field.
                                              null selector and null or empty namespaces list means "this pod's namespace".
                                              An empty selector ({}) matches all namespaces.
                                            properties:
                                              matchExpressions:
                                                description: matchExpressions is a
                                                  list of label selector requirements.
                                                  The requirements are ANDed.
                                                items:
                                                  description: |-
                                                    A label selector requirement is a selector that contains values, a key, and an operator that
                                                    relates the key and values.
                                                  properties:
                                                    key:
                                                      description: key is the label
                                                        key that the selector applies
                                                        to.
                                                      type: string
                                                    operator:
                                                      description: |-
                                                        operator represents a key's relationship to a set of values.
                                                        Valid operators are In, NotIn, Exists and DoesNotExist.
                                                      type: string
                                                    values:
                                                      description: |-
                                                        values is an array of string values. If the operator is In or NotIn,
                                                        the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                        the values array must be empty. This array is replaced during a strategic
                                                        merge patch.
                                                      items:
                                                        type: string
                                                      type: array
                                                      x-kubernetes-list-type: atomic
                                                  required:
                                                  - key
                                                  - operator
                                                  type: object
                                                type: array
                                                x-kubernetes-list-type: atomic
                                              matchLabels:
                                                additionalProperties:
                                                  type: string
                                                description: |-
                                                  matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                                  map is equivalent to an element of matchExpressions, whose key field is "key", the
                                                  operator is "In", and the values array contains only "value". The requirements are ANDed.
                                                type: object
                                            type: object
                                            x-kubernetes-map-type: atomic
                                          namespaces:
                                            description: |-
                                              namespaces specifies a static list of namespace names that the term applies to.
                                              The term is applied to the union of the namespaces listed in this field
                                              and the ones selected by namespaceSelector.
                                              null or empty namespaces list and null namespaceSelector means "this pod's namespace".
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          topologyKey:
                                            description: |-
                                              This pod should be co-located (affinity) or not co-located (anti-affinity) with the pods matching
                                              the labelSelector in the specified namespaces, where co-located is defined as running on a node
                                              whose value of the label with key topologyKey matches that of any node on which any of the
                                              selected pods is running.
                                              Empty topologyKey is not allowed.
                                            type: string
                                        required:
                                        - topologyKey
                                        type: object
                                      weight:
                                        description: |-
                                          weight associated with matching the corresponding podAffinityTerm,
                                          in the range 1-100.
                                        format: int32
                                        type: integer
                                    required:
                                    - podAffinityTerm
                                    - weight
                                    type: object
                                  type: array
                                  x-kubernetes-list-type: atomic
                                requiredDuringSchedulingIgnoredDuringExecution:
                                  description: |-
                                    If the affinity requirements specified by this field are not met at
                                    scheduling time, the pod will not be scheduled onto the node.
                                    If the affinity requirements specified by this field cease to be met
                                    at some point during pod execution (e.g. due to a pod label update), the
                                    system may or may not try to eventually evict the pod from its node.
                                    When there are multiple elements, the lists of nodes corresponding to each
                                    podAffinityTerm are intersected, i.e. all terms must be satisfied.
                                  items:
                                    description: |-
                                      Defines a set of pods (namely those matching the labelSelector
                                      relative to the given namespace(s)) that this pod should be
                                      co-located (affinity) or not co-located (anti-affinity) with,
                                      where co-located is defined as running on a node whose value of
                                      the label with key <topologyKey> matches that of any node on which
                                      a pod of the set of pods is running
                                    properties:
                                      labelSelector:
                                        description: |-
                                          A label query over a set of resources, in this case pods.
                                          If it's null, this PodAffinityTerm matches with no Pods.
                                        properties:
                                          matchExpressions:
                                            description: matchExpressions is a list
                                              of label selector requirements. The
                                              requirements are ANDed.
                                            items:
                                              description: |-
                                                A label selector requirement is a selector that contains values, a key, and an operator that
                                                relates the key and values.
                                              properties:
                                                key:
                                                  description: key is the label key
                                                    that the selector applies to.
                                                  type: string
                                                operator:
                                                  description: |-
                                                    operator represents a key's relationship to a set of values.
                                                    Valid operators are In, NotIn, Exists and DoesNotExist.
                                                  type: string
                                                values:
                                                  description: |-
                                                    values is an array of string values. If the operator is In or NotIn,
                                                    the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                    the values array must be empty. This array is replaced during a strategic
                                                    merge patch.
                                                  items:
                                                    type: string
                                                  type: array
                                                  x-kubernetes-list-type: atomic
                                              required:
                                              - key
                                              - operator
                                              type: object
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          matchLabels:
                                            additionalProperties:
                                              type: string
                                            description: |-
                                              matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                              map is equivalent to an element of matchExpressions, whose key field is "key", the
                                              operator is "In", and the values array contains only "value". The requirements are ANDed.
                                            type: object
                                        type: object
                                        x-kubernetes-map-type: atomic
                                      matchLabelKeys:
                                        description: |-
                                          MatchLabelKeys is a set of pod label keys to select which pods will
                                          be taken into consideration. The keys are used to lookup values from the
                                          incoming pod labels, those key-value labels are merged with `labelSelector` as `key in (value)`
                                          to select the group of existing pods which pods will be taken into consideration
                                          for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                          pod labels will be ignored. The default value is empty.
                                          The same key is forbidden to exist in both matchLabelKeys and labelSelector.
                                          Also, matchLabelKeys cannot be set when labelSelector isn't set.
                                        items:
                                          type: string
                                        type: array
                                        x-kubernetes-list-type: atomic
                                      mismatchLabelKeys:
                                        description: |-
                                          MismatchLabelKeys is a set of pod label keys to select which pods will
                                          be taken into consideration. The keys are used to lookup values from the
                                          incoming pod labels, those key-value labels are merged with `labelSelector` as `key notin (value)`
                                          to select the group of existing pods which pods will be taken into consideration
                                          for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                          pod labels will be ignored. The default value is empty.
                                          The same key is forbidden to exist in both mismatchLabelKeys and labelSelector.
                                          Also, mismatchLabelKeys cannot be set when labelSelector isn't set.
                                        items:
                                          type: string
                                        type: array
                                        x-kubernetes-list-type: atomic
                                      namespaceSelector:
                                        description: |-
                                          A label query over the set of namespaces that the term applies to.
                                          The term is applied to the union of the namespaces selected by this field
                                          and the ones listed in the namespaces field.
                                          null selector and null or empty namespaces list means "this pod's namespace".
                                          An empty selector ({}) matches all namespaces.
                                        properties:
                                          matchExpressions:
                                            description: matchExpressions is a list
                                              of label selector requirements. The
                                              requirements are ANDed.
                                            items:
                                              description: |-
                                                A label selector requirement is a selector that contains values, a key, and an operator that
                                                relates the key and values.
                                              properties:
                                                key:
                                                  description: key is the label key
                                                    that the selector applies to.
                                                  type: string
                                                operator:
                                                  description: |-
                                                    operator represents a key's relationship to a set of values.
                                                    Valid operators are In, NotIn, Exists and DoesNotExist.
                                                  type: string
                                                values:
                                                  description: |-
                                                    values is an array of string values. If the operator is In or NotIn,
                                                    the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                    the values array must be empty. This array is replaced during a strategic
                                                    merge patch.
                                                  items:
                                                    type: string
                                                  type: array
                                                  x-kubernetes-list-type: atomic
                                              required:
                                              - key
                                              - operator
                                              type: object
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          matchLabels:
                                            additionalProperties:
                                              type: string
                                            description: |-
                                              matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                              map is equivalent to an element of matchExpressions, whose key field is "key", the
                                              operator is "In", and the values array contains only "value". The requirements are ANDed.
                                            type: object
                                        type: object
                                        x-kubernetes-map-type: atomic
                                      namespaces:
                                        description: |-
                                          namespaces specifies a static list of namespace names that the term applies to.
                                          The term is applied to the union of the namespaces listed in this field
                                          and the ones selected by namespaceSelector.
                                          null or empty namespaces list and null namespaceSelector means "this pod's namespace".
                                        items:
                                          type: string
                                        type: array
                                        x-kubernetes-list-type: atomic
                                      topologyKey:
                                        description: |-
                                          This pod should be co-located (affinity) or not co-located (anti-affinity) with the pods matching
                                          the labelSelector in the specified namespaces, where co-located is defined as running on a node
                                          whose value of the label with key topologyKey matches that of any node on which any of the
                                          selected pods is running.
                                          Empty topologyKey is not allowed.
                                        type: string
                                    required:
                                    - topologyKey
                                    type: object
                                  type: array
                                  x-kubernetes-list-type: atomic
                              type: object
                            podAntiAffinity:
                              description: Describes pod anti-affinity scheduling
                                rules (e.g. avoid putting this pod in the same node,
                                zone, etc. as some other pod(s)).
                              properties:
                                preferredDuringSchedulingIgnoredDuringExecution:
                                  description: |-
                                    The scheduler will prefer to schedule pods to nodes that satisfy
                                    the anti-affinity expressions specified by this field, but it may choose
                                    a node that violates one or more of the expressions. The node that is
                                    most preferred is the one with the greatest sum of weights, i.e.
                                    for each node that meets all of the scheduling requirements (resource
                                    request, requiredDuringScheduling anti-affinity expressions, etc.),
                                    compute a sum by iterating through the elements of this field and subtracting
                                    "weight" from the sum if the node has pods which matches the corresponding podAffinityTerm; the
                                    node(s) with the highest sum are the most preferred.
                                  items:
                                    description: The weights of all of the matched
                                      WeightedPodAffinityTerm fields are added per-node
                                      to find the most preferred node(s)
                                    properties:
                                      podAffinityTerm:
                                        description: Required. A pod affinity term,
                                          associated with the corresponding weight.
                                        properties:
                                          labelSelector:
                                            description: |-
                                              A label query over a set of resources, in this case pods.
                                              If it's null, this PodAffinityTerm matches with no Pods.
                                            properties:
                                              matchExpressions:
                                                description: matchExpressions is a
                                                  list of label selector requirements.
                                                  The requirements are ANDed.
                                                items:
                                                  description: |-
                                                    A label selector requirement is a selector that contains values, a key, and an operator that
                                                    relates the key and values.
                                                  properties:
                                                    key:
                                                      description: key is the label
                                                        key that the selector applies
                                                        to.
                                                      type: string
                                                    operator:
                                                      description: |-
                                                        operator represents a key's relationship to a set of values.
                                                        Valid operators are In, NotIn, Exists and DoesNotExist.
                                                      type: string
                                                    values:
                                                      description: |-
                                                        values is an array of string values. If the operator is In or NotIn,
                                                        the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                        the values array must be empty. This array is replaced during a strategic
                                                        merge patch.
                                                      items:
                                                        type: string
                                                      type: array
                                                      x-kubernetes-list-type: atomic
                                                  required:
                                                  - key
                                                  - operator
                                                  type: object
                                                type: array
                                                x-kubernetes-list-type: atomic
                                              matchLabels:
                                                additionalProperties:
                                                  type: string
                                                description: |-
                                                  matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                                  map is equivalent to an element of matchExpressions, whose key field is "key", the
                                                  operator is "In", and the values array contains only "value". The requirements are ANDed.
                                                type: object
                                            type: object
                                            x-kubernetes-map-type: atomic
                                          matchLabelKeys:
                                            description: |-
                                              MatchLabelKeys is a set of pod label keys to select which pods will
                                              be taken into consideration. The keys are used to lookup values from the
                                              incoming pod labels, those key-value labels are merged with `labelSelector` as `key in (value)`
                                              to select the group of existing pods which pods will be taken into consideration
                                              for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                              pod labels will be ignored. The default value is empty.
                                              The same key is forbidden to exist in both matchLabelKeys and labelSelector.
                                              Also, matchLabelKeys cannot be set when labelSelector isn't set.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          mismatchLabelKeys:
                                            description: |-
                                              MismatchLabelKeys is a set of pod label keys to select which pods will
                                              be taken into consideration. The keys are used to lookup values from the
                                              incoming pod labels, those key-value labels are merged with `labelSelector` as `key notin (value)`
                                              to select the group of existing pods which pods will be taken into consideration
                                              for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                              pod labels will be ignored. The default value is empty.
                                              The same key is forbidden to exist in both mismatchLabelKeys and labelSelector.
                                              Also, mismatchLabelKeys cannot be set when labelSelector isn't set.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          namespaceSelector:
                                            description: |-
                                              A label query over the set of namespaces that the term applies to.
                                              The term is applied to the union of the namespaces selected by this field
                                              and the ones listed in the namespaces field.
                                              null selector and null or empty namespaces list means "this pod's namespace".
                                              An empty selector ({}) matches all namespaces.
                                            properties:
                                              matchExpressions:
                                                description: matchExpressions is a
                                                  list of label selector requirements.
                                                  The requirements are ANDed.
                                                items:
                                                  description: |-
                                                    A label selector requirement is a selector that contains values, a key, and an operator that
                                                    relates the key and values.
                                                  properties:
                                                    key:
                                                      description: key is the label
                                                        key that the selector applies
                                                        to.
                                                      type: string
                                                    operator:
                                                      description: |-
                                                        operator represents a key's relationship to a set of values.
                                                        Valid operators are In, NotIn, Exists and DoesNotExist.
                                                      type: string
                                                    values:
                                                      description: |-
                                                        values is an array of string values. If the operator is In or NotIn,
                                                        the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                        the values array must be empty. This array is replaced during a strategic
                                                        merge patch.
                                                      items:
                                                        type: string
                                                      type: array
                                                      x-kubernetes-list-type: atomic
                                                  required:
                                                  - key
                                                  - operator
                                                  type: object
                                                type: array
                                                x-kubernetes-list-type: atomic
                                              matchLabels:
                                                additionalProperties:
                                                  type: string
                                                description: |-
                                                  matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                                  map is equivalent to an element of matchExpressions, whose key field is "key", the
                                                  operator is "In", and the values array contains only "value". The requirements are ANDed.
                                                type: object
                                            type: object
                                            x-kubernetes-map-type: atomic
                                          namespaces:
                                            description: |-
                                              namespaces specifies a static list of namespace names that the term applies to.
                                              The term is applied to the union of the namespaces listed in this field
                                              and the ones selected by namespaceSelector.
                                              null or empty namespaces list and null namespaceSelector means "this pod's namespace".
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          topologyKey:
                                            description: |-
                                              This pod should be co-located (affinity) or not co-located (anti-affinity) with the pods matching
                                              the labelSelector in the specified namespaces, where co-located is defined as running on a node
                                              whose value of the label with key topologyKey matches that of any node on which any of the
                                              selected pods is running.
                                              Empty topologyKey is not allowed.
                                            type: string
                                        required:
                                        - topologyKey
                                        type: object
                                      weight:
                                        description: |-
                                          weight associated with matching the corresponding podAffinityTerm,
                                          in the range 1-100.
                                        format: int32
                                        type: integer
                                    required:
                                    - podAffinityTerm
                                    - weight
                                    type: object
                                  type: array
                                  x-kubernetes-list-type: atomic
                                requiredDuringSchedulingIgnoredDuringExecution:
                                  description: |-
                                    If the anti-affinity requirements specified by this field are not met at
                                    scheduling time, the pod will not be scheduled onto the node.
                                    If the anti-affinity requirements specified by this field cease to be met
                                    at some point during pod execution (e.g. due to a pod label update), the
                                    system may or may not try to eventually evict the pod from its node.
                                    When there are multiple elements, the lists of nodes corresponding to each
                                    podAffinityTerm are intersected, i.e. all terms must be satisfied.
                                  items:
                                    description: |-
                                      Defines a set of pods (namely those matching the labelSelector
                                      relative to the given namespace(s)) that this pod should be
                                      co-located (affinity) or not co-located (anti-affinity) with,
                                      where co-located is defined as running on a node whose value of
                                      the label with key <topologyKey> matches that of any node on which
                                      a pod of the set of pods is running
                                    properties:
                                      labelSelector:
                                        description: |-
                                          A label query over a set of resources, in this case pods.
                                          If it's null, this PodAffinityTerm matches with no Pods.
                                        properties:
                                          matchExpressions:
                                            description: matchExpressions is a list
                                              of label selector requirements. The
                                              requirements are ANDed.
                                            items:
                                              description: |-
                                                A label selector requirement is a selector that contains values, a key, and an operator that
                                                relates the key and values.
                                              properties:
                                                key:
                                                  description: key is the label key
                                                    that the selector applies to.
                                                  type: string
                                                operator:
                                                  description: |-
                                                    operator represents a key's relationship to a set of values.
                                                    Valid operators are In, NotIn, Exists and DoesNotExist.
                                                  type: string
                                                values:
                                                  description: |-
                                                    values is an array of string values. If the operator is In or NotIn,
                                                    the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                    the values array must be empty. This array is replaced during a strategic
                                                    merge patch.
                                                  items:
                                                    type: string
                                                  type: array
                                                  x-kubernetes-list-type: atomic
                                              required:
                                              - key
                                              - operator
                                              type: object
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          matchLabels:
                                            additionalProperties:
                                              type: string
                                            description: |-
                                              matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                              map is equivalent to an element of matchExpressions, whose key field is "key", the
                                              operator is "In", and the values array contains only "value". The requirements are ANDed.
                                            type: object
                                        type: object
                                        x-kubernetes-map-type: atomic
                                      matchLabelKeys:
                                        description: |-
                                          MatchLabelKeys is a set of pod label keys to select which pods will
                                          be taken into consideration. The keys are used to lookup values from the
                                          incoming pod labels, those key-value labels are merged with `labelSelector` as `key in (value)`
                                          to select the group of existing pods which pods will be taken into consideration
                                          for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                          pod labels will be ignored. The default value is empty.
                                          The same key is forbidden to exist in both matchLabelKeys and labelSelector.
                                          Also, matchLabelKeys cannot be set when labelSelector isn't set.
                                        items:
                                          type: string
                                        type: array
                                        x-kubernetes-list-type: atomic
                                      mismatchLabelKeys:
                                        description: |-
                                          MismatchLabelKeys is a set of pod label keys to select which pods will
                                          be taken into consideration. The keys are used to lookup values from the
                                          incoming pod labels, those key-value labels are merged with `labelSelector` as `key notin (value)`
                                          to select the group of existing pods which pods will be taken into consideration
                                          for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                          pod labels will be ignored. The default value is empty.
                                          The same key is forbidden to exist in both mismatchLabelKeys and labelSelector.
                                          Also, mismatchLabelKeys cannot be set when labelSelector isn't set.
                                        items:
                                          type: string
                                        type: array
                                        x-kubernetes-list-type: atomic
                                      namespaceSelector:
                                        description: |-
                                          A label query over the set of namespaces that the term applies to.
                                          The term is applied to the union of the namespaces selected by this field
                                          and the ones listed in the namespaces field.
                                          null selector and null or empty namespaces list means "this pod's namespace".
                                          An empty selector ({}) matches all namespaces.
                                        properties:
                                          matchExpressions:
                                            description: matchExpressions is a list
                                              of label selector requirements. The
                                              requirements are ANDed.
                                            items:
                                              description: |-
                                                A label selector requirement is a selector that contains values, a key, and an operator that
                                                relates the key and values.
                                              properties:
                                                key:
                                                  description: key is the label key
                                                    that the selector applies to.
                                                  type: string
                                                operator:
                                                  description: |-
                                                    operator represents a key's relationship to a set of values.
                                                    Valid operators are In, NotIn, Exists and DoesNotExist.
                                                  type: string
                                                values:
                                                  description: |-
                                                    values is an array of string values. If the operator is In or NotIn,
                                                    the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                    the values array must be empty. This array is replaced during a strategic
                                                    merge patch.
                                                  items:
                                                    type: string
                                                  type: array
                                                  x-kubernetes-list-type: atomic
                                              required:
                                              - key
                                              - operator
                                              type: object
                                            type: array
                                            x-kubernetes-list-type: atomic
                                          matchLabels:
                                            additionalProperties:
                                              type: string
                                            description: |-
                                              matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                              map is equivalent to an element of matchExpressions, whose key field is "key", the
                                              operator is "In", and the values array contains only "value". The requirements are ANDed.
                                            type: object
                                        type: object
                                        x-kubernetes-map-type: atomic
                                      namespaces:
                                        description: |-
                                          namespaces specifies a static list of namespace names that the term applies to.
                                          The term is applied to the union of the namespaces listed in this field
                                          and the ones selected by namespaceSelector.
                                          null or empty namespaces list and null namespaceSelector means "this pod's namespace".
                                        items:
                                          type: string
                                        type: array
                                        x-kubernetes-list-type: atomic
                                      topologyKey:
                                        description: |-
                                          This pod should be co-located (affinity) or not co-located (anti-affinity) with the pods matching
                                          the labelSelector in the specified namespaces, where co-located is defined as running on a node
                                          whose value of the label with key topologyKey matches that of any node on which any of the
                                          selected pods is running.
                                          Empty topologyKey is not allowed.
                                        type: string
                                    required:
                                    - topologyKey
                                    type: object
                                  type: array
                                  x-kubernetes-list-type: atomic
                              type: object
                          type: object
                        annotations:
                          additionalProperties:
                            type: string
                          description: Further annotations.
                          type: object
                        imagePullPolicy:
                          description: When to pull the image.
                          enum:
                          - Always
                          - IfNotPresent
                          - Never
                          type: string
                        imagePullSecrets:
                          description: Secrets for pulling the image. The default
                            is those that the operator was told of.
                          items:
                            description: |-
                              LocalObjectReference contains enough information to let you locate the
                              referenced object inside the same namespace.
                            properties:
                              name:
                                default: ""
                                description: |-
                                  Name of the referent.
                                  This field is effectively required, but due to backwards compatibility is
                                  allowed to be empty. Instances of this type with an empty value here are
                                  almost certainly wrong.
                                  More info: https://kubernetes.io/docs/concepts/overview/working-with-objects/names/#names
                                type: string
                            type: object
                            x-kubernetes-map-type: atomic
                          type: array
                        labels:
                          additionalProperties:
                            type: string
                          description: Further labels.
                          type: object
                        nodeSelector:
                          additionalProperties:
                            type: string
                          description: Labels that the pod's host must have.
                          type: object
                        platformAssignsUser:
                          description: Leaves the user, group and fsGroup out of that
                            default, for admission to assign. The default is true
                            on OpenShift.
                          type: boolean
                        priorityClassName:
                          description: The pod's priority class.
                          type: string
                        securityContext:
                          description: |-
                            Merged field by field with the default, which runs as user, group and fsGroup 65532, never as root,
                            and with the runtime's seccomp profile.
                          properties:
                            appArmorProfile:
                              description: |-
                                appArmorProfile is the AppArmor options to use by the containers in this pod.
                                Note that this field cannot be set when spec.os.name is windows.
                              properties:
                                localhostProfile:
                                  description: |-
                                    localhostProfile indicates a profile loaded on the node that should be used.
                                    The profile must be preconfigured on the node to work.
                                    Must match the loaded name of the profile.
                                    Must be set if and only if type is "Localhost".
                                  type: string
                                type:
                                  description: |-
                                    type indicates which kind of AppArmor profile will be applied.
                                    Valid options are:
                                      Localhost - a profile pre-loaded on the node.
                                      RuntimeDefault - the container runtime's default profile.
                                      Unconfined - no AppArmor enforcement.
                                  type: string
                              required:
                              - type
                              type: object
                            fsGroup:
                              description: |-
                                A special supplemental group that applies to all containers in a pod.
                                Some volume types allow the Kubelet to change the ownership of that volume
                                to be owned by the pod:

                                1. The owning GID will be the FSGroup
                                2. The setgid bit is set (new files created in the volume will be owned by FSGroup)
                                3. The permission bits are OR'd with rw-rw----

                                If unset, the Kubelet will not modify the ownership and permissions of any volume.
                                Note that this field cannot be set when spec.os.name is windows.
                              format: int64
                              type: integer
                            fsGroupChangePolicy:
                              description: |-
                                fsGroupChangePolicy defines behavior of changing ownership and permission of the volume
                                before being exposed inside Pod. This field will only apply to
                                volume types which support fsGroup based ownership(and permissions).
                                It will have no effect on ephemeral volume types such as: secret, configmaps
                                and emptydir.
                                Valid values are "OnRootMismatch" and "Always". If not specified, "Always" is used.
                                Note that this field cannot be set when spec.os.name is windows.
                              type: string
                            runAsGroup:
                              description: |-
                                The GID to run the entrypoint of the container process.
                                Uses runtime default if unset.
                                May also be set in SecurityContext.  If set in both SecurityContext and
                                PodSecurityContext, the value specified in SecurityContext takes precedence
                                for that container.
                                Note that this field cannot be set when spec.os.name is windows.
                              format: int64
                              type: integer
                            runAsNonRoot:
                              description: |-
                                Indicates that the container must run as a non-root user.
                                If true, the Kubelet will validate the image at runtime to ensure that it
                                does not run as UID 0 (root) and fail to start the container if it does.
                                If unset or false, no such validation will be performed.
                                May also be set in SecurityContext.  If set in both SecurityContext and
                                PodSecurityContext, the value specified in SecurityContext takes precedence.
                              type: boolean
                            runAsUser:
                              description: |-
                                The UID to run the entrypoint of the container process.
                                Defaults to user specified in image metadata if unspecified.
                                May also be set in SecurityContext.  If set in both SecurityContext and
                                PodSecurityContext, the value specified in SecurityContext takes precedence
                                for that container.
                                Note that this field cannot be set when spec.os.name is windows.
                              format: int64
                              type: integer
                            seLinuxChangePolicy:
                              description: |-
                                seLinuxChangePolicy defines how the container's SELinux label is applied to all volumes used by the Pod.
                                It has no effect on nodes that do not support SELinux or to volumes does not support SELinux.
                                Valid values are "MountOption" and "Recursive".

                                "Recursive" means relabeling of all files on all Pod volumes by the container runtime.
                                This may be slow for large volumes, but allows mixing privileged and unprivileged Pods sharing the same volume on the same node.

                                "MountOption" mounts all eligible Pod volumes with `-o context` mount option.
                                This requires all Pods that share the same volume to use the same SELinux label.
                                It is not possible to share the same volume among privileged and unprivileged Pods.
                                Eligible volumes are in-tree FibreChannel and iSCSI volumes, and all CSI volumes
                                whose CSI driver announces SELinux support by setting spec.seLinuxMount: true in their
                                CSIDriver instance. Other volumes are always re-labelled recursively.

                                If not specified, "MountOption" is used.

                                This field affects only Pods that have SELinux label set, either in PodSecurityContext or in SecurityContext of all containers.

                                All Pods that use the same volume should use the same seLinuxChangePolicy, otherwise some pods can get stuck in ContainerCreating state.
                                Note that this field cannot be set when spec.os.name is windows.
                              type: string
                            seLinuxOptions:
                              description: |-
                                The SELinux context to be applied to all containers.
                                If unspecified, the container runtime will allocate a random SELinux context for each
                                container.  May also be set in SecurityContext.  If set in
                                both SecurityContext and PodSecurityContext, the value specified in SecurityContext
                                takes precedence for that container.
                                Note that this field cannot be set when spec.os.name is windows.
                              properties:
                                level:
                                  description: Level is SELinux level label that applies
                                    to the container.
                                  type: string
                                role:
                                  description: Role is a SELinux role label that applies
                                    to the container.
                                  type: string
                                type:
                                  description: Type is a SELinux type label that applies
                                    to the container.
                                  type: string
                                user:
                                  description: User is a SELinux user label that applies
                                    to the container.
                                  type: string
                              type: object
                            seccompProfile:
                              description: |-
                                The seccomp options to use by the containers in this pod.
                                Note that this field cannot be set when spec.os.name is windows.
                              properties:
                                localhostProfile:
                                  description: |-
                                    localhostProfile indicates a profile defined in a file on the node should be used.
                                    The profile must be preconfigured on the node to work.
                                    Must be a descending path, relative to the kubelet's configured seccomp profile location.
                                    Must be set if type is "Localhost". Must NOT be set for any other type.
                                  type: string
                                type:
                                  description: |-
                                    type indicates which kind of seccomp profile will be applied.
                                    Valid options are:

                                    Localhost - a profile defined in a file on the node should be used.
                                    RuntimeDefault - the container runtime default profile should be used.
                                    Unconfined - no profile should be applied.
                                  type: string
                              required:
                              - type
                              type: object
                            supplementalGroups:
                              description: |-
                                A list of groups applied to the first process run in each container, in
                                addition to the container's primary GID and fsGroup (if specified).  If
                                the SupplementalGroupsPolicy feature is enabled, the
                                supplementalGroupsPolicy field determines whether these are in addition
                                to or instead of any group memberships defined in the container image.
                                If unspecified, no additional groups are added, though group memberships
                                defined in the container image may still be used, depending on the
                                supplementalGroupsPolicy field.
                                Note that this field cannot be set when spec.os.name is windows.
                              items:
                                format: int64
                                type: integer
                              type: array
                              x-kubernetes-list-type: atomic
                            supplementalGroupsPolicy:
                              description: |-
                                Defines how supplemental groups of the first container processes are calculated.
                                Valid values are "Merge" and "Strict". If not specified, "Merge" is used.
                                (Alpha) Using the field requires the SupplementalGroupsPolicy feature gate to be enabled
                                and the container runtime must implement support for this feature.
                                Note that this field cannot be set when spec.os.name is windows.
                              type: string
                            sysctls:
                              description: |-
                                Sysctls hold a list of namespaced sysctls used for the pod. Pods with unsupported
                                sysctls (by the container runtime) might fail to launch.
                                Note that this field cannot be set when spec.os.name is windows.
                              items:
                                description: Sysctl defines a kernel parameter to
                                  be set
                                properties:
                                  name:
                                    description: Name of a property to set
                                    type: string
                                  value:
                                    description: Value of a property to set
                                    type: string
                                required:
                                - name
                                - value
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            windowsOptions:
                              description: |-
                                The Windows specific settings applied to all containers.
                                If unspecified, the options within a container's SecurityContext will be used.
                                If set in both SecurityContext and PodSecurityContext, the value specified in SecurityContext takes precedence.
                                Note that this field cannot be set when spec.os.name is linux.
                              properties:
                                gmsaCredentialSpec:
                                  description: |-
                                    GMSACredentialSpec is where the GMSA admission webhook
                                    (https://github.com/kubernetes-sigs/windows-gmsa) inlines the contents of the
                                    GMSA credential spec named by the GMSACredentialSpecName field.
                                  type: string
                                gmsaCredentialSpecName:
                                  description: GMSACredentialSpecName is the name
                                    of the GMSA credential spec to use.
                                  type: string
                                hostProcess:
                                  description: |-
                                    HostProcess determines if a container should be run as a 'Host Process' container.
                                    All of a Pod's containers must have the same effective HostProcess value
                                    (it is not allowed to have a mix of HostProcess containers and non-HostProcess containers).
                                    In addition, if HostProcess is true then HostNetwork must also be set to true.
                                  type: boolean
                                runAsUserName:
                                  description: |-
                                    The UserName in Windows to run the entrypoint of the container process.
                                    Defaults to the user specified in image metadata if unspecified.
                                    May also be set in PodSecurityContext. If set in both SecurityContext and
                                    PodSecurityContext, the value specified in SecurityContext takes precedence.
                                  type: string
                              type: object
                          type: object
                        serviceAccountName:
                          description: The pod's service account, which must exist.
                            A member needs no rights, and is given no token.
                          type: string
                        tolerations:
                          description: Taints that the pod tolerates.
                          items:
                            description: |-
                              The pod this Toleration is attached to tolerates any taint that matches
                              the triple <key,value,effect> using the matching operator <operator>.
                            properties:
                              effect:
                                description: |-
                                  Effect indicates the taint effect to match. Empty means match all taint effects.
                                  When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                                type: string
                              key:
                                description: |-
                                  Key is the taint key that the toleration applies to. Empty means match all taint keys.
                                  If the key is empty, operator must be Exists; this combination means to match all values and all keys.
                                type: string
                              operator:
                                description: |-
                                  Operator represents a key's relationship to the value.
                                  Valid operators are Exists, Equal, Lt, and Gt. Defaults to Equal.
                                  Exists is equivalent to wildcard for value, so that a pod can
                                  tolerate all taints of a particular category.
                                  Lt and Gt perform numeric comparisons (requires feature gate TaintTolerationComparisonOperators).
                                type: string
                              tolerationSeconds:
                                description: |-
                                  TolerationSeconds represents the period of time the toleration (which must be
                                  of effect NoExecute, otherwise this field is ignored) tolerates the taint. By default,
                                  it is not set, which means tolerate the taint forever (do not evict). Zero and
                                  negative values will be treated as 0 (evict immediately) by the system.
                                format: int64
                                type: integer
                              value:
                                description: |-
                                  Value is the taint value the toleration matches to.
                                  If the operator is Exists, the value should be empty, otherwise just a regular string.
                                type: string
                            type: object
                          type: array
                        topologySpreadConstraints:
                          description: Replaces the default, which prefers to spread
                            the members over zones.
                          items:
                            description: TopologySpreadConstraint specifies how to
                              spread matching pods among the given topology.
                            properties:
                              labelSelector:
                                description: |-
                                  LabelSelector is used to find matching pods.
                                  Pods that match this label selector are counted to determine the number of pods
                                  in their corresponding topology domain.
                                properties:
                                  matchExpressions:
                                    description: matchExpressions is a list of label
                                      selector requirements. The requirements are
                                      ANDed.
                                    items:
                                      description: |-
                                        A label selector requirement is a selector that contains values, a key, and an operator that
                                        relates the key and values.
                                      properties:
                                        key:
                                          description: key is the label key that the
                                            selector applies to.
                                          type: string
                                        operator:
                                          description: |-
                                            operator represents a key's relationship to a set of values.
                                            Valid operators are In, NotIn, Exists and DoesNotExist.
                                          type: string
                                        values:
                                          description: |-
                                            values is an array of string values. If the operator is In or NotIn,
                                            the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                            the values array must be empty. This array is replaced during a strategic
                                            merge patch.
                                          items:
                                            type: string
                                          type: array
                                          x-kubernetes-list-type: atomic
                                      required:
                                      - key
                                      - operator
                                      type: object
                                    type: array
                                    x-kubernetes-list-type: atomic
                                  matchLabels:
                                    additionalProperties:
                                      type: string
                                    description: |-
                                      matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                      map is equivalent to an element of matchExpressions, whose key field is "key", the
                                      operator is "In", and the values array contains only "value". The requirements are ANDed.
                                    type: object
                                type: object
                                x-kubernetes-map-type: atomic
                              matchLabelKeys:
                                description: |-
                                  MatchLabelKeys is a set of pod label keys to select the pods over which
                                  spreading will be calculated. The keys are used to lookup values from the
                                  incoming pod labels, those key-value labels are ANDed with labelSelector
                                  to select the group of existing pods over which spreading will be calculated
                                  for the incoming pod. The same key is forbidden to exist in both MatchLabelKeys and LabelSelector.
                                  MatchLabelKeys cannot be set when LabelSelector isn't set.
                                  Keys that don't exist in the incoming pod labels will
                                  be ignored. A null or empty list means only match against labelSelector.

                                  This is a beta field and requires the MatchLabelKeysInPodTopologySpread feature gate to be enabled (enabled by default).
                                items:
                                  type: string
                                type: array
                                x-kubernetes-list-type: atomic
                              maxSkew:
                                description: |-
                                  MaxSkew describes the degree to which pods may be unevenly distributed.
                                  When `whenUnsatisfiable=DoNotSchedule`, it is the maximum permitted difference
                                  between the number of matching pods in the target topology and the global minimum.
                                  The global minimum is the minimum number of matching pods in an eligible domain
                                  or zero if the number of eligible domains is less than MinDomains.
                                  For example, in a 3-zone cluster, MaxSkew is set to 1, and pods with the same
                                  labelSelector spread as 2/2/1:
                                  In this case, the global minimum is 1.
                                  | zone1 | zone2 | zone3 |
                                  |  P P  |  P P  |   P   |
                                  - if MaxSkew is 1, incoming pod can only be scheduled to zone3 to become 2/2/2;
                                  scheduling it onto zone1(zone2) would make the ActualSkew(3-1) on zone1(zone2)
                                  violate MaxSkew(1).
                                  - if MaxSkew is 2, incoming pod can be scheduled onto any zone.
                                  When `whenUnsatisfiable=ScheduleAnyway`, it is used to give higher precedence
                                  to topologies that satisfy it.
                                  It's a required field. Default value is 1 and 0 is not allowed.
                                format: int32
                                type: integer
                              minDomains:
                                description: |-
                                  MinDomains indicates a minimum number of eligible domains.
                                  When the number of eligible domains with matching topology keys is less than minDomains,
                                  Pod Topology Spread treats "global minimum" as 0, and then the calculation of Skew is performed.
                                  And when the number of eligible domains with matching topology keys equals or greater than minDomains,
                                  this value has no effect on scheduling.
                                  As a result, when the number of eligible domains is less than minDomains,
                                  scheduler won't schedule more than maxSkew Pods to those domains.
                                  If value is nil, the constraint behaves as if MinDomains is equal to 1.
                                  Valid values are integers greater than 0.
                                  When value is not nil, WhenUnsatisfiable must be DoNotSchedule.

                                  For example, in a 3-zone cluster, MaxSkew is set to 2, MinDomains is set to 5 and pods with the same
                                  labelSelector spread as 2/2/2:
                                  | zone1 | zone2 | zone3 |
                                  |  P P  |  P P  |  P P  |
                                  The number of domains is less than 5(MinDomains), so "global minimum" is treated as 0.
                                  In this situation, new pod with the same labelSelector cannot be scheduled,
                                  because computed skew will be 3(3 - 0) if new Pod is scheduled to any of the three zones,
                                  it will violate MaxSkew.
                                format: int32
                                type: integer
                              nodeAffinityPolicy:
                                description: |-
                                  NodeAffinityPolicy indicates how we will treat Pod's nodeAffinity/nodeSelector
                                  when calculating pod topology spread skew. Options are:
                                  - Honor: only nodes matching nodeAffinity/nodeSelector are included in the calculations.
                                  - Ignore: nodeAffinity/nodeSelector are ignored. All nodes are included in the calculations.

                                  If this value is nil, the behavior is equivalent to the Honor policy.
                                type: string
                              nodeTaintsPolicy:
                                description: |-
                                  NodeTaintsPolicy indicates how we will treat node taints when calculating
                                  pod topology spread skew. Options are:
                                  - Honor: nodes without taints, along with tainted nodes for which the incoming pod
                                  has a toleration, are included.
                                  - Ignore: node taints are ignored. All nodes are included.

                                  If this value is nil, the behavior is equivalent to the Ignore policy.
                                type: string
                              topologyKey:
                                description: |-
                                  TopologyKey is the key of node labels. Nodes that have a label with this key
                                  and identical values are considered to be in the same topology.
                                  We consider each <key, value> as a "bucket", and try to put balanced number
                                  of pods into each bucket.
                                  We define a domain as a particular instance of a topology.
                                  Also, we define an eligible domain as a domain whose nodes meet the requirements of
                                  nodeAffinityPolicy and nodeTaintsPolicy.
                                  e.g. If TopologyKey is "kubernetes.io/hostname", each Node is a domain of that topology.
                                  And, if TopologyKey is "topology.kubernetes.io/zone", each zone is a domain of that topology.
                                  It's a required field.
                                type: string
                              whenUnsatisfiable:
                                description: |-
                                  WhenUnsatisfiable indicates how to deal with a pod if it doesn't satisfy
                                  the spread constraint.
                                  - DoNotSchedule (default) tells the scheduler not to schedule it.
                                  - ScheduleAnyway tells the scheduler to schedule the pod in any location,
                                    but giving higher precedence to topologies that would help reduce the
                                    skew.
                                  A constraint is considered "Unsatisfiable" for an incoming pod
                                  if and only if every possible node assignment for that pod would violate
                                  "MaxSkew" on some topology.
                                  For example, in a 3-zone cluster, MaxSkew is set to 1, and pods with the same
                                  labelSelector spread as 3/1/1:
                                  | zone1 | zone2 | zone3 |
                                  | P P P |   P   |   P   |
                                  If WhenUnsatisfiable is set to DoNotSchedule, incoming pod can only be scheduled
                                  to zone2(zone3) to become 3/2/1(3/1/2) as ActualSkew(2-1) on zone2(zone3) satisfies
                                  MaxSkew(1). In other words, the cluster can still be imbalanced, but scheduler
                                  won't make it *more* imbalanced.
                                  It's a required field.
                                type: string
                            required:
                            - maxSkew
                            - topologyKey
                            - whenUnsatisfiable
                            type: object
                          type: array
                      type: object
                    resources:
                      description: The resources of the node's container. Go's memory
                        limit is set to 90% of the memory limit.
                      properties:
                        claims:
                          description: |-
                            Claims lists the names of resources, defined in spec.resourceClaims,
                            that are used by this container.

                            This field depends on the
                            DynamicResourceAllocation feature gate.

                            This field is immutable. It can only be set for containers.
                          items:
                            description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                            properties:
                              name:
                                description: |-
                                  Name must match the name of one entry in pod.spec.resourceClaims of
                                  the Pod where this field is used. It makes that resource available
                                  inside a container.
                                type: string
                              request:
                                description: |-
                                  Request is the name chosen for a request in the referenced claim.
                                  If empty, everything from the claim is made available, otherwise
                                  only the result of this request.
                                type: string
                            required:
                            - name
                            type: object
                          type: array
                          x-kubernetes-list-map-keys:
                          - name
                          x-kubernetes-list-type: map
                        limits:
                          additionalProperties:
                            anyOf:
                            - type: integer
                            - type: string
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                          description: |-
                            Limits describes the maximum amount of compute resources allowed.
                            More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                          type: object
                        requests:
                          additionalProperties:
                            anyOf:
                            - type: integer
                            - type: string
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                          description: |-
                            Requests describes the minimum amount of compute resources required.
                            If Requests is omitted for a container, it defaults to Limits if that is explicitly specified,
                            otherwise to an implementation-defined value. Requests cannot exceed Limits.
                            More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                          type: object
                      type: object
                    storage:
                      description: The member's volume.
                      properties:
                        metadata:
                          description: Further labels and annotations for the claims.
                          properties:
                            annotations:
                              additionalProperties:
                                type: string
                              description: Further annotations.
                              type: object
                            labels:
                              additionalProperties:
                                type: string
                              description: Further labels.
                              type: object
                          type: object
                        size:
                          anyOf:
                          - type: integer
                          - type: string
                          description: The size. The default is 10Gi. A claim grows
                            if its class allows that, and never shrinks.
                          pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                          x-kubernetes-int-or-string: true
                        storageClassName:
                          description: The storage class. The default is the Kubernetes
                            cluster's. Only an unbound claim follows a change.
                          type: string
                      type: object
                    volumeGeneration:
                      description: |-
                        Raise this number to move the member to a new, empty volume, from which it rejoins. The move waits until the others can
                        do without the old volume. Lowering the number undoes it, until status.members shows the new one.
                      format: int32
                      minimum: 0
                      type: integer
                  required:
                  - name
                  type: object
                maxItems: 256
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              membership:
                description: |-
                  Keys that were made elsewhere, and which members run here. Without it, the operator makes the
                  keys and runs every member.
                properties:
                  approve:
                    description: The fingerprint of the proposal in status.proposals
                      that this party approves.
                    pattern: ^[0-9a-f]{64}$
                    type: string
                  configMapName:
                    description: |-
                      The ConfigMap whose key membership.yaml lists the first members. A local member's keys are keys.yaml in the Secret
                      CONFIGMAP-MEMBER.
                    minLength: 1
                    type: string
                  local:
                    default: []
                    description: The names of the first members that run here. The
                      default is all. Immutable.
                    items:
                      maxLength: 63
                      type: string
                    maxItems: 256
                    type: array
                    x-kubernetes-list-type: set
                    x-kubernetes-validations:
                    - message: local is immutable
                      rule: self == oldSelf
                  newcomer:
                    description: Set it where no member runs yet, or all are dead.
                      The operator then starts no first member, and looks for proposals
                      through a pod of its own.
                    type: boolean
                  plan:
                    description: A change whose files were passed by hand, which the
                      operator approves for the members that run here.
                    properties:
                      configMapName:
                        description: The ConfigMap whose key plan.yaml is the plan.
                          A local member's new keys are keys.yaml in the Secret CONFIGMAP-MEMBER.
                        minLength: 1
                        type: string
                      fingerprint:
                        description: The plan's fingerprint, or its first 32 digits,
                          as the parties have confirmed it.
                        pattern: ^[0-9a-f]{32,64}$
                        type: string
                      local:
                        description: The names of the plan's members that run here.
                          The default is none.
                        items:
                          maxLength: 63
                          type: string
                        maxItems: 256
                        type: array
                        x-kubernetes-list-type: set
                    required:
                    - configMapName
                    - fingerprint
                    type: object
                  propose:
                    description: A change of the members to put to all parties. This
                      one must approve it too.
                    properties:
                      add:
                        description: New members, each as NAME=HOST:PORT[@KEY]. The
                          key is the status.newcomerKey of its region, and the default
                          is this one's.
                        items:
                          type: string
                        maxItems: 32
                        type: array
                        x-kubernetes-list-type: atomic
                      evict:
                        description: Members that leave or are replaced, and are not
                          waited for. Name each that is dead.
                        items:
                          type: string
                        maxItems: 256
                        type: array
                        x-kubernetes-list-type: set
                      faults:
                        description: The next f. It stays unless N changes, and is
                          then the most that N allows.
                        format: int32
                        minimum: 0
                        type: integer
                      keep:
                        description: Keeps the members and their keys, which calls
                          off other plans.
                        type: boolean
                      remove:
                        description: Members that leave, once their batches are ordered.
                        items:
                          type: string
                        maxItems: 256
                        type: array
                        x-kubernetes-list-type: set
                      replace:
                        description: Members that begin again on an empty disk, each
                          as NAME[=HOST:PORT][@KEY].
                        items:
                          type: string
                        maxItems: 32
                        type: array
                        x-kubernetes-list-type: atomic
                      rules:
                        description: With keep, the version of the rules to switch
                          to.
                        format: int32
                        maximum: 2
                        minimum: 1
                        type: integer
                      serial:
                        description: The least rank of its plan. The default goes
                          by the clock.
                        format: int64
                        minimum: 1
                        type: integer
                      term:
                        description: The term that it would begin, which is status.term
                          + 1. It is ignored afterwards.
                        format: int32
                        minimum: 1
                        type: integer
                    required:
                    - term
                    type: object
                required:
                - configMapName
                type: object
              network:
                description: WAN emulation between the members. Edits restart nothing,
                  unless they add or remove the sidecar.
                properties:
                  access:
                    description: Access gives some members other rates. A later entry
                      overrides an earlier one.
                    items:
                      description: Access is the capacity of some members.
                      properties:
                        bandwidth:
                          description: Bandwidth is a constant rate for each direction,
                            such as 10MB/s.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: 'a rate must say bytes or bits: 10M or 10mbps
                              could be 10MB/s (bytes) or 10Mbit/s (bits)'
                            rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                        egress:
                          description: Egress overrides bandwidth for what a member
                            sends.
                          maxProperties: 1
                          minProperties: 1
                          properties:
                            gaussMarkov:
                              description: GaussMarkov varies the rate at random.
                              properties:
                                alpha:
                                  description: Alpha is the correlation between one
                                    sample and the next.
                                  maximum: 1
                                  minimum: 0
                                  type: number
                                deviation:
                                  description: Deviation is their standard deviation,
                                    before the floor.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                                interval:
                                  description: Interval is how long a sample holds.
                                    Samples needs it. The default is 1s.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: a time needs its unit, as in 100ms or
                                      1.5s
                                    rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                                mean:
                                  description: Mean is the mean of the samples, before
                                    the floor.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                                seed:
                                  description: Seed selects the series. With the same
                                    seed, a member's two directions move together.
                                  format: int64
                                  type: integer
                              required:
                              - alpha
                              - deviation
                              - mean
                              type: object
                            ramp:
                              description: Ramp gives each member another constant
                                rate.
                              properties:
                                from:
                                  description: From is the first member's rate.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                                step:
                                  description: Step is what each member has more than
                                    the one before.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                                to:
                                  description: To is the last member's rate.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                              required:
                              - from
                              type: object
                              x-kubernetes-validations:
                              - message: give either step or to
                                rule: has(self.step) != has(self.to)
                            rate:
                              description: Rate is constant.
                              maxLength: 32
                              type: string
                              x-kubernetes-validations:
                              - message: 'a rate must say bytes or bits: 10M or 10mbps
                                  could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                            trace:
                              description: Trace plays a recording over and over.
                              properties:
                                file:
                                  description: File names the recording.
                                  maxLength: 4096
                                  minLength: 1
                                  type: string
                                format:
                                  description: |-
                                    Format is Mahimahi, where each line is a millisecond at which 1500 bytes may cross; Samples,
                                    where each line is a rate; TimeAndRate, where each is a time and the rate from then on; or Iperf3, which is
                                    the output of iperf3 --json.
                                  enum:
                                  - Mahimahi
                                  - Samples
                                  - TimeAndRate
                                  - Iperf3
                                  type: string
                                interval:
                                  description: Interval is how long a sample holds.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: a time needs its unit, as in 100ms or
                                      1.5s
                                    rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                                timeUnit:
                                  description: TimeUnit is that of the times in TimeAndRate.
                                    The default is s.
                                  enum:
                                  - s
                                  - ms
                                  type: string
                                unit:
                                  description: Unit is that of the rates, such as
                                    Mbit/s. Samples and TimeAndRate need it.
                                  maxLength: 16
                                  type: string
                              required:
                              - file
                              - format
                              type: object
                          type: object
                        ingress:
                          description: Ingress overrides bandwidth for what a member
                            receives.
                          maxProperties: 1
                          minProperties: 1
                          properties:
                            gaussMarkov:
                              description: GaussMarkov varies the rate at random.
                              properties:
                                alpha:
                                  description: Alpha is the correlation between one
                                    sample and the next.
                                  maximum: 1
                                  minimum: 0
                                  type: number
                                deviation:
                                  description: Deviation is their standard deviation,
                                    before the floor.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                                interval:
                                  description: Interval is how long a sample holds.
                                    Samples needs it. The default is 1s.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: a time needs its unit, as in 100ms or
                                      1.5s
                                    rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                                mean:
                                  description: Mean is the mean of the samples, before
                                    the floor.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                                seed:
                                  description: Seed selects the series. With the same
                                    seed, a member's two directions move together.
                                  format: int64
                                  type: integer
                              required:
                              - alpha
                              - deviation
                              - mean
                              type: object
                            ramp:
                              description: Ramp gives each member another constant
                                rate.
                              properties:
                                from:
                                  description: From is the first member's rate.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                                step:
                                  description: Step is what each member has more than
                                    the one before.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                                to:
                                  description: To is the last member's rate.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'a rate must say bytes or bits: 10M or
                                      10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                    rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                              required:
                              - from
                              type: object
                              x-kubernetes-validations:
                              - message: give either step or to
                                rule: has(self.step) != has(self.to)
                            rate:
                              description: Rate is constant.
                              maxLength: 32
                              type: string
                              x-kubernetes-validations:
                              - message: 'a rate must say bytes or bits: 10M or 10mbps
                                  could be 10MB/s (bytes) or 10Mbit/s (bits)'
                                rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                            trace:
                              description: Trace plays a recording over and over.
                              properties:
                                file:
                                  description: File names the recording.
                                  maxLength: 4096
                                  minLength: 1
                                  type: string
                                format:
                                  description: |-
                                    Format is Mahimahi, where each line is a millisecond at which 1500 bytes may cross; Samples,
                                    where each line is a rate; TimeAndRate, where each is a time and the rate from then on; or Iperf3, which is
                                    the output of iperf3 --json.
                                  enum:
                                  - Mahimahi
                                  - Samples
                                  - TimeAndRate
                                  - Iperf3
                                  type: string
                                interval:
                                  description: Interval is how long a sample holds.
                                  maxLength: 32
                                  type: string
                                  x-kubernetes-validations:
                                  - message: a time needs its unit, as in 100ms or
                                      1.5s
                                    rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                                timeUnit:
                                  description: TimeUnit is that of the times in TimeAndRate.
                                    The default is s.
                                  enum:
                                  - s
                                  - ms
                                  type: string
                                unit:
                                  description: Unit is that of the rates, such as
                                    Mbit/s. Samples and TimeAndRate need it.
                                  maxLength: 16
                                  type: string
                              required:
                              - file
                              - format
                              type: object
                          type: object
                        members:
                          description: Members each get this capacity.
                          items:
                            description: |-
                              A Selector picks members: an index from 0, a range of indexes such as 0-3, a member's name, or a
                              region's name.
                            x-kubernetes-int-or-string: true
                          maxItems: 256
                          minItems: 1
                          type: array
                        queue:
                          description: |-
                            Queue is how much may wait in each direction before packets are dropped, as a time at the mean
                            rate. The default is 100ms. A queue holds at least 32 kB and at most 64 MB.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: a time needs its unit, as in 100ms or 1.5s
                            rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                      required:
                      - members
                      type: object
                      x-kubernetes-validations:
                      - message: bandwidth has no effect beside both egress and ingress
                        rule: '!has(self.bandwidth) || !has(self.egress) || !has(self.ingress)'
                    maxItems: 256
                    type: array
                  bandwidth:
                    description: Bandwidth is a constant rate for each direction,
                      such as 10MB/s.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: 'a rate must say bytes or bits: 10M or 10mbps could
                        be 10MB/s (bytes) or 10Mbit/s (bits)'
                      rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                  configMap:
                    description: |-
                      ConfigMap names the ConfigMap, in the cluster's namespace, whose keys are the files that traces
                      and matrices name. Outside Kubernetes those files lie beside the description.
                    maxLength: 253
                    type: string
                  delay:
                    description: Delay is the time that a packet takes one way, such
                      as 100ms.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: a time needs its unit, as in 100ms or 1.5s
                      rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                  egress:
                    description: Egress overrides bandwidth for what a member sends.
                    maxProperties: 1
                    minProperties: 1
                    properties:
                      gaussMarkov:
                        description: GaussMarkov varies the rate at random.
                        properties:
                          alpha:
                            description: Alpha is the correlation between one sample
                              and the next.
                            maximum: 1
                            minimum: 0
                            type: number
                          deviation:
                            description: Deviation is their standard deviation, before
                              the floor.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                          interval:
                            description: Interval is how long a sample holds. Samples
                              needs it. The default is 1s.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: a time needs its unit, as in 100ms or 1.5s
                              rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                          mean:
                            description: Mean is the mean of the samples, before the
                              floor.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                          seed:
                            description: Seed selects the series. With the same seed,
                              a member's two directions move together.
                            format: int64
                            type: integer
                        required:
                        - alpha
                        - deviation
                        - mean
                        type: object
                      ramp:
                        description: Ramp gives each member another constant rate.
                        properties:
                          from:
                            description: From is the first member's rate.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                          step:
                            description: Step is what each member has more than the
                              one before.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                          to:
                            description: To is the last member's rate.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                        required:
                        - from
                        type: object
                        x-kubernetes-validations:
                        - message: give either step or to
                          rule: has(self.step) != has(self.to)
                      rate:
                        description: Rate is constant.
                        maxLength: 32
                        type: string
                        x-kubernetes-validations:
                        - message: 'a rate must say bytes or bits: 10M or 10mbps could
                            be 10MB/s (bytes) or 10Mbit/s (bits)'
                          rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                      trace:
                        description: Trace plays a recording over and over.
                        properties:
                          file:
                            description: File names the recording.
                            maxLength: 4096
                            minLength: 1
                            type: string
                          format:
                            description: |-
                              Format is Mahimahi, where each line is a millisecond at which 1500 bytes may cross; Samples,
                              where each line is a rate; TimeAndRate, where each is a time and the rate from then on; or Iperf3, which is
                              the output of iperf3 --json.
                            enum:
                            - Mahimahi
                            - Samples
                            - TimeAndRate
                            - Iperf3
                            type: string
                          interval:
                            description: Interval is how long a sample holds.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: a time needs its unit, as in 100ms or 1.5s
                              rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                          timeUnit:
                            description: TimeUnit is that of the times in TimeAndRate.
                              The default is s.
                            enum:
                            - s
                            - ms
                            type: string
                          unit:
                            description: Unit is that of the rates, such as Mbit/s.
                              Samples and TimeAndRate need it.
                            maxLength: 16
                            type: string
                        required:
                        - file
                        - format
                        type: object
                    type: object
                  ingress:
                    description: Ingress overrides bandwidth for what a member receives.
                    maxProperties: 1
                    minProperties: 1
                    properties:
                      gaussMarkov:
                        description: GaussMarkov varies the rate at random.
                        properties:
                          alpha:
                            description: Alpha is the correlation between one sample
                              and the next.
                            maximum: 1
                            minimum: 0
                            type: number
                          deviation:
                            description: Deviation is their standard deviation, before
                              the floor.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                          interval:
                            description: Interval is how long a sample holds. Samples
                              needs it. The default is 1s.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: a time needs its unit, as in 100ms or 1.5s
                              rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                          mean:
                            description: Mean is the mean of the samples, before the
                              floor.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                          seed:
                            description: Seed selects the series. With the same seed,
                              a member's two directions move together.
                            format: int64
                            type: integer
                        required:
                        - alpha
                        - deviation
                        - mean
                        type: object
                      ramp:
                        description: Ramp gives each member another constant rate.
                        properties:
                          from:
                            description: From is the first member's rate.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                          step:
                            description: Step is what each member has more than the
                              one before.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                          to:
                            description: To is the last member's rate.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: 'a rate must say bytes or bits: 10M or 10mbps
                                could be 10MB/s (bytes) or 10Mbit/s (bits)'
                              rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                        required:
                        - from
                        type: object
                        x-kubernetes-validations:
                        - message: give either step or to
                          rule: has(self.step) != has(self.to)
                      rate:
                        description: Rate is constant.
                        maxLength: 32
                        type: string
                        x-kubernetes-validations:
                        - message: 'a rate must say bytes or bits: 10M or 10mbps could
                            be 10MB/s (bytes) or 10Mbit/s (bits)'
                          rule: self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')
                      trace:
                        description: Trace plays a recording over and over.
                        properties:
                          file:
                            description: File names the recording.
                            maxLength: 4096
                            minLength: 1
                            type: string
                          format:
                            description: |-
                              Format is Mahimahi, where each line is a millisecond at which 1500 bytes may cross; Samples,
                              where each line is a rate; TimeAndRate, where each is a time and the rate from then on; or Iperf3, which is
                              the output of iperf3 --json.
                            enum:
                            - Mahimahi
                            - Samples
                            - TimeAndRate
                            - Iperf3
                            type: string
                          interval:
                            description: Interval is how long a sample holds.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: a time needs its unit, as in 100ms or 1.5s
                              rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                          timeUnit:
                            description: TimeUnit is that of the times in TimeAndRate.
                              The default is s.
                            enum:
                            - s
                            - ms
                            type: string
                          unit:
                            description: Unit is that of the rates, such as Mbit/s.
                              Samples and TimeAndRate need it.
                            maxLength: 16
                            type: string
                        required:
                        - file
                        - format
                        type: object
                    type: object
                  jitter:
                    description: Jitter moves each packet's delay by up to this much
                      either way. Packets stay in order.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: a time needs its unit, as in 100ms or 1.5s
                      rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                  links:
                    description: Links override the matrices. A later entry overrides
                      an earlier one.
                    items:
                      description: A Link sets the delay, jitter or loss between two
                        groups of members.
                      properties:
                        between:
                          description: Between selects the two ends.
                          items:
                            description: |-
                              A Selector picks members: an index from 0, a range of indexes such as 0-3, a member's name, or a
                              region's name.
                            x-kubernetes-int-or-string: true
                          maxItems: 2
                          minItems: 2
                          type: array
                        delay:
                          description: Delay is the time that a packet takes one way,
                            such as 100ms.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: a time needs its unit, as in 100ms or 1.5s
                            rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                        jitter:
                          description: Jitter moves each packet's delay by up to this
                            much either way. Packets stay in order.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: a time needs its unit, as in 100ms or 1.5s
                            rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                        loss:
                          description: Loss is the share of packets that are lost
                            one way, such as 0.1%.
                          maxLength: 16
                          type: string
                          x-kubernetes-validations:
                          - message: write a percentage from 0% to 100%, with its
                              sign
                            rule: self.matches('^(0|(100([.]0+)?|[0-9]{1,2}([.][0-9]+)?|[.][0-9]+)
                              ?%)$')
                        lossBurst:
                          description: |-
                            LossBurst is how many packets in a row are lost, on average. The share stays the same. By default, and
                            with 1, each packet is lost by itself.
                          format: int64
                          maximum: 10000
                          minimum: 1
                          type: integer
                        oneWay:
                          description: OneWay limits the entry to packets from the
                            first end to the second.
                          type: boolean
                      required:
                      - between
                      type: object
                    maxItems: 1024
                    type: array
                  loss:
                    description: Loss is the share of packets that are lost one way,
                      such as 0.1%.
                    maxLength: 16
                    type: string
                    x-kubernetes-validations:
                    - message: write a percentage from 0% to 100%, with its sign
                      rule: self.matches('^(0|(100([.]0+)?|[0-9]{1,2}([.][0-9]+)?|[.][0-9]+)
                        ?%)$')
                  lossBurst:
                    description: |-
                      LossBurst is how many packets in a row are lost, on average. The share stays the same. By default, and
                      with 1, each packet is lost by itself.
                    format: int64
                    maximum: 10000
                    minimum: 1
                    type: integer
                  matrices:
                    description: Matrices give a value for each pair of regions or
                      members. They override delay, jitter and loss.
                    items:
                      description: |-
                        A Matrix is a table in CSV. Its first column names senders and its first row receivers. An empty
                        cell changes nothing, unless the opposite direction has a value, which then serves both.
                      properties:
                        csv:
                          description: CSV is the table itself.
                          maxLength: 524288
                          type: string
                        file:
                          description: File names the file that holds the table.
                          maxLength: 4096
                          type: string
                        of:
                          description: |-
                            Of says what the cells hold. Times are in milliseconds and loss is in percent, unless a cell
                            states its unit. The delay one way is half of a round trip.
                          enum:
                          - RoundTrip
                          - Delay
                          - Jitter
                          - Loss
                          type: string
                      required:
                      - of
                      type: object
                      x-kubernetes-validations:
                      - message: give either file or csv
                        rule: has(self.file) != has(self.csv)
                    maxItems: 8
                    type: array
                  method:
                    description: |-
                      Method says what shapes the traffic in a cluster. Auto, the default, adds a sidecar that uses the
                      kernel as far as it can. Emulator does it all inside the node, and needs no privilege.
                    enum:
                    - Auto
                    - Emulator
                    type: string
                  partitions:
                    description: Partitions cut links. Removing one heals it.
                    items:
                      description: A Partition drops every packet between two groups
                        of members, in both directions.
                      properties:
                        after:
                          description: After is when the partition begins, counted
                            from when the description was last changed.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: a time needs its unit, as in 100ms or 1.5s
                            rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                        for:
                          description: For is how long it lasts. By default it lasts
                            until it is removed.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: a time needs its unit, as in 100ms or 1.5s
                            rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                        from:
                          description: From are on the other side. The default is
                            all the rest.
                          items:
                            description: |-
                              A Selector picks members: an index from 0, a range of indexes such as 0-3, a member's name, or a
                              region's name.
                            x-kubernetes-int-or-string: true
                          maxItems: 256
                          type: array
                        members:
                          description: Members are on one side.
                          items:
                            description: |-
                              A Selector picks members: an index from 0, a range of indexes such as 0-3, a member's name, or a
                              region's name.
                            x-kubernetes-int-or-string: true
                          maxItems: 256
                          minItems: 1
                          type: array
                      required:
                      - members
                      type: object
                    maxItems: 64
                    type: array
                  queue:
                    description: |-
                      Queue is how much may wait in each direction before packets are dropped, as a time at the mean
                      rate. The default is 100ms. A queue holds at least 32 kB and at most 64 MB.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: a time needs its unit, as in 100ms or 1.5s
                      rule: self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')
                  regions:
                    description: |-
                      Regions name groups of members. Without them, the members are dealt in turn over the places that
                      the first matrix names.
                    items:
                      description: A Region is a named group of members.
                      properties:
                        members:
                          description: Members are in no other region.
                          items:
                            description: |-
                              A Selector picks members: an index from 0, a range of indexes such as 0-3, a member's name, or a
                              region's name.
                            x-kubernetes-int-or-string: true
                          maxItems: 256
                          minItems: 1
                          type: array
                        name:
                          description: Name stands for the members wherever members
                            are selected, and in a matrix.
                          maxLength: 63
                          minLength: 1
                          type: string
                      required:
                      - members
                      - name
                      type: object
                    maxItems: 256
                    type: array
                type: object
                x-kubernetes-validations:
                - message: bandwidth has no effect beside both egress and ingress
                  rule: '!has(self.bandwidth) || !has(self.egress) || !has(self.ingress)'
              networkPolicy:
                description: If set, a NetworkPolicy lets the members talk only to
                  their peers, DNS, the operator and those named here.
                properties:
                  clients:
                    description: Who may use the client API. The default is every
                      pod of this namespace.
                    items:
                      description: |-
                        NetworkPolicyPeer describes a peer to allow traffic to/from. Only certain combinations of
                        fields are allowed
                      properties:
                        ipBlock:
                          description: |-
                            ipBlock defines policy on a particular IPBlock. If this field is set then
                            neither of the other fields can be.
                          properties:
                            cidr:
                              description: |-
                                cidr is a string representing the IPBlock
                                Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                              type: string
                            except:
                              description: |-
                                except is a slice of CIDRs that should not be included within an IPBlock
                                Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                                Except values will be rejected if they are outside the cidr range
                              items:
                                type: string
                              type: array
                              x-kubernetes-list-type: atomic
                          required:
                          - cidr
                          type: object
                        namespaceSelector:
                          description: |-
                            namespaceSelector selects namespaces using cluster-scoped labels. This field follows
                            standard label selector semantics; if present but empty, it selects all namespaces.

                            If podSelector is also set, then the NetworkPolicyPeer as a whole selects
                            the pods matching podSelector in the namespaces selected by namespaceSelector.
                            Otherwise it selects all pods in the namespaces selected by namespaceSelector.
                          properties:
                            matchExpressions:
                              description: matchExpressions is a list of label selector
                                requirements. The requirements are ANDed.
                              items:
                                description: |-
                                  A label selector requirement is a selector that contains values, a key, and an operator that
                                  relates the key and values.
                                properties:
                                  key:
                                    description: key is the label key that the selector
                                      applies to.
                                    type: string
                                  operator:
                                    description: |-
                                      operator represents a key's relationship to a set of values.
                                      Valid operators are In, NotIn, Exists and DoesNotExist.
                                    type: string
                                  values:
                                    description: |-
                                      values is an array of string values. If the operator is In or NotIn,
                                      the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                      the values array must be empty. This array is replaced during a strategic
                                      merge patch.
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                type: string
                              description: |-
                                matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                map is equivalent to an element of matchExpressions, whose key field is "key", the
                                operator is "In", and the values array contains only "value". The requirements are ANDed.
                              type: object
                          type: object
                          x-kubernetes-map-type: atomic
                        podSelector:
                          description: |-
                            podSelector is a label selector which selects pods. This field follows standard label
                            selector semantics; if present but empty, it selects all pods.

                            If namespaceSelector is also set, then the NetworkPolicyPeer as a whole selects
                            the pods matching podSelector in the Namespaces selected by NamespaceSelector.
                            Otherwise it selects the pods matching podSelector in the policy's own namespace.
                          properties:
                            matchExpressions:
                              description: matchExpressions is a list of label selector
                                requirements. The requirements are ANDed.
                              items:
                                description: |-
                                  A label selector requirement is a selector that contains values, a key, and an operator that
                                  relates the key and values.
                                properties:
                                  key:
                                    description: key is the label key that the selector
                                      applies to.
                                    type: string
                                  operator:
                                    description: |-
                                      operator represents a key's relationship to a set of values.
                                      Valid operators are In, NotIn, Exists and DoesNotExist.
                                    type: string
                                  values:
                                    description: |-
                                      values is an array of string values. If the operator is In or NotIn,
                                      the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                      the values array must be empty. This array is replaced during a strategic
                                      merge patch.
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                type: string
                              description: |-
                                matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                map is equivalent to an element of matchExpressions, whose key field is "key", the
                                operator is "In", and the values array contains only "value". The requirements are ANDed.
                              type: object
                          type: object
                          x-kubernetes-map-type: atomic
                      type: object
                    type: array
                  egress:
                    description: Where else the pods may connect to, for the sidecar
                      of a service mesh for instance.
                    items:
                      description: |-
                        NetworkPolicyEgressRule describes a particular set of traffic that is allowed out of pods
                        matched by a NetworkPolicySpec's podSelector. The traffic must match both ports and to.
                        This type is beta-level in 1.8
                      properties:
                        ports:
                          description: |-
                            ports is a list of destination ports for outgoing traffic.
                            Each item in this list is combined using a logical OR. If this field is
                            empty or missing, this rule matches all ports (traffic not restricted by port).
                            If this field is present and contains at least one item, then this rule allows
                            traffic only if the traffic matches at least one port in the list.
                          items:
                            description: NetworkPolicyPort describes a port to allow
                              traffic on
                            properties:
                              endPort:
                                description: |-
                                  endPort indicates that the range of ports from port to endPort if set, inclusive,
                                  should be allowed by the policy. This field cannot be defined if the port field
                                  is not defined or if the port field is defined as a named (string) port.
                                  The endPort must be equal or greater than port.
                                format: int32
                                type: integer
                              port:
                                anyOf:
                                - type: integer
                                - type: string
                                description: |-
                                  port represents the port on the given protocol. This can either be a numerical or named
                                  port on a pod. If this field is not provided, this matches all port names and
                                  numbers.
                                  If present, only traffic on the specified protocol AND port will be matched.
                                x-kubernetes-int-or-string: true
                              protocol:
                                description: |-
                                  protocol represents the protocol (TCP, UDP, or SCTP) which traffic must match.
                                  If not specified, this field defaults to TCP.
                                type: string
                            type: object
                          type: array
                          x-kubernetes-list-type: atomic
                        to:
                          description: |-
                            to is a list of destinations for outgoing traffic of pods selected for this rule.
                            Items in this list are combined using a logical OR operation. If this field is
                            empty or missing, this rule matches all destinations (traffic not restricted by
                            destination). If this field is present and contains at least one item, this rule
                            allows traffic only if the traffic matches at least one item in the to list.
                          items:
                            description: |-
                              NetworkPolicyPeer describes a peer to allow traffic to/from. Only certain combinations of
                              fields are allowed
                            properties:
                              ipBlock:
                                description: |-
                                  ipBlock defines policy on a particular IPBlock. If this field is set then
                                  neither of the other fields can be.
                                properties:
                                  cidr:
                                    description: |-
                                      cidr is a string representing the IPBlock
                                      Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                                    type: string
                                  except:
                                    description: |-
                                      except is a slice of CIDRs that should not be included within an IPBlock
                                      Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                                      Except values will be rejected if they are outside the cidr range
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - cidr
                                type: object
                              namespaceSelector:
                                description: |-
                                  namespaceSelector selects namespaces using cluster-scoped labels. This field follows
                                  standard label selector semantics; if present but empty, it selects all namespaces.

                                  If podSelector is also set, then the NetworkPolicyPeer as a whole selects
                                  the pods matching podSelector in the namespaces selected by namespaceSelector.
                                  Otherwise it selects all pods in the namespaces selected by namespaceSelector.
                                properties:
                                  matchExpressions:
                                    description: matchExpressions is a list of label
                                      selector requirements. The requirements are
                                      ANDed.
                                    items:
                                      description: |-
                                        A label selector requirement is a selector that contains values, a key, and an operator that
                                        relates the key and values.
                                      properties:
                                        key:
                                          description: key is the label key that the
                                            selector applies to.
                                          type: string
                                        operator:
                                          description: |-
                                            operator represents a key's relationship to a set of values.
                                            Valid operators are In, NotIn, Exists and DoesNotExist.
                                          type: string
                                        values:
                                          description: |-
                                            values is an array of string values. If the operator is In or NotIn,
                                            the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                            the values array must be empty. This array is replaced during a strategic
                                            merge patch.
                                          items:
                                            type: string
                                          type: array
                                          x-kubernetes-list-type: atomic
                                      required:
                                      - key
                                      - operator
                                      type: object
                                    type: array
                                    x-kubernetes-list-type: atomic
                                  matchLabels:
                                    additionalProperties:
                                      type: string
                                    description: |-
                                      matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                      map is equivalent to an element of matchExpressions, whose key field is "key", the
                                      operator is "In", and the values array contains only "value". The requirements are ANDed.
                                    type: object
                                type: object
                                x-kubernetes-map-type: atomic
                              podSelector:
                                description: |-
                                  podSelector is a label selector which selects pods. This field follows standard label
                                  selector semantics; if present but empty, it selects all pods.

                                  If namespaceSelector is also set, then the NetworkPolicyPeer as a whole selects
                                  the pods matching podSelector in the Namespaces selected by NamespaceSelector.
                                  Otherwise it selects the pods matching podSelector in the policy's own namespace.
                                properties:
                                  matchExpressions:
                                    description: matchExpressions is a list of label
                                      selector requirements. The requirements are
                                      ANDed.
                                    items:
                                      description: |-
                                        A label selector requirement is a selector that contains values, a key, and an operator that
                                        relates the key and values.
                                      properties:
                                        key:
                                          description: key is the label key that the
                                            selector applies to.
                                          type: string
                                        operator:
                                          description: |-
                                            operator represents a key's relationship to a set of values.
                                            Valid operators are In, NotIn, Exists and DoesNotExist.
                                          type: string
                                        values:
                                          description: |-
                                            values is an array of string values. If the operator is In or NotIn,
                                            the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                            the values array must be empty. This array is replaced during a strategic
                                            merge patch.
                                          items:
                                            type: string
                                          type: array
                                          x-kubernetes-list-type: atomic
                                      required:
                                      - key
                                      - operator
                                      type: object
                                    type: array
                                    x-kubernetes-list-type: atomic
                                  matchLabels:
                                    additionalProperties:
                                      type: string
                                    description: |-
                                      matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                      map is equivalent to an element of matchExpressions, whose key field is "key", the
                                      operator is "In", and the values array contains only "value". The requirements are ANDed.
                                    type: object
                                type: object
                                x-kubernetes-map-type: atomic
                            type: object
                          type: array
                          x-kubernetes-list-type: atomic
                      type: object
                    type: array
                  monitoring:
                    description: Who may read metrics and status. The default is nobody.
                    items:
                      description: |-
                        NetworkPolicyPeer describes a peer to allow traffic to/from. Only certain combinations of
                        fields are allowed
                      properties:
                        ipBlock:
                          description: |-
                            ipBlock defines policy on a particular IPBlock. If this field is set then
                            neither of the other fields can be.
                          properties:
                            cidr:
                              description: |-
                                cidr is a string representing the IPBlock
                                Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                              type: string
                            except:
                              description: |-
                                except is a slice of CIDRs that should not be included within an IPBlock
                                Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                                Except values will be rejected if they are outside the cidr range
                              items:
                                type: string
                              type: array
                              x-kubernetes-list-type: atomic
                          required:
                          - cidr
                          type: object
                        namespaceSelector:
                          description: |-
                            namespaceSelector selects namespaces using cluster-scoped labels. This field follows
                            standard label selector semantics; if present but empty, it selects all namespaces.

                            If podSelector is also set, then the NetworkPolicyPeer as a whole selects
                            the pods matching podSelector in the namespaces selected by namespaceSelector.
                            Otherwise it selects all pods in the namespaces selected by namespaceSelector.
                          properties:
                            matchExpressions:
                              description: matchExpressions is a list of label selector
                                requirements. The requirements are ANDed.
                              items:
                                description: |-
                                  A label selector requirement is a selector that contains values, a key, and an operator that
                                  relates the key and values.
                                properties:
                                  key:
                                    description: key is the label key that the selector
                                      applies to.
                                    type: string
                                  operator:
                                    description: |-
                                      operator represents a key's relationship to a set of values.
                                      Valid operators are In, NotIn, Exists and DoesNotExist.
                                    type: string
                                  values:
                                    description: |-
                                      values is an array of string values. If the operator is In or NotIn,
                                      the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                      the values array must be empty. This array is replaced during a strategic
                                      merge patch.
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                type: string
                              description: |-
                                matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                map is equivalent to an element of matchExpressions, whose key field is "key", the
                                operator is "In", and the values array contains only "value". The requirements are ANDed.
                              type: object
                          type: object
                          x-kubernetes-map-type: atomic
                        podSelector:
                          description: |-
                            podSelector is a label selector which selects pods. This field follows standard label
                            selector semantics; if present but empty, it selects all pods.

                            If namespaceSelector is also set, then the NetworkPolicyPeer as a whole selects
                            the pods matching podSelector in the Namespaces selected by NamespaceSelector.
                            Otherwise it selects the pods matching podSelector in the policy's own namespace.
                          properties:
                            matchExpressions:
                              description: matchExpressions is a list of label selector
                                requirements. The requirements are ANDed.
                              items:
                                description: |-
                                  A label selector requirement is a selector that contains values, a key, and an operator that
                                  relates the key and values.
                                properties:
                                  key:
                                    description: key is the label key that the selector
                                      applies to.
                                    type: string
                                  operator:
                                    description: |-
                                      operator represents a key's relationship to a set of values.
                                      Valid operators are In, NotIn, Exists and DoesNotExist.
                                    type: string
                                  values:
                                    description: |-
                                      values is an array of string values. If the operator is In or NotIn,
                                      the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                      the values array must be empty. This array is replaced during a strategic
                                      merge patch.
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                type: string
                              description: |-
                                matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                map is equivalent to an element of matchExpressions, whose key field is "key", the
                                operator is "In", and the values array contains only "value". The requirements are ANDed.
                              type: object
                          type: object
                          x-kubernetes-map-type: atomic
                      type: object
                    type: array
                type: object
              nodes:
                description: The number of members of the whole ledger, N. An edit
                  adds members, or removes the last.
                format: int32
                maximum: 256
                minimum: 1
                type: integer
              observers:
                description: |-
                  The number of observers, which serve reads behind the Service NAME-read. They take the cluster's image, resources,
                  storage and pod settings.
                format: int32
                maximum: 64
                minimum: 0
                type: integer
              paused:
                description: Stops the operator from changing the ledger. It still
                  reports status.
                type: boolean
              pod:
                description: Metadata and placement of the pod.
                properties:
                  affinity:
                    description: The pod's affinity. Unless it has a podAntiAffinity,
                      members prefer different hosts.
                    properties:
                      nodeAffinity:
                        description: Describes node affinity scheduling rules for
                          the pod.
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            description: |-
                              The scheduler will prefer to schedule pods to nodes that satisfy
                              the affinity expressions specified by this field, but it may choose
                              a node that violates one or more of the expressions. The node that is
                              most preferred is the one with the greatest sum of weights, i.e.
                              for each node that meets all of the scheduling requirements (resource
                              request, requiredDuringScheduling affinity expressions, etc.),
                              compute a sum by iterating through the elements of this field and adding
                              "weight" to the sum if the node matches the corresponding matchExpressions; the
                              node(s) with the highest sum are the most preferred.
                            items:
                              description: |-
                                An empty preferred scheduling term matches all objects with implicit weight 0
                                (i.e. it's a no-op). A null preferred scheduling term matches no objects (i.e. is also a no-op).
                              properties:
                                preference:
                                  description: A node selector term, associated with
                                    the corresponding weight.
                                  properties:
                                    matchExpressions:
                                      description: A list of node selector requirements
                                        by node's labels.
                                      items:
                                        description: |-
                                          A node selector requirement is a selector that contains values, a key, and an operator
                                          that relates the key and values.
                                        properties:
                                          key:
                                            description: The label key that the selector
                                              applies to.
                                            type: string
                                          operator:
                                            description: |-
                                              Represents a key's relationship to a set of values.
                                              Valid operators are In, NotIn, Exists, DoesNotExist. Gt, and Lt.
                                            type: string
                                          values:
                                            description: |-
                                              An array of string values. If the operator is In or NotIn,
                                              the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                              the values array must be empty. If the operator is Gt or Lt, the values
                                              array must have a single element, which will be interpreted as an integer.
                                              This array is replaced during a strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    matchFields:
                                      description: A list of node selector requirements
                                        by node's fields.
                                      items:
                                        description: |-
                                          A node selector requirement is a selector that contains values, a key, and an operator
                                          that relates the key and values.
                                        properties:
                                          key:
                                            description: The label key that the selector
                                              applies to.
                                            type: string
                                          operator:
                                            description: |-
                                              Represents a key's relationship to a set of values.
                                              Valid operators are In, NotIn, Exists, DoesNotExist. Gt, and Lt.
                                            type: string
                                          values:
                                            description: |-
                                              An array of string values. If the operator is In or NotIn,
                                              the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                              the values array must be empty. If the operator is Gt or Lt, the values
                                              array must have a single element, which will be interpreted as an integer.
                                              This array is replaced during a strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                      x-kubernetes-list-type: atomic
                                  type: object
                                  x-kubernetes-map-type: atomic
                                weight:
                                  description: Weight associated with matching the
                                    corresponding nodeSelectorTerm, in the range 1-100.
                                  format: int32
                                  type: integer
                              required:
                              - preference
                              - weight
                              type: object
                            type: array
                            x-kubernetes-list-type: atomic
                          requiredDuringSchedulingIgnoredDuringExecution:
                            description: |-
                              If the affinity requirements specified by this field are not met at
                              scheduling time, the pod will not be scheduled onto the node.
                              If the affinity requirements specified by this field cease to be met
                              at some point during pod execution (e.g. due to an update), the system
                              may or may not try to eventually evict the pod from its node.
                            properties:
                              nodeSelectorTerms:
                                description: Required. A list of node selector terms.
                                  The terms are ORed.
                                items:
                                  description: |-
                                    A null or empty node selector term matches no objects. The requirements of
                                    them are ANDed.
                                    The TopologySelectorTerm type implements a subset of the NodeSelectorTerm.
                                  properties:
                                    matchExpressions:
                                      description: A list of node selector requirements
                                        by node's labels.
                                      items:
                                        description: |-
                                          A node selector requirement is a selector that contains values, a key, and an operator
                                          that relates the key and values.
                                        properties:
                                          key:
                                            description: The label key that the selector
                                              applies to.
                                            type: string
                                          operator:
                                            description: |-
                                              Represents a key's relationship to a set of values.
                                              Valid operators are In, NotIn, Exists, DoesNotExist. Gt, and Lt.
                                            type: string
                                          values:
                                            description: |-
                                              An array of string values. If the operator is In or NotIn,
                                              the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                              the values array must be empty. If the operator is Gt or Lt, the values
                                              array must have a single element, which will be interpreted as an integer.
                                              This array is replaced during a strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    matchFields:
                                      description: A list of node selector requirements
                                        by node's fields.
                                      items:
                                        description: |-
                                          A node selector requirement is a selector that contains values, a key, and an operator
                                          that relates the key and values.
                                        properties:
                                          key:
                                            description: The label key that the selector
                                              applies to.
                                            type: string
                                          operator:
                                            description: |-
                                              Represents a key's relationship to a set of values.
                                              Valid operators are In, NotIn, Exists, DoesNotExist. Gt, and Lt.
                                            type: string
                                          values:
                                            description: |-
                                              An array of string values. If the operator is In or NotIn,
                                              the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                              the values array must be empty. If the operator is Gt or Lt, the values
                                              array must have a single element, which will be interpreted as an integer.
                                              This array is replaced during a strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                      x-kubernetes-list-type: atomic
                                  type: object
                                  x-kubernetes-map-type: atomic
                                type: array
                                x-kubernetes-list-type: atomic
                            required:
                            - nodeSelectorTerms
                            type: object
                            x-kubernetes-map-type: atomic
                        type: object
                      podAffinity:
                        description: Describes pod affinity scheduling rules (e.g.
                          co-locate this pod in the same node, zone, etc. as some
                          other pod(s)).
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            description: |-
                              The scheduler will prefer to schedule pods to nodes that satisfy
                              the affinity expressions specified by this field, but it may choose
                              a node that violates one or more of the expressions. The node that is
                              most preferred is the one with the greatest sum of weights, i.e.
                              for each node that meets all of the scheduling requirements (resource
                              request, requiredDuringScheduling affinity expressions, etc.),
                              compute a sum by iterating through the elements of this field and adding
                              "weight" to the sum if the node has pods which matches the corresponding podAffinityTerm; the
                              node(s) with the highest sum are the most preferred.
                            items:
                              description: The weights of all of the matched WeightedPodAffinityTerm
                                fields are added per-node to find the most preferred
                                node(s)
                              properties:
                                podAffinityTerm:
                                  description: Required. A pod affinity term, associated
                                    with the corresponding weight.
                                  properties:
                                    labelSelector:
                                      description: |-
                                        A label query over a set of resources, in this case pods.
                                        If it's null, this PodAffinityTerm matches with no Pods.
                                      properties:
                                        matchExpressions:
                                          description: matchExpressions is a list
                                            of label selector requirements. The requirements
                                            are ANDed.
                                          items:
                                            description: |-
                                              A label selector requirement is a selector that contains values, a key, and an operator that
                                              relates the key and values.
                                            properties:
                                              key:
                                                description: key is the label key
                                                  that the selector applies to.
                                                type: string
                                              operator:
                                                description: |-
                                                  operator represents a key's relationship to a set of values.
                                                  Valid operators are In, NotIn, Exists and DoesNotExist.
                                                type: string
                                              values:
                                                description: |-
                                                  values is an array of string values. If the operator is In or NotIn,
                                                  the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                  the values array must be empty. This array is replaced during a strategic
                                                  merge patch.
                                                items:
                                                  type: string
                                                type: array
                                                x-kubernetes-list-type: atomic
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                          x-kubernetes-list-type: atomic
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          description: |-
                                            matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                            map is equivalent to an element of matchExpressions, whose key field is "key", the
                                            operator is "In", and the values array contains only "value". The requirements are ANDed.
                                          type: object
                                      type: object
                                      x-kubernetes-map-type: atomic
                                    matchLabelKeys:
                                      description: |-
                                        MatchLabelKeys is a set of pod label keys to select which pods will
                                        be taken into consideration. The keys are used to lookup values from the
                                        incoming pod labels, those key-value labels are merged with `labelSelector` as `key in (value)`
                                        to select the group of existing pods which pods will be taken into consideration
                                        for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                        pod labels will be ignored. The default value is empty.
                                        The same key is forbidden to exist in both matchLabelKeys and labelSelector.
                                        Also, matchLabelKeys cannot be set when labelSelector isn't set.
                                      items:
                                        type: string
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    mismatchLabelKeys:
                                      description: |-
                                        MismatchLabelKeys is a set of pod label keys to select which pods will
                                        be taken into consideration. The keys are used to lookup values from the
                                        incoming pod labels, those key-value labels are merged with `labelSelector` as `key notin (value)`
                                        to select the group of existing pods which pods will be taken into consideration
                                        for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                        pod labels will be ignored. The default value is empty.
                                        The same key is forbidden to exist in both mismatchLabelKeys and labelSelector.
                                        Also, mismatchLabelKeys cannot be set when labelSelector isn't set.
                                      items:
                                        type: string
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    namespaceSelector:
                                      description: |-
                                        A label query over the set of namespaces that the term applies to.
                                        The term is applied to the union of the namespaces selected by this field
                                        and the ones listed in the namespaces field.
                                        null selector and null or empty namespaces list means "this pod's namespace".
                                        An empty selector ({}) matches all namespaces.
                                      properties:
                                        matchExpressions:
                                          description: matchExpressions is a list
                                            of label selector requirements. The requirements
                                            are ANDed.
                                          items:
                                            description: |-
                                              A label selector requirement is a selector that contains values, a key, and an operator that
                                              relates the key and values.
                                            properties:
                                              key:
                                                description: key is the label key
                                                  that the selector applies to.
                                                type: string
                                              operator:
                                                description: |-
                                                  operator represents a key's relationship to a set of values.
                                                  Valid operators are In, NotIn, Exists and DoesNotExist.
                                                type: string
                                              values:
                                                description: |-
                                                  values is an array of string values. If the operator is In or NotIn,
                                                  the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                  the values array must be empty. This array is replaced during a strategic
                                                  merge patch.
                                                items:
                                                  type: string
                                                type: array
                                                x-kubernetes-list-type: atomic
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                          x-kubernetes-list-type: atomic
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          description: |-
                                            matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                            map is equivalent to an element of matchExpressions, whose key field is "key", the
                                            operator is "In", and the values array contains only "value". The requirements are ANDed.
                                          type: object
                                      type: object
                                      x-kubernetes-map-type: atomic
                                    namespaces:
                                      description: |-
                                        namespaces specifies a static list of namespace names that the term applies to.
                                        The term is applied to the union of the namespaces listed in this field
                                        and the ones selected by namespaceSelector.
                                        null or empty namespaces list and null namespaceSelector means "this pod's namespace".
                                      items:
                                        type: string
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    topologyKey:
                                      description: |-
                                        This pod should be co-located (affinity) or not co-located (anti-affinity) with the pods matching
                                        the labelSelector in the specified namespaces, where co-located is defined as running on a node
                                        whose value of the label with key topologyKey matches that of any node on which any of the
                                        selected pods is running.
                                        Empty topologyKey is not allowed.
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                weight:
                                  description: |-
                                    weight associated with matching the corresponding podAffinityTerm,
                                    in the range 1-100.
                                  format: int32
                                  type: integer
                              required:
                              - podAffinityTerm
                              - weight
                              type: object
                            type: array
                            x-kubernetes-list-type: atomic
                          requiredDuringSchedulingIgnoredDuringExecution:
                            description: |-
                              If the affinity requirements specified by this field are not met at
                              scheduling time, the pod will not be scheduled onto the node.
                              If the affinity requirements specified by this field cease to be met
                              at some point during pod execution (e.g. due to a pod label update), the
                              system may or may not try to eventually evict the pod from its node.
                              When there are multiple elements, the lists of nodes corresponding to each
                              podAffinityTerm are intersected, i.e. all terms must be satisfied.
                            items:
                              description: |-
                                Defines a set of pods (namely those matching the labelSelector
                                relative to the given namespace(s)) that this pod should be
                                co-located (affinity) or not co-located (anti-affinity) with,
                                where co-located is defined as running on a node whose value of
                                the label with key <topologyKey> matches that of any node on which
                                a pod of the set of pods is running
                              properties:
                                labelSelector:
                                  description: |-
                                    A label query over a set of resources, in this case pods.
                                    If it's null, this PodAffinityTerm matches with no Pods.
                                  properties:
                                    matchExpressions:
                                      description: matchExpressions is a list of label
                                        selector requirements. The requirements are
                                        ANDed.
                                      items:
                                        description: |-
                                          A label selector requirement is a selector that contains values, a key, and an operator that
                                          relates the key and values.
                                        properties:
                                          key:
                                            description: key is the label key that
                                              the selector applies to.
                                            type: string
                                          operator:
                                            description: |-
                                              operator represents a key's relationship to a set of values.
                                              Valid operators are In, NotIn, Exists and DoesNotExist.
                                            type: string
                                          values:
                                            description: |-
                                              values is an array of string values. If the operator is In or NotIn,
                                              the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                              the values array must be empty. This array is replaced during a strategic
                                              merge patch.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      description: |-
                                        matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                        map is equivalent to an element of matchExpressions, whose key field is "key", the
                                        operator is "In", and the values array contains only "value". The requirements are ANDed.
                                      type: object
                                  type: object
                                  x-kubernetes-map-type: atomic
                                matchLabelKeys:
                                  description: |-
                                    MatchLabelKeys is a set of pod label keys to select which pods will
                                    be taken into consideration. The keys are used to lookup values from the
                                    incoming pod labels, those key-value labels are merged with `labelSelector` as `key in (value)`
                                    to select the group of existing pods which pods will be taken into consideration
                                    for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                    pod labels will be ignored. The default value is empty.
                                    The same key is forbidden to exist in both matchLabelKeys and labelSelector.
                                    Also, matchLabelKeys cannot be set when labelSelector isn't set.
                                  items:
                                    type: string
                                  type: array
                                  x-kubernetes-list-type: atomic
                                mismatchLabelKeys:
                                  description: |-
                                    MismatchLabelKeys is a set of pod label keys to select which pods will
                                    be taken into consideration. The keys are used to lookup values from the
                                    incoming pod labels, those key-value labels are merged with `labelSelector` as `key notin (value)`
                                    to select the group of existing pods which pods will be taken into consideration
                                    for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                    pod labels will be ignored. The default value is empty.
                                    The same key is forbidden to exist in both mismatchLabelKeys and labelSelector.
                                    Also, mismatchLabelKeys cannot be set when labelSelector isn't set.
                                  items:
                                    type: string
                                  type: array
                                  x-kubernetes-list-type: atomic
                                namespaceSelector:
                                  description: |-
                                    A label query over the set of namespaces that the term applies to.
                                    The term is applied to the union of the namespaces selected by this field
                                    and the ones listed in the namespaces field.
                                    null selector and null or empty namespaces list means "this pod's namespace".
                                    An empty selector ({}) matches all namespaces.
                                  properties:
                                    matchExpressions:
                                      description: matchExpressions is a list of label
                                        selector requirements. The requirements are
                                        ANDed.
                                      items:
                                        description: |-
                                          A label selector requirement is a selector that contains values, a key, and an operator that
                                          relates the key and values.
                                        properties:
                                          key:
                                            description: key is the label key that
                                              the selector applies to.
                                            type: string
                                          operator:
                                            description: |-
                                              operator represents a key's relationship to a set of values.
                                              Valid operators are In, NotIn, Exists and DoesNotExist.
                                            type: string
                                          values:
                                            description: |-
                                              values is an array of string values. If the operator is In or NotIn,
                                              the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                              the values array must be empty. This array is replaced during a strategic
                                              merge patch.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      description: |-
                                        matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                        map is equivalent to an element of matchExpressions, whose key field is "key", the
                                        operator is "In", and the values array contains only "value". The requirements are ANDed.
                                      type: object
                                  type: object
                                  x-kubernetes-map-type: atomic
                                namespaces:
                                  description: |-
                                    namespaces specifies a static list of namespace names that the term applies to.
                                    The term is applied to the union of the namespaces listed in this field
                                    and the ones selected by namespaceSelector.
                                    null or empty namespaces list and null namespaceSelector means "this pod's namespace".
                                  items:
                                    type: string
                                  type: array
                                  x-kubernetes-list-type: atomic
                                topologyKey:
                                  description: |-
                                    This pod should be co-located (affinity) or not co-located (anti-affinity) with the pods matching
                                    the labelSelector in the specified namespaces, where co-located is defined as running on a node
                                    whose value of the label with key topologyKey matches that of any node on which any of the
                                    selected pods is running.
                                    Empty topologyKey is not allowed.
                                  type: string
                              required:
                              - topologyKey
                              type: object
                            type: array
                            x-kubernetes-list-type: atomic
                        type: object
                      podAntiAffinity:
                        description: Describes pod anti-affinity scheduling rules
                          (e.g. avoid putting this pod in the same node, zone, etc.
                          as some other pod(s)).
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            description: |-
                              The scheduler will prefer to schedule pods to nodes that satisfy
                              the anti-affinity expressions specified by this field, but it may choose
                              a node that violates one or more of the expressions. The node that is
                              most preferred is the one with the greatest sum of weights, i.e.
                              for each node that meets all of the scheduling requirements (resource
                              request, requiredDuringScheduling anti-affinity expressions, etc.),
                              compute a sum by iterating through the elements of this field and subtracting
                              "weight" from the sum if the node has pods which matches the corresponding podAffinityTerm; the
                              node(s) with the highest sum are the most preferred.
                            items:
                              description: The weights of all of the matched WeightedPodAffinityTerm
                                fields are added per-node to find the most preferred
                                node(s)
                              properties:
                                podAffinityTerm:
                                  description: Required. A pod affinity term, associated
                                    with the corresponding weight.
                                  properties:
                                    labelSelector:
                                      description: |-
                                        A label query over a set of resources, in this case pods.
                                        If it's null, this PodAffinityTerm matches with no Pods.
                                      properties:
                                        matchExpressions:
                                          description: matchExpressions is a list
                                            of label selector requirements. The requirements
                                            are ANDed.
                                          items:
                                            description: |-
                                              A label selector requirement is a selector that contains values, a key, and an operator that
                                              relates the key and values.
                                            properties:
                                              key:
                                                description: key is the label key
                                                  that the selector applies to.
                                                type: string
                                              operator:
                                                description: |-
                                                  operator represents a key's relationship to a set of values.
                                                  Valid operators are In, NotIn, Exists and DoesNotExist.
                                                type: string
                                              values:
                                                description: |-
                                                  values is an array of string values. If the operator is In or NotIn,
                                                  the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                  the values array must be empty. This array is replaced during a strategic
                                                  merge patch.
                                                items:
                                                  type: string
                                                type: array
                                                x-kubernetes-list-type: atomic
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                          x-kubernetes-list-type: atomic
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          description: |-
                                            matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                            map is equivalent to an element of matchExpressions, whose key field is "key", the
                                            operator is "In", and the values array contains only "value". The requirements are ANDed.
                                          type: object
                                      type: object
                                      x-kubernetes-map-type: atomic
                                    matchLabelKeys:
                                      description: |-
                                        MatchLabelKeys is a set of pod label keys to select which pods will
                                        be taken into consideration. The keys are used to lookup values from the
                                        incoming pod labels, those key-value labels are merged with `labelSelector` as `key in (value)`
                                        to select the group of existing pods which pods will be taken into consideration
                                        for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                        pod labels will be ignored. The default value is empty.
                                        The same key is forbidden to exist in both matchLabelKeys and labelSelector.
                                        Also, matchLabelKeys cannot be set when labelSelector isn't set.
                                      items:
                                        type: string
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    mismatchLabelKeys:
                                      description: |-
                                        MismatchLabelKeys is a set of pod label keys to select which pods will
                                        be taken into consideration. The keys are used to lookup values from the
                                        incoming pod labels, those key-value labels are merged with `labelSelector` as `key notin (value)`
                                        to select the group of existing pods which pods will be taken into consideration
                                        for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                        pod labels will be ignored. The default value is empty.
                                        The same key is forbidden to exist in both mismatchLabelKeys and labelSelector.
                                        Also, mismatchLabelKeys cannot be set when labelSelector isn't set.
                                      items:
                                        type: string
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    namespaceSelector:
                                      description: |-
                                        A label query over the set of namespaces that the term applies to.
                                        The term is applied to the union of the namespaces selected by this field
                                        and the ones listed in the namespaces field.
                                        null selector and null or empty namespaces list means "this pod's namespace".
                                        An empty selector ({}) matches all namespaces.
                                      properties:
                                        matchExpressions:
                                          description: matchExpressions is a list
                                            of label selector requirements. The requirements
                                            are ANDed.
                                          items:
                                            description: |-
                                              A label selector requirement is a selector that contains values, a key, and an operator that
                                              relates the key and values.
                                            properties:
                                              key:
                                                description: key is the label key
                                                  that the selector applies to.
                                                type: string
                                              operator:
                                                description: |-
                                                  operator represents a key's relationship to a set of values.
                                                  Valid operators are In, NotIn, Exists and DoesNotExist.
                                                type: string
                                              values:
                                                description: |-
                                                  values is an array of string values. If the operator is In or NotIn,
                                                  the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                                  the values array must be empty. This array is replaced during a strategic
                                                  merge patch.
                                                items:
                                                  type: string
                                                type: array
                                                x-kubernetes-list-type: atomic
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                          x-kubernetes-list-type: atomic
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          description: |-
                                            matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                            map is equivalent to an element of matchExpressions, whose key field is "key", the
                                            operator is "In", and the values array contains only "value". The requirements are ANDed.
                                          type: object
                                      type: object
                                      x-kubernetes-map-type: atomic
                                    namespaces:
                                      description: |-
                                        namespaces specifies a static list of namespace names that the term applies to.
                                        The term is applied to the union of the namespaces listed in this field
                                        and the ones selected by namespaceSelector.
                                        null or empty namespaces list and null namespaceSelector means "this pod's namespace".
                                      items:
                                        type: string
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    topologyKey:
                                      description: |-
                                        This pod should be co-located (affinity) or not co-located (anti-affinity) with the pods matching
                                        the labelSelector in the specified namespaces, where co-located is defined as running on a node
                                        whose value of the label with key topologyKey matches that of any node on which any of the
                                        selected pods is running.
                                        Empty topologyKey is not allowed.
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                weight:
                                  description: |-
                                    weight associated with matching the corresponding podAffinityTerm,
                                    in the range 1-100.
                                  format: int32
                                  type: integer
                              required:
                              - podAffinityTerm
                              - weight
                              type: object
                            type: array
                            x-kubernetes-list-type: atomic
                          requiredDuringSchedulingIgnoredDuringExecution:
                            description: |-
                              If the anti-affinity requirements specified by this field are not met at
                              scheduling time, the pod will not be scheduled onto the node.
                              If the anti-affinity requirements specified by this field cease to be met
                              at some point during pod execution (e.g. due to a pod label update), the
                              system may or may not try to eventually evict the pod from its node.
                              When there are multiple elements, the lists of nodes corresponding to each
                              podAffinityTerm are intersected, i.e. all terms must be satisfied.
                            items:
                              description: |-
                                Defines a set of pods (namely those matching the labelSelector
                                relative to the given namespace(s)) that this pod should be
                                co-located (affinity) or not co-located (anti-affinity) with,
                                where co-located is defined as running on a node whose value of
                                the label with key <topologyKey> matches that of any node on which
                                a pod of the set of pods is running
                              properties:
                                labelSelector:
                                  description: |-
                                    A label query over a set of resources, in this case pods.
                                    If it's null, this PodAffinityTerm matches with no Pods.
                                  properties:
                                    matchExpressions:
                                      description: matchExpressions is a list of label
                                        selector requirements. The requirements are
                                        ANDed.
                                      items:
                                        description: |-
                                          A label selector requirement is a selector that contains values, a key, and an operator that
                                          relates the key and values.
                                        properties:
                                          key:
                                            description: key is the label key that
                                              the selector applies to.
                                            type: string
                                          operator:
                                            description: |-
                                              operator represents a key's relationship to a set of values.
                                              Valid operators are In, NotIn, Exists and DoesNotExist.
                                            type: string
                                          values:
                                            description: |-
                                              values is an array of string values. If the operator is In or NotIn,
                                              the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                              the values array must be empty. This array is replaced during a strategic
                                              merge patch.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      description: |-
                                        matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                        map is equivalent to an element of matchExpressions, whose key field is "key", the
                                        operator is "In", and the values array contains only "value". The requirements are ANDed.
                                      type: object
                                  type: object
                                  x-kubernetes-map-type: atomic
                                matchLabelKeys:
                                  description: |-
                                    MatchLabelKeys is a set of pod label keys to select which pods will
                                    be taken into consideration. The keys are used to lookup values from the
                                    incoming pod labels, those key-value labels are merged with `labelSelector` as `key in (value)`
                                    to select the group of existing pods which pods will be taken into consideration
                                    for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                    pod labels will be ignored. The default value is empty.
                                    The same key is forbidden to exist in both matchLabelKeys and labelSelector.
                                    Also, matchLabelKeys cannot be set when labelSelector isn't set.
                                  items:
                                    type: string
                                  type: array
                                  x-kubernetes-list-type: atomic
                                mismatchLabelKeys:
                                  description: |-
                                    MismatchLabelKeys is a set of pod label keys to select which pods will
                                    be taken into consideration. The keys are used to lookup values from the
                                    incoming pod labels, those key-value labels are merged with `labelSelector` as `key notin (value)`
                                    to select the group of existing pods which pods will be taken into consideration
                                    for the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming
                                    pod labels will be ignored. The default value is empty.
                                    The same key is forbidden to exist in both mismatchLabelKeys and labelSelector.
                                    Also, mismatchLabelKeys cannot be set when labelSelector isn't set.
                                  items:
                                    type: string
                                  type: array
                                  x-kubernetes-list-type: atomic
                                namespaceSelector:
                                  description: |-
                                    A label query over the set of namespaces that the term applies to.
                                    The term is applied to the union of the namespaces selected by this field
                                    and the ones listed in the namespaces field.
                                    null selector and null or empty namespaces list means "this pod's namespace".
                                    An empty selector ({}) matches all namespaces.
                                  properties:
                                    matchExpressions:
                                      description: matchExpressions is a list of label
                                        selector requirements. The requirements are
                                        ANDed.
                                      items:
                                        description: |-
                                          A label selector requirement is a selector that contains values, a key, and an operator that
                                          relates the key and values.
                                        properties:
                                          key:
                                            description: key is the label key that
                                              the selector applies to.
                                            type: string
                                          operator:
                                            description: |-
                                              operator represents a key's relationship to a set of values.
                                              Valid operators are In, NotIn, Exists and DoesNotExist.
                                            type: string
                                          values:
                                            description: |-
                                              values is an array of string values. If the operator is In or NotIn,
                                              the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                              the values array must be empty. This array is replaced during a strategic
                                              merge patch.
                                            items:
                                              type: string
                                            type: array
                                            x-kubernetes-list-type: atomic
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                      x-kubernetes-list-type: atomic
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      description: |-
                                        matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                        map is equivalent to an element of matchExpressions, whose key field is "key", the
                                        operator is "In", and the values array contains only "value". The requirements are ANDed.
                                      type: object
                                  type: object
                                  x-kubernetes-map-type: atomic
                                namespaces:
                                  description: |-
                                    namespaces specifies a static list of namespace names that the term applies to.
                                    The term is applied to the union of the namespaces listed in this field
                                    and the ones selected by namespaceSelector.
                                    null or empty namespaces list and null namespaceSelector means "this pod's namespace".
                                  items:
                                    type: string
                                  type: array
                                  x-kubernetes-list-type: atomic
                                topologyKey:
                                  description: |-
                                    This pod should be co-located (affinity) or not co-located (anti-affinity) with the pods matching
                                    the labelSelector in the specified namespaces, where co-located is defined as running on a node
                                    whose value of the label with key topologyKey matches that of any node on which any of the
                                    selected pods is running.
                                    Empty topologyKey is not allowed.
                                  type: string
                              required:
                              - topologyKey
                              type: object
                            type: array
                            x-kubernetes-list-type: atomic
                        type: object
                    type: object
                  annotations:
                    additionalProperties:
                      type: string
                    description: Further annotations.
                    type: object
                  imagePullPolicy:
                    description: When to pull the image.
                    enum:
                    - Always
                    - IfNotPresent
                    - Never
                    type: string
                  imagePullSecrets:
                    description: Secrets for pulling the image. The default is those
                      that the operator was told of.
                    items:
                      description: |-
                        LocalObjectReference contains enough information to let you locate the
                        referenced object inside the same namespace.
                      properties:
                        name:
                          default: ""
                          description: |-
                            Name of the referent.
                            This field is effectively required, but due to backwards compatibility is
                            allowed to be empty. Instances of this type with an empty value here are
                            almost certainly wrong.
                            More info: https://kubernetes.io/docs/concepts/overview/working-with-objects/names/#names
                          type: string
                      type: object
                      x-kubernetes-map-type: atomic
                    type: array
                  labels:
                    additionalProperties:
                      type: string
                    description: Further labels.
                    type: object
                  nodeSelector:
                    additionalProperties:
                      type: string
                    description: Labels that the pod's host must have.
                    type: object
                  platformAssignsUser:
                    description: Leaves the user, group and fsGroup out of that default,
                      for admission to assign. The default is true on OpenShift.
                    type: boolean
                  priorityClassName:
                    description: The pod's priority class.
                    type: string
                  securityContext:
                    description: |-
                      Merged field by field with the default, which runs as user, group and fsGroup 65532, never as root,
                      and with the runtime's seccomp profile.
                    properties:
                      appArmorProfile:
                        description: |-
                          appArmorProfile is the AppArmor options to use by the containers in this pod.
                          Note that this field cannot be set when spec.os.name is windows.
                        properties:
                          localhostProfile:
                            description: |-
                              localhostProfile indicates a profile loaded on the node that should be used.
                              The profile must be preconfigured on the node to work.
                              Must match the loaded name of the profile.
                              Must be set if and only if type is "Localhost".
                            type: string
                          type:
                            description: |-
                              type indicates which kind of AppArmor profile will be applied.
                              Valid options are:
                                Localhost - a profile pre-loaded on the node.
                                RuntimeDefault - the container runtime's default profile.
                                Unconfined - no AppArmor enforcement.
                            type: string
                        required:
                        - type
                        type: object
                      fsGroup:
                        description: |-
                          A special supplemental group that applies to all containers in a pod.
                          Some volume types allow the Kubelet to change the ownership of that volume
                          to be owned by the pod:

                          1. The owning GID will be the FSGroup
                          2. The setgid bit is set (new files created in the volume will be owned by FSGroup)
                          3. The permission bits are OR'd with rw-rw----

                          If unset, the Kubelet will not modify the ownership and permissions of any volume.
                          Note that this field cannot be set when spec.os.name is windows.
                        format: int64
                        type: integer
                      fsGroupChangePolicy:
                        description: |-
                          fsGroupChangePolicy defines behavior of changing ownership and permission of the volume
                          before being exposed inside Pod. This field will only apply to
                          volume types which support fsGroup based ownership(and permissions).
                          It will have no effect on ephemeral volume types such as: secret, configmaps
                          and emptydir.
                          Valid values are "OnRootMismatch" and "Always". If not specified, "Always" is used.
                          Note that this field cannot be set when spec.os.name is windows.
                        type: string
                      runAsGroup:
                        description: |-
                          The GID to run the entrypoint of the container process.
                          Uses runtime default if unset.
                          May also be set in SecurityContext.  If set in both SecurityContext and
                          PodSecurityContext, the value specified in SecurityContext takes precedence
                          for that container.
                          Note that this field cannot be set when spec.os.name is windows.
                        format: int64
                        type: integer
                      runAsNonRoot:
                        description: |-
                          Indicates that the container must run as a non-root user.
                          If true, the Kubelet will validate the image at runtime to ensure that it
                          does not run as UID 0 (root) and fail to start the container if it does.
                          If unset or false, no such validation will be performed.
                          May also be set in SecurityContext.  If set in both SecurityContext and
                          PodSecurityContext, the value specified in SecurityContext takes precedence.
                        type: boolean
                      runAsUser:
                        description: |-
                          The UID to run the entrypoint of the container process.
                          Defaults to user specified in image metadata if unspecified.
                          May also be set in SecurityContext.  If set in both SecurityContext and
                          PodSecurityContext, the value specified in SecurityContext takes precedence
                          for that container.
                          Note that this field cannot be set when spec.os.name is windows.
                        format: int64
                        type: integer
                      seLinuxChangePolicy:
                        description: |-
                          seLinuxChangePolicy defines how the container's SELinux label is applied to all volumes used by the Pod.
                          It has no effect on nodes that do not support SELinux or to volumes does not support SELinux.
                          Valid values are "MountOption" and "Recursive".

                          "Recursive" means relabeling of all files on all Pod volumes by the container runtime.
                          This may be slow for large volumes, but allows mixing privileged and unprivileged Pods sharing the same volume on the same node.

                          "MountOption" mounts all eligible Pod volumes with `-o context` mount option.
                          This requires all Pods that share the same volume to use the same SELinux label.
                          It is not possible to share the same volume among privileged and unprivileged Pods.
                          Eligible volumes are in-tree FibreChannel and iSCSI volumes, and all CSI volumes
                          whose CSI driver announces SELinux support by setting spec.seLinuxMount: true in their
                          CSIDriver instance. Other volumes are always re-labelled recursively.

                          If not specified, "MountOption" is used.

                          This field affects only Pods that have SELinux label set, either in PodSecurityContext or in SecurityContext of all containers.

                          All Pods that use the same volume should use the same seLinuxChangePolicy, otherwise some pods can get stuck in ContainerCreating state.
                          Note that this field cannot be set when spec.os.name is windows.
                        type: string
                      seLinuxOptions:
                        description: |-
                          The SELinux context to be applied to all containers.
                          If unspecified, the container runtime will allocate a random SELinux context for each
                          container.  May also be set in SecurityContext.  If set in
                          both SecurityContext and PodSecurityContext, the value specified in SecurityContext
                          takes precedence for that container.
                          Note that this field cannot be set when spec.os.name is windows.
                        properties:
                          level:
                            description: Level is SELinux level label that applies
                              to the container.
                            type: string
                          role:
                            description: Role is a SELinux role label that applies
                              to the container.
                            type: string
                          type:
                            description: Type is a SELinux type label that applies
                              to the container.
                            type: string
                          user:
                            description: User is a SELinux user label that applies
                              to the container.
                            type: string
                        type: object
                      seccompProfile:
                        description: |-
                          The seccomp options to use by the containers in this pod.
                          Note that this field cannot be set when spec.os.name is windows.
                        properties:
                          localhostProfile:
                            description: |-
                              localhostProfile indicates a profile defined in a file on the node should be used.
                              The profile must be preconfigured on the node to work.
                              Must be a descending path, relative to the kubelet's configured seccomp profile location.
                              Must be set if type is "Localhost". Must NOT be set for any other type.
                            type: string
                          type:
                            description: |-
                              type indicates which kind of seccomp profile will be applied.
                              Valid options are:

                              Localhost - a profile defined in a file on the node should be used.
                              RuntimeDefault - the container runtime default profile should be used.
                              Unconfined - no profile should be applied.
                            type: string
                        required:
                        - type
                        type: object
                      supplementalGroups:
                        description: |-
                          A list of groups applied to the first process run in each container, in
                          addition to the container's primary GID and fsGroup (if specified).  If
                          the SupplementalGroupsPolicy feature is enabled, the
                          supplementalGroupsPolicy field determines whether these are in addition
                          to or instead of any group memberships defined in the container image.
                          If unspecified, no additional groups are added, though group memberships
                          defined in the container image may still be used, depending on the
                          supplementalGroupsPolicy field.
                          Note that this field cannot be set when spec.os.name is windows.
                        items:
                          format: int64
                          type: integer
                        type: array
                        x-kubernetes-list-type: atomic
                      supplementalGroupsPolicy:
                        description: |-
                          Defines how supplemental groups of the first container processes are calculated.
                          Valid values are "Merge" and "Strict". If not specified, "Merge" is used.
                          (Alpha) Using the field requires the SupplementalGroupsPolicy feature gate to be enabled
                          and the container runtime must implement support for this feature.
                          Note that this field cannot be set when spec.os.name is windows.
                        type: string
                      sysctls:
                        description: |-
                          Sysctls hold a list of namespaced sysctls used for the pod. Pods with unsupported
                          sysctls (by the container runtime) might fail to launch.
                          Note that this field cannot be set when spec.os.name is windows.
                        items:
                          description: Sysctl defines a kernel parameter to be set
                          properties:
                            name:
                              description: Name of a property to set
                              type: string
                            value:
                              description: Value of a property to set
                              type: string
                          required:
                          - name
                          - value
                          type: object
                        type: array
                        x-kubernetes-list-type: atomic
                      windowsOptions:
                        description: |-
                          The Windows specific settings applied to all containers.
                          If unspecified, the options within a container's SecurityContext will be used.
                          If set in both SecurityContext and PodSecurityContext, the value specified in SecurityContext takes precedence.
                          Note that this field cannot be set when spec.os.name is linux.
                        properties:
                          gmsaCredentialSpec:
                            description: |-
                              GMSACredentialSpec is where the GMSA admission webhook
                              (https://github.com/kubernetes-sigs/windows-gmsa) inlines the contents of the
                              GMSA credential spec named by the GMSACredentialSpecName field.
                            type: string
                          gmsaCredentialSpecName:
                            description: GMSACredentialSpecName is the name of the
                              GMSA credential spec to use.
                            type: string
                          hostProcess:
                            description: |-
                              HostProcess determines if a container should be run as a 'Host Process' container.
                              All of a Pod's containers must have the same effective HostProcess value
                              (it is not allowed to have a mix of HostProcess containers and non-HostProcess containers).
                              In addition, if HostProcess is true then HostNetwork must also be set to true.
                            type: boolean
                          runAsUserName:
                            description: |-
                              The UserName in Windows to run the entrypoint of the container process.
                              Defaults to the user specified in image metadata if unspecified.
                              May also be set in PodSecurityContext. If set in both SecurityContext and
                              PodSecurityContext, the value specified in SecurityContext takes precedence.
                            type: string
                        type: object
                    type: object
                  serviceAccountName:
                    description: The pod's service account, which must exist. A member
                      needs no rights, and is given no token.
                    type: string
                  tolerations:
                    description: Taints that the pod tolerates.
                    items:
                      description: |-
                        The pod this Toleration is attached to tolerates any taint that matches
                        the triple <key,value,effect> using the matching operator <operator>.
                      properties:
                        effect:
                          description: |-
                            Effect indicates the taint effect to match. Empty means match all taint effects.
                            When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                          type: string
                        key:
                          description: |-
                            Key is the taint key that the toleration applies to. Empty means match all taint keys.
                            If the key is empty, operator must be Exists; this combination means to match all values and all keys.
                          type: string
                        operator:
                          description: |-
                            Operator represents a key's relationship to the value.
                            Valid operators are Exists, Equal, Lt, and Gt. Defaults to Equal.
                            Exists is equivalent to wildcard for value, so that a pod can
                            tolerate all taints of a particular category.
                            Lt and Gt perform numeric comparisons (requires feature gate TaintTolerationComparisonOperators).
                          type: string
                        tolerationSeconds:
                          description: |-
                            TolerationSeconds represents the period of time the toleration (which must be
                            of effect NoExecute, otherwise this field is ignored) tolerates the taint. By default,
                            it is not set, which means tolerate the taint forever (do not evict). Zero and
                            negative values will be treated as 0 (evict immediately) by the system.
                          format: int64
                          type: integer
                        value:
                          description: |-
                            Value is the taint value the toleration matches to.
                            If the operator is Exists, the value should be empty, otherwise just a regular string.
                          type: string
                      type: object
                    type: array
                  topologySpreadConstraints:
                    description: Replaces the default, which prefers to spread the
                      members over zones.
                    items:
                      description: TopologySpreadConstraint specifies how to spread
                        matching pods among the given topology.
                      properties:
                        labelSelector:
                          description: |-
                            LabelSelector is used to find matching pods.
                            Pods that match this label selector are counted to determine the number of pods
                            in their corresponding topology domain.
                          properties:
                            matchExpressions:
                              description: matchExpressions is a list of label selector
                                requirements. The requirements are ANDed.
                              items:
                                description: |-
                                  A label selector requirement is a selector that contains values, a key, and an operator that
                                  relates the key and values.
                                properties:
                                  key:
                                    description: key is the label key that the selector
                                      applies to.
                                    type: string
                                  operator:
                                    description: |-
                                      operator represents a key's relationship to a set of values.
                                      Valid operators are In, NotIn, Exists and DoesNotExist.
                                    type: string
                                  values:
                                    description: |-
                                      values is an array of string values. If the operator is In or NotIn,
                                      the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                      the values array must be empty. This array is replaced during a strategic
                                      merge patch.
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                type: string
                              description: |-
                                matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                map is equivalent to an element of matchExpressions, whose key field is "key", the
                                operator is "In", and the values array contains only "value". The requirements are ANDed.
                              type: object
                          type: object
                          x-kubernetes-map-type: atomic
                        matchLabelKeys:
                          description: |-
                            MatchLabelKeys is a set of pod label keys to select the pods over which
                            spreading will be calculated. The keys are used to lookup values from the
                            incoming pod labels, those key-value labels are ANDed with labelSelector
                            to select the group of existing pods over which spreading will be calculated
                            for the incoming pod. The same key is forbidden to exist in both MatchLabelKeys and LabelSelector.
                            MatchLabelKeys cannot be set when LabelSelector isn't set.
                            Keys that don't exist in the incoming pod labels will
                            be ignored. A null or empty list means only match against labelSelector.

                            This is a beta field and requires the MatchLabelKeysInPodTopologySpread feature gate to be enabled (enabled by default).
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                        maxSkew:
                          description: |-
                            MaxSkew describes the degree to which pods may be unevenly distributed.
                            When `whenUnsatisfiable=DoNotSchedule`, it is the maximum permitted difference
                            between the number of matching pods in the target topology and the global minimum.
                            The global minimum is the minimum number of matching pods in an eligible domain
                            or zero if the number of eligible domains is less than MinDomains.
                            For example, in a 3-zone cluster, MaxSkew is set to 1, and pods with the same
                            labelSelector spread as 2/2/1:
                            In this case, the global minimum is 1.
                            | zone1 | zone2 | zone3 |
                            |  P P  |  P P  |   P   |
                            - if MaxSkew is 1, incoming pod can only be scheduled to zone3 to become 2/2/2;
                            scheduling it onto zone1(zone2) would make the ActualSkew(3-1) on zone1(zone2)
                            violate MaxSkew(1).
                            - if MaxSkew is 2, incoming pod can be scheduled onto any zone.
                            When `whenUnsatisfiable=ScheduleAnyway`, it is used to give higher precedence
                            to topologies that satisfy it.
                            It's a required field. Default value is 1 and 0 is not allowed.
                          format: int32
                          type: integer
                        minDomains:
                          description: |-
                            MinDomains indicates a minimum number of eligible domains.
                            When the number of eligible domains with matching topology keys is less than minDomains,
                            Pod Topology Spread treats "global minimum" as 0, and then the calculation of Skew is performed.
                            And when the number of eligible domains with matching topology keys equals or greater than minDomains,
                            this value has no effect on scheduling.
                            As a result, when the number of eligible domains is less than minDomains,
                            scheduler won't schedule more than maxSkew Pods to those domains.
                            If value is nil, the constraint behaves as if MinDomains is equal to 1.
                            Valid values are integers greater than 0.
                            When value is not nil, WhenUnsatisfiable must be DoNotSchedule.

                            For example, in a 3-zone cluster, MaxSkew is set to 2, MinDomains is set to 5 and pods with the same
                            labelSelector spread as 2/2/2:
                            | zone1 | zone2 | zone3 |
                            |  P P  |  P P  |  P P  |
                            The number of domains is less than 5(MinDomains), so "global minimum" is treated as 0.
                            In this situation, new pod with the same labelSelector cannot be scheduled,
                            because computed skew will be 3(3 - 0) if new Pod is scheduled to any of the three zones,
                            it will violate MaxSkew.
                          format: int32
                          type: integer
                        nodeAffinityPolicy:
                          description: |-
                            NodeAffinityPolicy indicates how we will treat Pod's nodeAffinity/nodeSelector
                            when calculating pod topology spread skew. Options are:
                            - Honor: only nodes matching nodeAffinity/nodeSelector are included in the calculations.
                            - Ignore: nodeAffinity/nodeSelector are ignored. All nodes are included in the calculations.

                            If this value is nil, the behavior is equivalent to the Honor policy.
                          type: string
                        nodeTaintsPolicy:
                          description: |-
                            NodeTaintsPolicy indicates how we will treat node taints when calculating
                            pod topology spread skew. Options are:
                            - Honor: nodes without taints, along with tainted nodes for which the incoming pod
                            has a toleration, are included.
                            - Ignore: node taints are ignored. All nodes are included.

                            If this value is nil, the behavior is equivalent to the Ignore policy.
                          type: string
                        topologyKey:
                          description: |-
                            TopologyKey is the key of node labels. Nodes that have a label with this key
                            and identical values are considered to be in the same topology.
                            We consider each <key, value> as a "bucket", and try to put balanced number
                            of pods into each bucket.
                            We define a domain as a particular instance of a topology.
                            Also, we define an eligible domain as a domain whose nodes meet the requirements of
                            nodeAffinityPolicy and nodeTaintsPolicy.
                            e.g. If TopologyKey is "kubernetes.io/hostname", each Node is a domain of that topology.
                            And, if TopologyKey is "topology.kubernetes.io/zone", each zone is a domain of that topology.
                            It's a required field.
                          type: string
                        whenUnsatisfiable:
                          description: |-
                            WhenUnsatisfiable indicates how to deal with a pod if it doesn't satisfy
                            the spread constraint.
                            - DoNotSchedule (default) tells the scheduler not to schedule it.
                            - ScheduleAnyway tells the scheduler to schedule the pod in any location,
                              but giving higher precedence to topologies that would help reduce the
                              skew.
                            A constraint is considered "Unsatisfiable" for an incoming pod
                            if and only if every possible node assignment for that pod would violate
                            "MaxSkew" on some topology.
                            For example, in a 3-zone cluster, MaxSkew is set to 1, and pods with the same
                            labelSelector spread as 3/1/1:
                            | zone1 | zone2 | zone3 |
                            | P P P |   P   |   P   |
                            If WhenUnsatisfiable is set to DoNotSchedule, incoming pod can only be scheduled
                            to zone2(zone3) to become 3/2/1(3/1/2) as ActualSkew(2-1) on zone2(zone3) satisfies
                            MaxSkew(1). In other words, the cluster can still be imbalanced, but scheduler
                            won't make it *more* imbalanced.
                            It's a required field.
                          type: string
                      required:
                      - maxSkew
                      - topologyKey
                      - whenUnsatisfiable
                      type: object
                    type: array
                type: object
              proofs:
                description: |-
                  Whether an older ledger whose keys the operator makes gains inclusion proofs. By default it does if an image is named or
                  the rules switch. A new ledger refuses false.
                type: boolean
              protocol:
                default: DL
                description: DispersedLedger, or for experiments a baseline. All regions
                  must agree. Immutable.
                enum:
                - DL
                - DL-Coupled
                - HB
                - HB-Link
                type: string
                x-kubernetes-validations:
                - message: protocol is immutable
                  rule: self == oldSelf
              resources:
                description: The resources of the node's container. Go's memory limit
                  is set to 90% of the memory limit.
                properties:
                  claims:
                    description: |-
                      Claims lists the names of resources, defined in spec.resourceClaims,
                      that are used by this container.

                      This field depends on the
                      DynamicResourceAllocation feature gate.

                      This field is immutable. It can only be set for containers.
                    items:
                      description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                      properties:
                        name:
                          description: |-
                            Name must match the name of one entry in pod.spec.resourceClaims of
                            the Pod where this field is used. It makes that resource available
                            inside a container.
                          type: string
                        request:
                          description: |-
                            Request is the name chosen for a request in the referenced claim.
                            If empty, everything from the claim is made available, otherwise
                            only the result of this request.
                          type: string
                      required:
                      - name
                      type: object
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  limits:
                    additionalProperties:
                      anyOf:
                      - type: integer
                      - type: string
                      pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                      x-kubernetes-int-or-string: true
                    description: |-
                      Limits describes the maximum amount of compute resources allowed.
                      More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                    type: object
                  requests:
                    additionalProperties:
                      anyOf:
                      - type: integer
                      - type: string
                      pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                      x-kubernetes-int-or-string: true
                    description: |-
                      Requests describes the minimum amount of compute resources required.
                      If Requests is omitted for a container, it defaults to Limits if that is explicitly specified,
                      otherwise to an implementation-defined value. Requests cannot exceed Limits.
                      More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                    type: object
                type: object
              restore:
                description: A backup to start from. It can be removed once the ledger
                  is ready.
                properties:
                  addressingStyle:
                    description: Whether the bucket is named in the path or in the
                      host. The default, auto, is path with an endpoint.
                    enum:
                    - auto
                    - path
                    - virtual
                    type: string
                  credentialsSecretName:
                    description: |-
                      A Secret whose keys become variables, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and files in
                      /etc/dl/s3. A change of it restarts the backup. Without it, the role of pod.serviceAccountName is used.
                    type: string
                  endpoint:
                    description: The URL of a service other than AWS, such as https://s3.example.org:9000.
                    pattern: ^https?://[^/\s]+/?$
                    type: string
                  fingerprint:
                    description: The fingerprint of the ledger that was backed up.
                      The new ledger gets another.
                    pattern: ^[0-9a-f]{64}$
                    type: string
                  first:
                    description: In a backup with gaps, the index at which the wanted
                      generation begins. The default is the newest.
                    format: int64
                    minimum: 0
                    type: integer
                  from:
                    description: Where the backup is.
                    maxLength: 900
                    pattern: ^s3://[^/\s]{3,63}(/\S*)?$
                    type: string
                  region:
                    description: The bucket's region. By default the service is asked.
                    type: string
                required:
                - fingerprint
                - from
                type: object
              retention:
                description: How long delivered entries are kept. The default is for
                  ever.
                properties:
                  maxAge:
                    description: The age at which an entry may go, such as 720h.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]+)?(us|ms|s|m|h))+$
                    type: string
                  maxSize:
                    anyOf:
                    - type: integer
                    - type: string
                    description: The most ledger to keep on each member.
                    pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                    x-kubernetes-int-or-string: true
                type: object
              rules:
                description: |-
                  The version of the rules, where the operator makes the keys. The default is the newest. A ledger with an earlier one
                  switches for good, once every member, observer and backup runs a release that can. 1 keeps it readable by the release 5d34fca.
                format: int32
                maximum: 2
                minimum: 1
                type: integer
              secretMetadata:
                description: Further labels and annotations for the Secrets that the
                  operator makes.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: Further annotations.
                    type: object
                  labels:
                    additionalProperties:
                      type: string
                    description: Further labels.
                    type: object
                type: object
              shaperResources:
                description: The resources of the network's sidecar. By default it
                  requests 10m and 32Mi, and is limited to 500m and 128Mi.
                properties:
                  claims:
                    description: |-
                      Claims lists the names of resources, defined in spec.resourceClaims,
                      that are used by this container.

                      This field depends on the
                      DynamicResourceAllocation feature gate.

                      This field is immutable. It can only be set for containers.
                    items:
                      description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                      properties:
                        name:
                          description: |-
                            Name must match the name of one entry in pod.spec.resourceClaims of
                            the Pod where this field is used. It makes that resource available
                            inside a container.
                          type: string
                        request:
                          description: |-
                            Request is the name chosen for a request in the referenced claim.
                            If empty, everything from the claim is made available, otherwise
                            only the result of this request.
                          type: string
                      required:
                      - name
                      type: object
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  limits:
                    additionalProperties:
                      anyOf:
                      - type: integer
                      - type: string
                      pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                      x-kubernetes-int-or-string: true
                    description: |-
                      Limits describes the maximum amount of compute resources allowed.
                      More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                    type: object
                  requests:
                    additionalProperties:
                      anyOf:
                      - type: integer
                      - type: string
                      pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                      x-kubernetes-int-or-string: true
                    description: |-
                      Requests describes the minimum amount of compute resources required.
                      If Requests is omitted for a container, it defaults to Limits if that is explicitly specified,
                      otherwise to an implementation-defined value. Requests cannot exceed Limits.
                      More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                    type: object
                type: object
              storage:
                description: The member's volume.
                properties:
                  metadata:
                    description: Further labels and annotations for the claims.
                    properties:
                      annotations:
                        additionalProperties:
                          type: string
                        description: Further annotations.
                        type: object
                      labels:
                        additionalProperties:
                          type: string
                        description: Further labels.
                        type: object
                    type: object
                  size:
                    anyOf:
                    - type: integer
                    - type: string
                    description: The size. The default is 10Gi. A claim grows if its
                      class allows that, and never shrinks.
                    pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                    x-kubernetes-int-or-string: true
                  storageClassName:
                    description: The storage class. The default is the Kubernetes
                      cluster's. Only an unbound claim follows a change.
                    type: string
                type: object
              tuning:
                description: Tuning of the node.
                properties:
                  batchInterval:
                    description: |-
                      How long a member gathers transactions for a block while its last epoch is still open. Above 16 members it is multiplied
                      by (N/16)². The default is 100ms.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]+)?(us|ms|s|m|h))+$
                    type: string
                  batchSize:
                    anyOf:
                    - type: integer
                    - type: string
                    description: The pending bytes at which a block is proposed at
                      once. The default is 150k.
                    pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                    x-kubernetes-int-or-string: true
                  idempotencyWindow:
                    description: How long idempotency keys are remembered. The default
                      is 24h.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]+)?(us|ms|s|m|h))+$
                    type: string
                  logLevel:
                    description: The least level that is logged. The default is info.
                    enum:
                    - debug
                    - info
                    - warn
                    - error
                    type: string
                  mempoolSize:
                    anyOf:
                    - type: integer
                    - type: string
                    description: The pending bytes at which a member pushes back on
                      its clients. The default is 32Mi.
                    pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                    x-kubernetes-int-or-string: true
                type: object
            required:
            - nodes
            type: object
            x-kubernetes-validations:
            - message: nodes must be at least 3 * faults + 1
              rule: '!has(self.faults) || self.nodes >= 3 * self.faults + 1'
            - message: limits are immutable
              rule: has(self.limits) == has(oldSelf.limits) && (!has(self.limits)
                || self.limits == oldSelf.limits)
            - message: membership cannot be added or removed
              rule: has(self.membership) == has(oldSelf.membership)
            - message: with membership, the limits come from its file
              rule: '!has(self.membership) || !has(self.limits)'
            - message: expose needs membership, which gives the members' external
                addresses
              rule: has(self.membership) || !has(self.expose)
            - message: restore needs keys that the operator makes, so it cannot go
                with membership
              rule: '!has(self.restore) || !has(self.membership)'
            - message: restore can be given only to a new resource
              rule: '!has(self.restore) || has(oldSelf.restore)'
            - message: a restored ledger is another ledger, so backup.to must differ
                from restore.from
              rule: '!has(self.restore) || !has(self.backup) || self.backup.to !=
                self.restore.from'
            - message: 'keysGeneration needs keys that the operator makes: use membership.plan'
              rule: '!has(self.keysGeneration) || !has(self.membership)'
            - message: 'evict needs keys that the operator makes: use membership.plan'
              rule: '!has(self.evict) || !has(self.membership)'
          status:
            default:
              conditions:
              - lastTransitionTime: "1970-01-01T00:00:00Z"
                message: no operator has seen this resource yet
                reason: Pending
                status: "False"
                type: Ready
              observedGeneration: 0
            description: The ledger as the operator last saw it. Until it has, the
              default says that the ledger is not ready.
            properties:
              activeMembers:
                description: How many members of the whole ledger take part.
                format: int32
                type: integer
              appliedSpec:
                description: A hash of the spec that the operator last acted on, by
                  which it knows of edits while it is paused.
                type: string
              backup:
                description: The backup, if the spec asks for one.
                properties:
                  firstIndex:
                    description: The index from which the backup has no gap.
                    format: int64
                    type: integer
                  hold:
                    description: The name under which the members keep entries until
                      this backup has them.
                    type: string
                  index:
                    description: The index of the newest entry in the backup. It is
                      absent while there is none.
                    format: int64
                    type: integer
                  missing:
                    description: The entries that the backup lacks, because it began
                      late or has gaps.
                    type: string
                  upToDate:
                    description: When the backup last held all that was delivered.
                      Its age is what a restore could lose.
                    format: date-time
                    type: string
                type: object
              change:
                description: The change of the membership that is under way.
                properties:
                  faults:
                    description: The plan's f.
                    format: int32
                    type: integer
                  fingerprint:
                    description: The fingerprint of that plan.
                    type: string
                  joining:
                    description: The local members whose term has not begun.
                    items:
                      description: MemberStatus describes one local member.
                      properties:
                        current:
                          description: Whether its pod runs the current settings.
                          type: boolean
                        delivered:
                          description: How many entries it has delivered.
                          format: int64
                          type: integer
                        epoch:
                          description: The newest epoch that it knows to be agreed.
                          format: int64
                          type: integer
                        externalAddress:
                          description: The address that its load balancer was given.
                          type: string
                        firstDisk:
                          description: The ID of the first disk that it ever had.
                            On any other empty disk it rejoins.
                          type: string
                        lag:
                          description: How many agreed epochs it has yet to deliver.
                          format: int64
                          type: integer
                        message:
                          description: Why the member does not take part.
                          type: string
                        name:
                          description: The member's name.
                          type: string
                        networkMethod:
                          description: 'How its links are shaped: Kernel, Hybrid or
                            Emulator.'
                          type: string
                        phase:
                          description: Down, Blank, Rejoining, CatchingUp, Active,
                            Halted or Retired; or Unknown while the operator cannot
                            tell.
                          type: string
                        pod:
                          description: The name of its pod.
                          type: string
                        volumeGeneration:
                          description: The generation of the volume that holds its
                            data. It never returns to an earlier one.
                          format: int32
                          type: integer
                        waitingSince:
                          description: Never set. A member reports a stall itself,
                            as the reason Stalled.
                          format: date-time
                          type: string
                      required:
                      - name
                      - phase
                      - pod
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  leaving:
                    description: Those whose term has ended, or whose plan has lost.
                    items:
                      description: MemberStatus describes one local member.
                      properties:
                        current:
                          description: Whether its pod runs the current settings.
                          type: boolean
                        delivered:
                          description: How many entries it has delivered.
                          format: int64
                          type: integer
                        epoch:
                          description: The newest epoch that it knows to be agreed.
                          format: int64
                          type: integer
                        externalAddress:
                          description: The address that its load balancer was given.
                          type: string
                        firstDisk:
                          description: The ID of the first disk that it ever had.
                            On any other empty disk it rejoins.
                          type: string
                        lag:
                          description: How many agreed epochs it has yet to deliver.
                          format: int64
                          type: integer
                        message:
                          description: Why the member does not take part.
                          type: string
                        name:
                          description: The member's name.
                          type: string
                        networkMethod:
                          description: 'How its links are shaped: Kernel, Hybrid or
                            Emulator.'
                          type: string
                        phase:
                          description: Down, Blank, Rejoining, CatchingUp, Active,
                            Halted or Retired; or Unknown while the operator cannot
                            tell.
                          type: string
                        pod:
                          description: The name of its pod.
                          type: string
                        volumeGeneration:
                          description: The generation of the volume that holds its
                            data. It never returns to an earlier one.
                          format: int32
                          type: integer
                        waitingSince:
                          description: Never set. A member reports a stall itself,
                            as the reason Stalled.
                          format: date-time
                          type: string
                      required:
                      - name
                      - phase
                      - pod
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  message:
                    description: What it waits for.
                    type: string
                  nodes:
                    description: The plan's N.
                    format: int32
                    type: integer
                  serial:
                    description: The rank of its plan among those for this term.
                    format: int64
                    type: integer
                  stage:
                    description: Waiting, Installing, Approving, Preparing, Sealing,
                      HandingOver or Retiring, in that order.
                    type: string
                required:
                - stage
                type: object
              conditions:
                description: |-
                  Ready, Quorum, Progressing and Degraded; and NetworkShaped, SurvivesRegionLoss, BackedUp, ObserversReady and
                  Warning where they apply.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              connectionSecret:
                description: The Secret from which applications take the address,
                  certificate authority and token.
                type: string
              credentialsGeneration:
                description: The generation of the credentials in that Secret.
                format: int32
                type: integer
              delivered:
                description: The most entries that a local member has delivered.
                format: int64
                type: integer
              faults:
                description: The f in force.
                format: int32
                type: integer
              fingerprint:
                description: The fingerprint of the ledger's identity.
                type: string
              members:
                description: The local members.
                items:
                  description: MemberStatus describes one local member.
                  properties:
                    current:
                      description: Whether its pod runs the current settings.
                      type: boolean
                    delivered:
                      description: How many entries it has delivered.
                      format: int64
                      type: integer
                    epoch:
                      description: The newest epoch that it knows to be agreed.
                      format: int64
                      type: integer
                    externalAddress:
                      description: The address that its load balancer was given.
                      type: string
                    firstDisk:
                      description: The ID of the first disk that it ever had. On any
                        other empty disk it rejoins.
                      type: string
                    lag:
                      description: How many agreed epochs it has yet to deliver.
                      format: int64
                      type: integer
                    message:
                      description: Why the member does not take part.
                      type: string
                    name:
                      description: The member's name.
                      type: string
                    networkMethod:
                      description: 'How its links are shaped: Kernel, Hybrid or Emulator.'
                      type: string
                    phase:
                      description: Down, Blank, Rejoining, CatchingUp, Active, Halted
                        or Retired; or Unknown while the operator cannot tell.
                      type: string
                    pod:
                      description: The name of its pod.
                      type: string
                    volumeGeneration:
                      description: The generation of the volume that holds its data.
                        It never returns to an earlier one.
                      format: int32
                      type: integer
                    waitingSince:
                      description: Never set. A member reports a stall itself, as
                        the reason Stalled.
                      format: date-time
                      type: string
                  required:
                  - name
                  - phase
                  - pod
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              newcomerKey:
                description: The public key by which a proposal names this region's
                  new members.
                type: string
              observedGeneration:
                description: The generation of the spec that this status describes.
                format: int64
                type: integer
              observers:
                description: The observers, if there are any.
                properties:
                  identity:
                    description: Their public key, which the members of other regions
                      must list.
                    type: string
                  ready:
                    description: How many are ready.
                    format: int32
                    type: integer
                required:
                - identity
                - ready
                type: object
              operator:
                description: The operator that runs this ledger. Any other leaves
                  it alone.
                properties:
                  namespace:
                    description: The namespace in which the operator runs.
                    type: string
                  renewTime:
                    description: When it last renewed the claim. Another operator
                      may take over 90 seconds later.
                    format: date-time
                    type: string
                required:
                - namespace
                - renewTime
                type: object
              proposals:
                description: The changes that parties have proposed for the next term.
                items:
                  description: ProposalStatus describes a proposal that the members
                    carry.
                  properties:
                    changes:
                      description: All that it would change.
                      items:
                        type: string
                      type: array
                      x-kubernetes-list-type: atomic
                    fingerprint:
                      description: What spec.membership.approve must name, once the
                        parties have confirmed it.
                      type: string
                    joining:
                      description: Its new members that would run here.
                      items:
                        type: string
                      type: array
                      x-kubernetes-list-type: atomic
                    message:
                      description: What its key ceremony waits for.
                      type: string
                    proposer:
                      description: The member whose party has made it.
                      type: string
                  required:
                  - changes
                  - fingerprint
                  - proposer
                  type: object
                type: array
                x-kubernetes-list-type: atomic
              restarting:
                description: The member that the rollout took down, and waits for.
                type: string
              rules:
                description: The version of the rules in force.
                format: int32
                type: integer
              term:
                description: How many times the membership has changed.
                format: int32
                type: integer
            type: object
        required:
        - spec
        type: object
        x-kubernetes-validations:
        - message: the name may have at most 48 characters, so that the labels of
            its pods fit
          rule: self.metadata.name.size() <= 48
        - message: the name is also a Service's, so it must begin with a letter and
            have no dots
          rule: self.metadata.name.matches('^[a-z][-a-z0-9]*$')
        - message: with observers, the name may have at most 43 characters
          rule: '!has(self.spec.observers) || self.spec.observers == 0 || self.metadata.name.size()
            <= 43'
        - message: with backup, the name may have at most 43 characters
          rule: '!has(self.spec.backup) || self.metadata.name.size() <= 43'
        - message: with restore, the name may have at most 43 characters
          rule: '!has(self.spec.restore) || self.metadata.name.size() <= 43'
    served: true
    storage: true
    subresources:
      status: {}
