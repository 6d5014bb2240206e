# docs/operations.md says what to do about each alert. rules.test.yml holds their unit tests.
groups:
  - name: varstream
    rules:
      - record: role:varstream_consumer_lag_records:sum
        expr: sum by (role) (varstream_consumer_lag_records)

      - record: role:varstream_ready:sum
        expr: sum by (role) (varstream_ready) > 0

      # A backfill passes through the red zones of the past. Lag shows a fast one, and the age of
      # the days shows one that the workers keep up with. The zones' counts are not capped, so
      # this sees every instrument.
      - alert: VarstreamRedZone
        expr: |
          sum by (source, model, confidence) (varstream_zone_instruments{zone="red", stale="false"}) > 0
          unless on () role:varstream_consumer_lag_records:sum{role=~"forecaster|backtester"} > 1000
        # A restart or a burst of lag must not resolve it, and then page again.
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.model }} from {{ $labels.source }} at {{ $labels.confidence }} is in the red
            zone for {{ $value }} instrument(s).
          description: >-
            Most exceptions:
            {{- range printf "topk(5, varstream_exceptions{source=%q, model=%q, confidence=%q} and varstream_basel_zone == 2)"
            $labels.source $labels.model $labels.confidence | query }}
            {{ .Labels.instrument }} ({{ .Value }}){{ end }}

      - alert: VarstreamStaleData
        expr: |
          sum(varstream_stale_instruments) > 0
          unless on () role:varstream_consumer_lag_records:sum{role="forecaster"} > 1000
        for: 30m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} instrument(s) have no recent close, so their VaR is out of date."

      - alert: VarstreamDataQuality
        expr: |
          sum by (problem) (varstream_data_quality_instruments{problem="stale_price"}) > 0
          unless on () role:varstream_consumer_lag_records:sum{role="forecaster"} > 1000
        for: 30m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} instrument(s) have a price that has stopped moving."

      - alert: VarstreamLag
        expr: role:varstream_consumer_lag_records:sum > 1000
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The {{ $labels.role }} is {{ $value | humanize }} records behind.

      - alert: VarstreamStalled
        expr: |
          sum by (instance, role) (varstream_consumer_lag_records) > 0
          and on (instance, role) rate(varstream_batch_duration_seconds_count[2m]) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The {{ $labels.role }} on {{ $labels.instance }} has lag and applies nothing.

      # increase() misses what a new process counted before its first scrape.
      - alert: VarstreamDeadLetters
        expr: |
          sum by (role, reason) (
            varstream_dead_letters_total
              and on (job, instance) time() - process_start_time_seconds < 15 * 60
            or increase(varstream_dead_letters_total[15m])
          ) > 0
        labels:
          severity: warning
        annotations:
          summary: The {{ $labels.role }} has refused records as {{ $labels.reason }}.

      # A long digest_interval also makes alerts wait, so waiting alone is no failure.
      - alert: VarstreamHookFailing
        expr: |
          max by (hook) (varstream_pending_delivery_age_seconds) > 5 * 60
            and sum by (hook) (increase(varstream_deliveries_total{outcome="failed"}[1h])) > 0
          or sum by (hook) (increase(varstream_deliveries_total{outcome="given_up"}[15m])) > 0
        labels:
          severity: critical
        annotations:
          summary: Alerts do not reach the hook {{ $labels.hook }}.

      - alert: VarstreamWorkerDown
        expr: |
          min by (instance) (up{job="varstream"} or varstream_ready) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The worker {{ $labels.instance }} does not answer, or is not consuming.

      # Service discovery forgets a worker that is gone, and nobody reports its lag.
      - alert: VarstreamRoleDown
        expr: |
          absent(role:varstream_ready:sum{role="forecaster"})
          or absent(role:varstream_ready:sum{role="covariance"})
          or absent(role:varstream_ready:sum{role="backtester"})
          or absent(role:varstream_ready:sum{role="notifier"})
          or (max by (role) (varstream_role_expected) unless role:varstream_ready:sum)
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: No worker runs the {{ $labels.role }} role.
