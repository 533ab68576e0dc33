# promtool test rules deploy/prometheus/rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a healthy monitor raises nothing, in session or through the night
    interval: 1m
    input_series:
      - {series: 'up{job="jumpwatch", instance="a"}', values: 1x60}
      - {series: 'jumpwatch_info{job="jumpwatch", instance="a", role="all"}', values: 1x60}
      - {series: 'jumpwatch_active{job="jumpwatch", instance="a"}', values: 1x60}
      - {series: 'jumpwatch_ready{job="jumpwatch", instance="a"}', values: 1x60}
      - {series: 'jumpwatch_caught_up{job="jumpwatch", instance="a"}', values: 0x5 1x54}
      - {series: 'jumpwatch_next_bar_timestamp_seconds{instance="a"}', values: 60+60x20 63000x39}
      - {series: 'jumpwatch_checkpoint_timestamp_seconds{instance="a"}', values: 0+60x20 1200x39}
      - {series: 'jumpwatch_messages_total{instance="a"}', values: 0+1000x20 20000x39}
      - {series: 'jumpwatch_ticks_total{instance="a", outcome="used"}', values: 0+1000x20 20000x39}
      - {series: 'jumpwatch_ticks_total{instance="a", outcome="out_of_hours"}', values: 0+500x60}
      - {series: 'jumpwatch_ticks_total{instance="a", outcome="late"}', values: 0+1x20 20x39}
      - {series: 'jumpwatch_faults_total{instance="a", kind="idle_partition"}', values: 0+1x60}
      - {series: 'jumpwatch_sink_up{instance="a", sink="slack"}', values: 1x9 0 1x49}
      - {series: 'jumpwatch_sink_waiting_alerts{instance="a", sink="slack"}', values: 0x9 1 0x49}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 60m, exp_samples: []}

  - name: a standby covers for a dead panel, but a tick worker alone does not
    interval: 1m
    input_series:
      - {series: 'up{job="jumpwatch", instance="a"}', values: 1x4 0x25}
      - {series: 'jumpwatch_info{job="jumpwatch", instance="b", role="panel"}', values: 1x30}
      - {series: 'jumpwatch_active{job="jumpwatch", instance="b"}', values: 1x30}
      - {series: 'jumpwatch_ready{job="jumpwatch", instance="b"}', values: 1x14 0x15}
      - {series: 'jumpwatch_info{job="jumpwatch", instance="c", role="ticks"}', values: 1x30}
      - {series: 'jumpwatch_active{job="jumpwatch", instance="c"}', values: 1x30}
      - {series: 'jumpwatch_ready{job="jumpwatch", instance="c"}', values: 1x30}
    alert_rule_test:
      - {alertname: JumpwatchNotWatching, eval_time: 16m, exp_alerts: []}
      - alertname: JumpwatchInstanceDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: jumpwatch, instance: a}
            exp_annotations: {summary: a is down or not ready}
      - alertname: JumpwatchNotWatching
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No monitor is running and in touch with Kafka}

  - name: a monitor that falls behind
    interval: 1m
    input_series:
      - {series: 'jumpwatch_caught_up{instance="a"}', values: 1x4 0x25}
      - {series: 'jumpwatch_active{instance="a"}', values: 1x30}
      - {series: 'jumpwatch_caught_up{instance="standby"}', values: 0x30}
      - {series: 'jumpwatch_active{instance="standby"}', values: 0x30}
      - {series: 'jumpwatch_simulations_pending{instance="a"}', values: 50x30}
    alert_rule_test:
      - alertname: JumpwatchLagging
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a has had a backlog for 10 minutes}
      - alertname: JumpwatchSimulationsBehind
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: Simulations are piling up; raise the setting workers}

  - name: what the watchdog finds fires at once, and one cause fires one rule
    interval: 1m
    input_series:
      - {series: 'jumpwatch_problem{instance="a", kind="cold_start", severity="warning"}', values: 1 1 stale}
      - {series: 'jumpwatch_problem{instance="a", kind="feed", severity="critical"}', values: _ _ 1x3 stale}
      - {series: 'jumpwatch_problem{instance="a", kind="brokers", severity="critical"}', values: _x9 1x2}
      - {series: 'jumpwatch_problem{instance="a", kind="late_ticks", severity="warning"}', values: _x9 1x2}
      - {series: 'jumpwatch_active{instance="a"}', values: 1x12}
      - {series: 'jumpwatch_info{instance="a", role="all"}', values: 1x12}
      - {series: 'jumpwatch_ready{instance="a"}', values: 1 1 0x10}
      - {series: 'jumpwatch_blind{instance="a"}', values: 0 0 1x10}
    alert_rule_test:
      - alertname: JumpwatchColdStart
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: cold_start}
            exp_annotations: {summary: "a is warming up, and cannot yet alert on jumps or on large moves"}
      - {alertname: JumpwatchNeedsAttention, eval_time: 1m, exp_alerts: []}
      - {alertname: JumpwatchBarsOverdue, eval_time: 1m, exp_alerts: []}
      - alertname: JumpwatchBarsOverdue
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, kind: feed}
            exp_annotations: {summary: "a is behind the market: feed; its /readyz has the mend"}
      - {alertname: JumpwatchCannotPage, eval_time: 5m, exp_alerts: []}
      - {alertname: JumpwatchNotWatching, eval_time: 5m, exp_alerts: []}
      - {alertname: JumpwatchBarsOverdue, eval_time: 10m, exp_alerts: []}
      - alertname: JumpwatchCannotPage
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, kind: brokers}
            exp_annotations: {summary: "a cannot page: brokers; its /readyz has the mend"}
      - {alertname: JumpwatchNeedsAttention, eval_time: 9m, exp_alerts: []}
      - alertname: JumpwatchNeedsAttention
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: late_ticks}
            exp_annotations: {summary: "a has a problem: late_ticks; its /readyz has the mend"}

  - name: a dead sink
    interval: 1m
    input_series:
      - {series: 'jumpwatch_sink_up{sink="slack"}', values: 1x4 0x10}
      - {series: 'jumpwatch_sink_waiting_alerts{sink="slack"}', values: 0x4 3x10}
      - {series: 'jumpwatch_sink_dropped_alerts_total{sink="slack"}', values: 0x9 2x5}
    alert_rule_test:
      - alertname: JumpwatchSinkFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, sink: slack}
            exp_annotations: {summary: slack is not taking alerts}
      - {alertname: JumpwatchAlertsDropped, eval_time: 8m, exp_alerts: []}
      - alertname: JumpwatchAlertsDropped
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, sink: slack}
            exp_annotations: {summary: The queue of slack overflowed; the events topic has what was dropped}

  - name: a bad feed
    interval: 1m
    input_series:
      - {series: 'jumpwatch_ticks_total{instance="a", outcome="used"}', values: 0+950x20}
      - {series: 'jumpwatch_ticks_total{instance="a", outcome="late"}', values: 0+50x20}
      - {series: 'jumpwatch_faults_total{instance="a", kind="offsets_expired"}', values: 0x9 1x10}
    alert_rule_test:
      - alertname: JumpwatchTicksRejected
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: 5% of ticks are late or rejected}
      - alertname: JumpwatchFault
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: offsets_expired}
            exp_annotations: {summary: "Input was lost on a: offsets_expired"}

  - name: a full disk and a failed simulation
    interval: 1m
    input_series:
      - {series: 'jumpwatch_disk_writable{instance="a"}', values: 0x30}
      - {series: 'jumpwatch_checkpoint_timestamp_seconds{instance="a"}', values: 0x30}
      - {series: 'jumpwatch_messages_total{instance="a"}', values: 0+100x30}
      - {series: 'jumpwatch_simulations_total{instance="a", outcome="failed"}', values: 0x4 1x25}
    alert_rule_test:
      - alertname: JumpwatchDiskUnwritable
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a cannot write its checkpoints or its events file}
      - alertname: JumpwatchCheckpointStale
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a reads messages but has stopped saving checkpoints}
      - alertname: JumpwatchSimulationsFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, outcome: failed}
            exp_annotations: {summary: "A simulation failed, so some intervals and p-values are stale"}

  - name: a stale holding, a bad positions file and a calendar that runs out
    interval: 1m
    input_series:
      - {series: 'jumpwatch_book_unpriced_positions{instance="a", kind="stale"}', values: 0x4 2x25}
      - {series: 'jumpwatch_book_unpriced_positions{instance="a", kind="missing"}', values: 1x10 0x19}
      - {series: 'jumpwatch_feed_problems_total{instance="a", kind="bad_positions"}', values: 0x4 1x25}
      - {series: 'jumpwatch_feed_problems_total{instance="a", kind="gap"}', values: 0+1x30}
      # 30 days and 10 minutes from the start.
      - {series: 'jumpwatch_calendar_end_timestamp_seconds{instance="a"}', values: 2592600x30}
    alert_rule_test:
      - {alertname: JumpwatchHoldingsUnpriced, eval_time: 18m, exp_alerts: []}
      - alertname: JumpwatchHoldingsUnpriced
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: stale}
            exp_annotations: {summary: 2 holding(s) have a stale price; the page names them}
      - alertname: JumpwatchPositionsRefused
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: bad_positions}
            exp_annotations: {summary: "a could not use the positions file, and kept the last good book"}
      - {alertname: JumpwatchCalendarEnding, eval_time: 9m, exp_alerts: []}
      - alertname: JumpwatchCalendarEnding
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The calendar's holidays end within 30 days, or have ended; upgrade exchange-calendars
