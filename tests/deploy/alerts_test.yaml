# For `promtool test rules`. Time 0 is midnight UTC on a Thursday, which is 05:30 in India.
rule_files: [../../deploy/alerts.yaml]
evaluation_interval: 30s
tests:
  - name: a healthy service in market hours raises nothing
    interval: 1m
    input_series:
      - {series: 'marginwatch_duty{duty="intake"}', values: 1x300}
      - {series: 'marginwatch_duty{duty="shard-0"}', values: 1x300}
      - {series: marginwatch_shards, values: 1x300}
      - {series: marginwatch_ready, values: 1x300}
      - {series: marginwatch_lag_seconds, values: 0.2x300}
      - {series: marginwatch_lag_records, values: 300x300}
      - {series: 'marginwatch_latency_seconds_bucket{le="0.05"}', values: 0+100x300}
      - {series: 'marginwatch_latency_seconds_bucket{le="+Inf"}', values: 0+100x300}
      - {series: 'marginwatch_rejected_total{code="invalid"}', values: 3x300}
      - {series: 'marginwatch_events_total{type="held"}', values: 0x300}
      - {series: 'marginwatch_takeovers_total{duty="intake"}', values: 1x300}
      - {series: 'marginwatch_checkpoint_timestamp_seconds{duty="intake"}', values: 0+60x300}
      - {series: 'marginwatch_feed_silence_seconds{feed="trades"}', values: 1x300}
      - {series: 'marginwatch_feed_silence_seconds{feed="ndsom-ticks"}', values: 200x300}
      - {series: marginwatch_curve_age_seconds, values: 200x300}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 290m, exp_samples: []}

  - name: every fault raises its alert
    interval: 1m
    input_series:
      - {series: 'marginwatch_duty{duty="intake"}', values: 0x300}
      - {series: 'marginwatch_duty{duty="shard-0", instance="a"}', values: 1x300}
      - {series: 'marginwatch_duty{duty="shard-0", instance="b"}', values: 1x300}
      - {series: marginwatch_shards, values: 2x300}
      - {series: marginwatch_lag_seconds, values: 21x300}
      - {series: marginwatch_ready, values: 0x300}
      - {series: process_start_time_seconds, values: 0+60x300}
      - {series: 'marginwatch_latency_seconds_bucket{le="0.5"}', values: 0+90x300}
      - {series: 'marginwatch_latency_seconds_bucket{le="1"}', values: 0+100x300}
      - {series: 'marginwatch_latency_seconds_bucket{le="+Inf"}', values: 0+100x300}
      - {series: 'marginwatch_rejected_total{code="invalid"}', values: 0x287 1x12}
      - {series: 'marginwatch_events_total{type="held"}', values: 0x287 1x12}
      - {series: 'marginwatch_takeovers_total{duty="intake"}', values: 0+1x300}
      - {series: 'marginwatch_checkpoint_timestamp_seconds{duty="intake"}', values: 0x300}
      - {series: 'marginwatch_feed_silence_seconds{feed="prices"}', values: 0+60x300}
      - {series: marginwatch_curve_age_seconds, values: 0+60x300}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 290m
        exp_samples: [{labels: "{}", value: 14}]
    alert_rule_test:
      # 08:30 in India: silence is no fault before the open.
      - {alertname: MarginwatchFeedSilent, eval_time: 180m, exp_alerts: []}
      - {alertname: MarginwatchCurveOld, eval_time: 180m, exp_alerts: []}

  - name: workers wedged outside their group page, though their other gauges look healthy
    interval: 15s
    input_series:
      - {series: 'marginwatch_ready{instance="a"}', values: 1x3 0x20}
      - {series: 'marginwatch_duty{duty="intake"}', values: 1x24}
      - {series: marginwatch_lag_seconds, values: 0.009x24}
    promql_expr_test:
      - expr: &paging count by (alertname) (ALERTS{alertstate="firing", severity="page"})
        eval_time: 90s
        exp_samples: [{labels: '{alertname="MarginwatchNoWorkerReady"}', value: 1}]

  - name: one worker that stays unready, flaps or restarts pages, and an upgrade or another program does not
    interval: 15s
    input_series:
      - {series: 'marginwatch_duty{duty="intake"}', values: 1x24}
      - {series: 'marginwatch_ready{instance="stuck"}', values: 0x24}
      - {series: 'marginwatch_ready{instance="flapping"}', values: 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1x10}
      - {series: 'marginwatch_ready{instance="upgraded"}', values: 0x6 1 0 1 0 1 0 1x10}
      - {series: 'marginwatch_ready{instance="crashing"}', values: 1x24}
      - {series: 'process_start_time_seconds{instance="crashing"}', values: 0+15x24}
      - {series: 'process_start_time_seconds{instance="another program"}', values: 0+15x24}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing", severity="page"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="MarginwatchWorkerUnready", instance="stuck"}', value: 1}
          - {labels: '{alertname="MarginwatchWorkerFlapping", instance="flapping"}', value: 1}
          - {labels: '{alertname="MarginwatchWorkerFlapping", instance="crashing"}', value: 1}

  - name: a broker's failure pages nobody, but input that is withheld for 25 seconds does
    interval: 15s
    input_series:
      - {series: marginwatch_ready, values: 1x24}
      - {series: 'marginwatch_duty{duty="intake"}', values: 1x24}
      - {series: marginwatch_lag_seconds, values: 0 0 14 0x9 10 25 0x9}
    promql_expr_test:
      - {expr: *paging, eval_time: 2m, exp_samples: []}
      - expr: *paging
        eval_time: 4m
        exp_samples: [{labels: '{alertname="MarginwatchUnmargined"}', value: 1}]
