# Prometheus alert rules, for one prefix. Each has a row in docs/runbook.md.
groups:
  - name: marginwatch
    rules:
      - alert: MarginwatchNoWorkerReady
        expr: absent(marginwatch_ready == 1)
        for: 30s
        labels: {severity: page}
        annotations: {summary: "No worker is ready, so nobody is being margined."}
      # Long enough for a first start to compile the kernel.
      - alert: MarginwatchWorkerUnready
        expr: marginwatch_ready == 0
        for: 3m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} has not been ready for three minutes."}
      # A rolling upgrade of three workers may change one's readiness a dozen times.
      - alert: MarginwatchWorkerFlapping
        expr: >-
          changes(marginwatch_ready[15m]) > 12
          or (changes(process_start_time_seconds[15m]) > 3 and last_over_time(marginwatch_ready[15m]))
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} keeps restarting, or losing its readiness."}
      - alert: MarginwatchNoIntake
        expr: absent(marginwatch_duty{duty="intake"} == 1)
        for: 30s
        labels: {severity: page}
        annotations: {summary: No worker is taking messages in.}
      - alert: MarginwatchShardMissing
        expr: (count(max by (duty) (marginwatch_duty{duty=~"shard-.*"}) == 1) or vector(0)) < max(marginwatch_shards)
        for: 30s
        labels: {severity: page}
        annotations: {summary: Some members are not being watched.}
      # At once, since kill switches have closed by now. It catches spells too short for the next rule.
      - alert: MarginwatchUnmargined
        expr: max(max_over_time(marginwatch_lag_seconds[2m])) > 20
        labels: {severity: page}
        annotations: {summary: "Input has waited over 20 seconds, perhaps behind a feed's open transaction."}
      - alert: MarginwatchBehind
        expr: max(marginwatch_lag_seconds) > 5 or max(marginwatch_lag_records) > 50000
        for: 30s
        labels: {severity: page}
        annotations: {summary: Utilisation is out of date.}
      - alert: MarginwatchSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(marginwatch_latency_seconds_bucket[5m]))) > 0.5
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: Events come over half a second after their cause.}
      - alert: MarginwatchRejecting
        expr: sum by (code) (increase(marginwatch_rejected_total[5m])) > 0
        labels: {severity: page}
        annotations: {summary: "Messages were rejected as {{ $labels.code }}, and are in no figure."}
      - alert: MarginwatchHolding
        expr: sum(increase(marginwatch_events_total{type="held"}[5m])) > 0
        labels: {severity: ticket}
        annotations: {summary: "Messages name an unknown member, contract, security or trade."}
      - alert: MarginwatchRestarting
        expr: sum by (duty) (increase(marginwatch_takeovers_total[15m])) > 5
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.duty }} keeps being restored."}
      - alert: MarginwatchNoCheckpoint
        expr: time() - max by (duty) (marginwatch_checkpoint_timestamp_seconds) > 1800
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.duty }} has stored no checkpoint for half an hour."}

      # Monday to Friday, 09:30 to 16:30 in India. Prometheus keeps UTC, and knows no holidays.
      - record: marginwatch:market_open
        expr: vector(1) and day_of_week() >= 1 <= 5 and hour() >= 4 < 11
      # Until 23:30, for the evening session.
      - record: marginwatch:commodities_open
        expr: vector(1) and day_of_week() >= 1 <= 5 and hour() >= 4 < 18
      - alert: MarginwatchFeedSilent
        expr: >-
          (max by (feed) (marginwatch_feed_silence_seconds{feed=~"trades|prices"}) > 60
            and on () marginwatch:commodities_open)
          or (max by (feed) (marginwatch_feed_silence_seconds{feed="ndsom-ticks"}) > 600
            and on () marginwatch:market_open)
        labels: {severity: page}
        annotations: {summary: "Nothing is coming on {{ $labels.feed }}."}
      - alert: MarginwatchCurveOld
        expr: max(marginwatch_curve_age_seconds) > 900 and on () marginwatch:market_open
        labels: {severity: ticket}
        annotations: {summary: Securities have not been valued for 15 minutes.}
