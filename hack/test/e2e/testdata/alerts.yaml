# Cases for `promtool test rules`. The test renders rules.json from the chart, for the ledger shop/orders.
rule_files: [rules.json]
evaluation_interval: 1m
tests:
  - name: the last member with a quorum vanishes, and another ledger does not hide that
    interval: 1m
    input_series:
      - {series: 'dl_quorum{namespace="shop", ledger="orders", pod="a"}', values: 1x5 stale}
      - {series: 'dl_quorum{namespace="shop", ledger="orders", pod="b"}', values: 0x20}
      - {series: 'dl_quorum{namespace="shop", ledger="other", pod="c"}', values: 1x20}
    alert_rule_test:
      - {alertname: LedgerQuorumLost, eval_time: 5m}
      - alertname: LedgerQuorumLost
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: shop, ledger: orders}
            exp_annotations: {summary: "No member of orders reports a quorum, so nothing is delivered."}

  - name: a restart is no risk, and a member that stays away is
    interval: 1m
    input_series:
      - {series: 'dl_members{namespace="shop", ledger="orders", pod="a"}', values: 4x30}
      - {series: 'dl_faults{namespace="shop", ledger="orders", pod="a"}', values: 1x30}
      - {series: 'dl_active_members{namespace="shop", ledger="orders", pod="a"}', values: 4 3 3 4x7 3x19}
    alert_rule_test:
      - {alertname: LedgerQuorumAtRisk, eval_time: 12m}
      - alertname: LedgerQuorumAtRisk
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, ledger: orders}
            exp_annotations: {summary: "One more failure would stop orders."}

  - name: a ledger that tolerates no fault is not at risk for that
    interval: 1m
    input_series:
      - {series: 'dl_members{namespace="shop", ledger="orders", pod="a"}', values: 3x30}
      - {series: 'dl_faults{namespace="shop", ledger="orders", pod="a"}', values: 0x30}
      - {series: 'dl_active_members{namespace="shop", ledger="orders", pod="a"}', values: 3x30}
    alert_rule_test:
      - {alertname: LedgerQuorumAtRisk, eval_time: 22m}

  - name: a stall is neither rest nor work
    interval: 1m
    input_series:
      - {series: 'dl_pending_bytes{namespace="shop", ledger="orders", pod="stalled"}', values: 9x10}
      - {series: 'dl_epoch{namespace="shop", ledger="orders", pod="stalled"}', values: 5x10}
      - {series: 'dl_pending_bytes{namespace="shop", ledger="orders", pod="idle"}', values: 0x10}
      - {series: 'dl_epoch{namespace="shop", ledger="orders", pod="idle"}', values: 5x10}
      - {series: 'dl_pending_bytes{namespace="shop", ledger="orders", pod="busy"}', values: 9x10}
      - {series: 'dl_epoch{namespace="shop", ledger="orders", pod="busy"}', values: 0+600x10}
      # These two judge for themselves.
      - {series: 'dl_pending_bytes{namespace="shop", ledger="orders", pod="slow"}', values: 9x10}
      - {series: 'dl_epoch{namespace="shop", ledger="orders", pod="slow"}', values: 5x10}
      - {series: 'dl_problem{namespace="shop", ledger="orders", pod="slow", kind="Stalled"}', values: 0x10}
      - {series: 'dl_problem{namespace="shop", ledger="orders", pod="says-so", kind="Stalled"}', values: 1x10}
    alert_rule_test:
      - {alertname: LedgerMemberProblem, eval_time: 8m}
      - alertname: LedgerStalled
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: shop, ledger: orders, pod: says-so}
            exp_annotations: {summary: "says-so holds transactions, and no epoch closes."}
          - exp_labels: {severity: critical, namespace: shop, ledger: orders, pod: stalled}
            exp_annotations: {summary: "stalled holds transactions, and no epoch closes."}

  - name: a member lags, unless it is meant to
    interval: 1m
    input_series:
      - {series: 'dl_epoch{namespace="shop", ledger="orders", pod="quick"}', values: 0+600x20}
      - {series: 'dl_delivered_epoch{namespace="shop", ledger="orders", pod="quick"}', values: 0+595x20}
      - {series: 'dl_low_bandwidth{namespace="shop", ledger="orders", pod="quick"}', values: 0x20}
      - {series: 'dl_delivered_epoch{namespace="shop", ledger="orders", pod="slow"}', values: 0+100x20}
      - {series: 'dl_low_bandwidth{namespace="shop", ledger="orders", pod="slow"}', values: 0x20}
      - {series: 'dl_delivered_epoch{namespace="shop", ledger="orders", pod="low"}', values: 0x20}
      - {series: 'dl_low_bandwidth{namespace="shop", ledger="orders", pod="low"}', values: 1x20}
    alert_rule_test:
      - alertname: LedgerMemberLagging
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, ledger: orders, pod: slow}
            exp_annotations: {summary: "slow delivers more than two minutes behind agreement."}

  - name: one offence is told, and then forgotten
    interval: 1m
    input_series:
      - {series: 'dl_misbehaviour_total{namespace="shop", ledger="orders", pod="a", member="node-2", offence="lying"}', values: 0x4 1x30}
    alert_rule_test:
      - {alertname: LedgerPeerMisbehaving, eval_time: 4m}
      - alertname: LedgerPeerMisbehaving
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: shop, ledger: orders, member: node-2, offence: lying}
            exp_annotations: {summary: "node-2 did what no correct member does: lying."}
      - {alertname: LedgerPeerMisbehaving, eval_time: 25m}

  - name: a disk fills
    interval: 1m
    input_series:
      - {series: 'dl_volume_bytes{namespace="shop", ledger="orders", pod="a"}', values: 100x20}
      - {series: 'dl_volume_free_bytes{namespace="shop", ledger="orders", pod="a"}', values: 20x9 10x10}
    alert_rule_test:
      - {alertname: LedgerDiskFilling, eval_time: 9m}
      - alertname: LedgerDiskFilling
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, ledger: orders, pod: a}
            exp_annotations: {summary: "a has 10% of its volume free."}

  - name: a member's problem is told, unless another alert tells it
    interval: 1m
    input_series:
      - {series: 'dl_problem{namespace="shop", ledger="orders", pod="a", kind="Forked"}', values: 0x4 1x10}
      - {series: 'dl_problem{namespace="shop", ledger="orders", pod="a", kind="NoQuorum"}', values: 1x15}
    alert_rule_test:
      - {alertname: LedgerMemberProblem, eval_time: 4m}
      - alertname: LedgerMemberProblem
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: shop, ledger: orders, pod: a, kind: Forked}
            exp_annotations: {summary: "a reports Forked."}

  - name: a member that differs is named once
    interval: 1m
    input_series:
      - {series: 'dl_peer_differs{namespace="shop", ledger="orders", pod="a", member="node-3"}', values: 0x4 1x10}
      - {series: 'dl_peer_differs{namespace="shop", ledger="orders", pod="b", member="node-3"}', values: 0x4 1x10}
      - {series: 'dl_peer_differs{namespace="shop", ledger="orders", pod="a", member="node-1"}', values: 0x15}
    alert_rule_test:
      - {alertname: LedgerForked, eval_time: 4m}
      - alertname: LedgerForked
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: shop, ledger: orders, member: node-3}
            exp_annotations: {summary: "node-3 has another ledger than a peer. The condition Degraded of orders says what to do."}

  - name: a slow disk is neither a busy nor an idle one
    interval: 1m
    input_series:
      - {series: 'dl_sync_seconds_sum{namespace="shop", ledger="orders", pod="slow"}', values: 0+40x20}
      - {series: 'dl_sync_seconds_count{namespace="shop", ledger="orders", pod="slow"}', values: 0+20x20}
      - {series: 'dl_sync_seconds_sum{namespace="shop", ledger="orders", pod="busy"}', values: 0+50x20}
      - {series: 'dl_sync_seconds_count{namespace="shop", ledger="orders", pod="busy"}', values: 0+9000x20}
      - {series: 'dl_sync_seconds_sum{namespace="shop", ledger="orders", pod="idle"}', values: 7x20}
      - {series: 'dl_sync_seconds_count{namespace="shop", ledger="orders", pod="idle"}', values: 2x20}
    alert_rule_test:
      - alertname: LedgerDiskSlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, ledger: orders, pod: slow}
            exp_annotations: {summary: "slow waits over a second for each sync of its volume."}

  - name: an observer's troubles and a member's lesser ones wake nobody
    interval: 1m
    input_series:
      - {series: 'dl_problem{namespace="shop", ledger="orders", pod="a", kind="BackupStalled"}', values: 1x15}
      - {series: 'dl_observer_problem{namespace="shop", ledger="orders", pod="o", kind="NotFollowing"}', values: 1x15}
      - {series: 'dl_observer_volume_bytes{namespace="shop", ledger="orders", pod="o"}', values: 100x15}
      - {series: 'dl_observer_volume_free_bytes{namespace="shop", ledger="orders", pod="o"}', values: 10x15}
    alert_rule_test:
      - {alertname: LedgerMemberProblem, eval_time: 11m}
      - alertname: LedgerNeedsAttention
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, ledger: orders, pod: a, kind: BackupStalled}
            exp_annotations: {summary: "a reports BackupStalled."}
      - alertname: LedgerObserverProblem
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, ledger: orders, pod: o, kind: NotFollowing}
            exp_annotations: {summary: "o reports NotFollowing."}
      - alertname: LedgerDiskFilling
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: shop, ledger: orders, pod: o}
            exp_annotations: {summary: "o has 10% of its volume free."}
