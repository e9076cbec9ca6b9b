# The chart fills in the operator's namespace, and the reasons that are grave. The label "operator" comes from the PodMonitor.
groups:
  - name: dispersedledger-operator
    rules:
      - alert: LedgerInDanger
        expr: max by (namespace, ledger, reason) (dl_operator_degraded{operator="$operator", reason=~"$grave"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.ledger }} is degraded: {{ $labels.reason }}. Its condition Degraded says what to do."
      - alert: LedgerDegraded
        expr: max by (namespace, ledger, reason) (dl_operator_degraded{operator="$operator", reason!~"$grave"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ledger }} is degraded: {{ $labels.reason }}. Its condition Degraded says what to do."
      - alert: LedgerUnseen
        expr: max by (namespace, ledger) (dl_operator_condition{operator="$operator", reason="Unreachable"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The operator cannot reach the members of {{ $labels.ledger }}."
      - alert: LedgerWarning
        expr: max by (namespace, ledger, reason) (dl_operator_condition{operator="$operator", condition="Warning"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The spec of {{ $labels.ledger }} invites trouble: {{ $labels.reason }}."
      - alert: LedgerNotSettling
        expr: max by (namespace, ledger) (dl_operator_condition{operator="$operator", condition="Progressing", status="True"})
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ledger }} has been changing for an hour. Its condition Progressing says what it waits for."
      - alert: LedgerObserversNotReady
        expr: max by (namespace, ledger) (dl_operator_condition{operator="$operator", condition="ObserversReady", status="False"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Not all observers of {{ $labels.ledger }} serve. Its condition ObserversReady says why."
      - alert: LedgerBackupFailing
        expr: max by (namespace, ledger) (dl_operator_condition{operator="$operator", condition="BackedUp", status="False", reason!~"BackupStarting|BackupHasGap"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ledger }} is not being backed up. Its condition BackedUp says why."
      - alert: LedgerBackupStale
        expr: max by (namespace, ledger) (dl_operator_backup_age_seconds{operator="$operator"}) > 900
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A restore of {{ $labels.ledger }} would lose over 15 minutes. Its condition BackedUp says why."
      - alert: LedgerBackupHasGap
        expr: max by (namespace, ledger) (dl_operator_condition{operator="$operator", reason="BackupHasGap"})
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The backup of {{ $labels.ledger }} has a gap. Its condition BackedUp names it."
      - alert: LedgerHasTwoOperators
        expr: max by (namespace, ledger, operator, owner) (dl_operator_other_owner{operator="$operator"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The operators in {{ $labels.owner }} and {{ $labels.operator }} both watch {{ $labels.ledger }}."
      - alert: LedgerOperatorDown
        expr: absent(leader_election_master_status{operator="$operator"} == 1)
        for: 5m
        labels: {severity: warning, namespace: "$operator"}
        annotations:
          summary: No operator leads in $operator, so the status of its ledgers is out of date.
