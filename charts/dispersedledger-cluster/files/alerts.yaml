# The chart fills in the namespace and the ledger's name. The label "ledger" comes from the PodMonitors.
groups:
  - name: dispersedledger
    rules:
      - alert: LedgerQuorumLost
        expr: absent(dl_quorum{namespace="$namespace", ledger="$ledger"} == 1)
        for: 1m
        labels: {severity: critical, namespace: "$namespace", ledger: "$ledger"}
        annotations:
          summary: No member of $ledger reports a quorum, so nothing is delivered.
      - alert: LedgerQuorumAtRisk
        expr: >-
          max by (namespace, ledger) (dl_members{namespace="$namespace", ledger="$ledger"} - dl_faults)
          == max by (namespace, ledger) (dl_active_members)
          and max by (namespace, ledger) (dl_faults) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One more failure would stop $ledger.
      - alert: LedgerStalled
        # A node of the first release has no dl_problem, and cannot tell a stall from a slow link.
        expr: >-
          max without (kind) (dl_problem{namespace="$namespace", ledger="$ledger", kind="Stalled"} == 1)
          or (dl_pending_bytes{namespace="$namespace", ledger="$ledger"} > 0 and changes(dl_epoch[2m]) == 0
          unless ignoring (kind) dl_problem)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.pod }} holds transactions, and no epoch closes."
      - alert: LedgerForked
        expr: max by (namespace, ledger, member) (dl_peer_differs{namespace="$namespace", ledger="$ledger"}) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.member }} has another ledger than a peer. The condition Degraded of $ledger says what to do."
      - alert: LedgerMemberProblem
        expr: dl_problem{namespace="$namespace", ledger="$ledger", kind!~"NoQuorum|Stalled|LedgersDiffer|BackupStalled|ChangeStuck|HistoryGap|KeysNotErased|CertificateExpiring"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.pod }} reports {{ $labels.kind }}."
      - alert: LedgerNeedsAttention
        expr: dl_problem{namespace="$namespace", ledger="$ledger", kind=~"BackupStalled|ChangeStuck|HistoryGap|KeysNotErased|CertificateExpiring"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} reports {{ $labels.kind }}."
      - alert: LedgerObserverProblem
        expr: dl_observer_problem{namespace="$namespace", ledger="$ledger"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} reports {{ $labels.kind }}."
      - alert: LedgerMemberLagging
        expr: >-
          dl_delivered_epoch{namespace="$namespace", ledger="$ledger"}
          < on (namespace, ledger) group_left () max by (namespace, ledger) (dl_epoch offset 2m)
          and dl_low_bandwidth == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} delivers more than two minutes behind agreement."
      - alert: LedgerPeerMisbehaving
        expr: >-
          sum by (namespace, ledger, member, offence)
          (increase(dl_misbehaviour_total{namespace="$namespace", ledger="$ledger"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.member }} did what no correct member does: {{ $labels.offence }}."
      - alert: LedgerDiskSlow
        expr: rate(dl_sync_seconds_sum{namespace="$namespace", ledger="$ledger"}[5m]) / rate(dl_sync_seconds_count[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} waits over a second for each sync of its volume."
      - alert: LedgerDiskFilling
        expr: >-
          dl_volume_free_bytes{namespace="$namespace", ledger="$ledger"} / dl_volume_bytes < 0.15
          or dl_observer_volume_free_bytes{namespace="$namespace", ledger="$ledger"} / dl_observer_volume_bytes < 0.15
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} has {{ $value | humanizePercentage }} of its volume free."
