# Cases for `promtool test rules`. The test renders operator-rules.json from the chart, for an operator in the namespace shop.
rule_files: [operator-rules.json]
evaluation_interval: 1m
tests:
  - name: every reason has an alert, one that nobody has thought of yet too
    interval: 1m
    input_series:
      - {series: 'dl_operator_degraded{operator="shop", namespace="a", ledger="orders", reason="KeysLost"}', values: 1x10}
      - {series: 'dl_operator_degraded{operator="shop", namespace="a", ledger="orders", reason="Unheard"}', values: 1x10}
      - {series: 'dl_operator_degraded{operator="other", namespace="b", ledger="orders", reason="Forked"}', values: 1x10}
    alert_rule_test:
      - alertname: LedgerInDanger
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: a, ledger: orders, reason: KeysLost}
            exp_annotations: {summary: "orders is degraded: KeysLost. Its condition Degraded says what to do."}
      - {alertname: LedgerDegraded, eval_time: 2m}
      - alertname: LedgerDegraded
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: a, ledger: orders, reason: Unheard}
            exp_annotations: {summary: "orders is degraded: Unheard. Its condition Degraded says what to do."}

  - name: what is not a degraded ledger
    interval: 1m
    input_series:
      - {series: 'dl_operator_condition{operator="shop", namespace="a", ledger="orders", condition="Ready", status="Unknown", reason="Unreachable"}', values: 1x20}
      - {series: 'dl_operator_condition{operator="shop", namespace="a", ledger="big", condition="Warning", status="True", reason="RetentionExceedsVolume"}', values: 1x20}
      - {series: 'dl_operator_other_owner{operator="shop", namespace="a", ledger="theirs", owner="other"}', values: 1x20}
      - {series: 'leader_election_master_status{operator="shop"}', values: 1x10 0x10}
    alert_rule_test:
      - alertname: LedgerUnseen
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: a, ledger: orders}
            exp_annotations: {summary: "The operator cannot reach the members of orders."}
      - alertname: LedgerWarning
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: a, ledger: big, reason: RetentionExceedsVolume}
            exp_annotations: {summary: "The spec of big invites trouble: RetentionExceedsVolume."}
      - alertname: LedgerHasTwoOperators
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: a, ledger: theirs, operator: shop, owner: other}
            exp_annotations: {summary: "The operators in other and shop both watch theirs."}
      - {alertname: LedgerOperatorDown, eval_time: 10m}
      - alertname: LedgerOperatorDown
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop}
            exp_annotations: {summary: "No operator leads in shop, so the status of its ledgers is out of date."}

  - name: a wait that does not end is told, also if its reason keeps changing
    interval: 1m
    input_series:
      - {series: 'dl_operator_condition{operator="shop", namespace="a", ledger="orders", condition="Progressing", status="True", reason="VolumeGrowing"}', values: 1x70}
      - {series: 'dl_operator_condition{operator="shop", namespace="a", ledger="orders", condition="ObserversReady", status="False", reason="ObserversFailing"}', values: 1x70}
      - {series: 'dl_operator_condition{operator="shop", namespace="a", ledger="orders", condition="BackedUp", status="False", reason="BackupNotRunning"}', values: 1x3 stale}
      - {series: 'dl_operator_condition{operator="shop", namespace="a", ledger="orders", condition="BackedUp", status="False", reason="BackupFailing"}', values: _x4 1x10}
      - {series: 'dl_operator_condition{operator="shop", namespace="a", ledger="new", condition="BackedUp", status="False", reason="BackupStarting"}', values: 1x10}
    alert_rule_test:
      - alertname: LedgerBackupFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: a, ledger: orders}
            exp_annotations: {summary: "orders is not being backed up. Its condition BackedUp says why."}
      - alertname: LedgerObserversNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: a, ledger: orders}
            exp_annotations: {summary: "Not all observers of orders serve. Its condition ObserversReady says why."}
      - {alertname: LedgerNotSettling, eval_time: 50m}
      - alertname: LedgerNotSettling
        eval_time: 61m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: a, ledger: orders}
            exp_annotations: {summary: "orders has been changing for an hour. Its condition Progressing says what it waits for."}
