# docs/runbook.md says what to do about each alert. The files *.test.yml hold their unit tests.
groups:
  - name: varstream
    rules:
      - record: role:varstream_consumer_lag_records:sum
        expr: sum by (role) (varstream_consumer_lag_records)

      - record: role:varstream_ready:sum
        expr: sum by (role) (varstream_ready) > 0

      # A backfill passes through the red zones of the past. Lag shows a fast one, and the age of
      # the days shows one that the workers keep up with. The zones' counts are not capped, so
      # this sees every instrument and book.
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

  # While a partition moves, two workers can report the same book, and then for a while none does.
  # `max by` makes that one alert, and `keep_firing_for` keeps it from resolving and firing again.
  # Stale books are left out, so that a backfill does not raise the alerts of the past.
  - name: varstream-books
    rules:
      - alert: VarstreamLimitBreach
        expr: |
          max by (instrument, measure) (varstream_limit_state == 2)
          unless on (instrument) varstream_portfolio_flag{flag="stale"}
        keep_firing_for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instrument }} is in breach of its {{ $labels.measure }} limit."
          description: &limit_used >-
            {{ range printf "max(varstream_limit_used{instrument=%q, measure=%q})"
            $labels.instrument $labels.measure | query -}}
            It uses {{ .Value | humanizePercentage }} of the limit.{{ end }}

      - alert: VarstreamLimitWarning
        expr: |
          max by (instrument, measure) (varstream_limit_state == 1)
          unless on (instrument) varstream_portfolio_flag{flag="stale"}
        for: 5m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instrument }} is close to its {{ $labels.measure }} limit."
          description: *limit_used

      - alert: VarstreamLimitUnchecked
        expr: |
          max by (instrument, measure) (varstream_limit_unchecked == 1)
          unless on (instrument) varstream_portfolio_flag{flag="stale"}
        for: 15m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            The {{ $labels.measure }} limit of {{ $labels.instrument }} cannot be checked, or only in
            part.

      # VarstreamRedZone pages for a red book. This names the book, for a ticket or a route of its own.
      - alert: VarstreamBookRedZone
        expr: |
          max by (instrument) (varstream_portfolio_flag{flag="red_zone"})
          unless on (instrument) varstream_portfolio_flag{flag="stale"}
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: The VaR of {{ $labels.instrument }} is in the red zone.

      # The ages by the clock. The newest price shows that a whole feed has stopped, even in a book
      # whose oldest is always a close.
      - record: instrument:varstream_price_age_seconds:min
        expr: min by (instrument) (time() - varstream_live_timestamp_seconds)
        labels:
          price: newest

      - record: instrument:varstream_price_age_seconds:min
        expr: |
          min by (instrument) (time() - varstream_live_timestamp_seconds + varstream_oldest_price_age_seconds)
        labels:
          price: oldest

      # Prices grow old every night, and whenever one of a book's markets closes before another.
      # So an age is judged against the greatest at this time last week, or failing that yesterday.
      # An hour either way allows for daylight saving. If the book's day closed within that hour,
      # there is no usual age, since its close may merely be later today.
      - record: instrument:varstream_price_age_seconds:usual
        expr: |
          max_over_time(instrument:varstream_price_age_seconds:min[2h] offset 167h)
            and instrument:varstream_price_age_seconds:min offset 167h
          or max_over_time(instrument:varstream_price_age_seconds:min[2h] offset 23h)
            and instrument:varstream_price_age_seconds:min offset 23h

      # The second part finds a book that has had no bar at all, well into last week's session.
      - alert: VarstreamBookOldPrices
        expr: |
          max by (instrument) (
            instrument:varstream_price_age_seconds:min > instrument:varstream_price_age_seconds:usual + 30 * 60
            or (
              varstream_portfolio_info
              and on (instrument) instrument:varstream_price_age_seconds:min{price="newest"} offset 169h < 30 * 60
              and on (instrument) instrument:varstream_price_age_seconds:min{price="newest"} offset 167h < 30 * 60
              unless on (instrument) varstream_live_timestamp_seconds
            )
          )
          unless on (instrument) varstream_portfolio_flag{flag="stale"}
        for: 5m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: The prices of {{ $labels.instrument }} are older than is usual at this time.

      # The counts are not capped, so this sees the books that the rules above cannot.
      - alert: VarstreamBooksOverCap
        expr: |
          sum by (flag) (
            max by (partition, flag) (varstream_flagged_portfolios_over_cap{flag=~"breach|unchecked|warning|red_zone"})
          ) > 0
        for: 15m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $value }} book(s) with the flag {{ $labels.flag }} are over metrics.max_portfolios, and
            so raise no alert of their own.
