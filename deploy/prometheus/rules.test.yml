# Run with: promtool test rules rules.test.yml. Each series has one sample a minute.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: red instruments on two workers give one alert, which outlasts a restart
    interval: 1m
    input_series:
      - series: varstream_zone_instruments{instance="a", source="varstream", model="m", confidence="0.99", zone="red", stale="false"}
        values: 0x4 600x4 stale _x2 600x6 0x20
      - series: varstream_zone_instruments{instance="b", source="varstream", model="m", confidence="0.99", zone="red", stale="false"}
        values: 0x4 400x4 stale _x2 400x6 0x20
      - series: varstream_zone_instruments{instance="a", source="varstream", model="m", confidence="0.99", zone="yellow", stale="false"}
        values: 7x40
      - series: varstream_exceptions{instrument="SPX", source="varstream", model="m", confidence="0.99"}
        values: 12x40
      - series: varstream_basel_zone{instrument="SPX", source="varstream", model="m", confidence="0.99"}
        values: 2x40
      - series: varstream_exceptions{instrument="WTI", source="varstream", model="m", confidence="0.99"}
        values: 6x40
      - series: varstream_basel_zone{instrument="WTI", source="varstream", model="m", confidence="0.99"}
        values: 1x40
    alert_rule_test:
      - {alertname: VarstreamRedZone, eval_time: 4m, exp_alerts: []}
      - alertname: VarstreamRedZone
        eval_time: 5m
        exp_alerts: &red
          - exp_labels: {severity: critical, source: varstream, model: m, confidence: "0.99"}
            exp_annotations:
              summary: m from varstream at 0.99 is in the red zone for 1000 instrument(s).
              description: "Most exceptions: SPX (12)"
      - {alertname: VarstreamRedZone, eval_time: 12m, exp_alerts: *red}
      - {alertname: VarstreamRedZone, eval_time: 35m, exp_alerts: []}

  - name: a red zone waits until the forecaster and the backtester have worked off a backfill
    interval: 1m
    input_series:
      - series: varstream_zone_instruments{source="varstream", model="m", confidence="0.99", zone="red", stale="false"}
        values: 1000x30
      - series: varstream_exceptions{instrument="SPX", source="varstream", model="m", confidence="0.99"}
        values: 12x30
      - series: varstream_basel_zone{instrument="SPX", source="varstream", model="m", confidence="0.99"}
        values: 2x30
      - series: varstream_consumer_lag_records{role="forecaster", partition="0"}
        values: 900000x9 0x20
      - series: varstream_consumer_lag_records{role="backtester", partition="0"}
        values: 0x9 900000x9 3x10
      - series: varstream_consumer_lag_records{role="covariance", partition="0"}
        values: 900000x30
    alert_rule_test:
      - {alertname: VarstreamRedZone, eval_time: 9m, exp_alerts: []}
      - {alertname: VarstreamRedZone, eval_time: 19m, exp_alerts: []}
      - {alertname: VarstreamRedZone, eval_time: 20m, exp_alerts: *red}

  - name: a red zone of the past pages nobody, even without lag
    interval: 1m
    input_series:
      - series: varstream_zone_instruments{source="varstream", model="m", confidence="0.99", zone="red", stale="true"}
        values: 1000x30
    alert_rule_test:
      - {alertname: VarstreamRedZone, eval_time: 30m, exp_alerts: []}

  - name: a red book pages under its model's name, as an instrument does
    interval: 1m
    input_series:
      - series: varstream_zone_instruments{source="varstream", model="m", confidence="0.99", zone="red", stale="false"}
        values: 1x30
      - series: varstream_exceptions{instrument="portfolio:fx", source="varstream", model="m", confidence="0.99"}
        values: 14x30
      - series: varstream_basel_zone{instrument="portfolio:fx", source="varstream", model="m", confidence="0.99"}
        values: 2x30
      - series: varstream_portfolio_info{instrument="portfolio:fx", source="varstream"}
        values: 1x30
    alert_rule_test:
      - alertname: VarstreamRedZone
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, source: varstream, model: m, confidence: "0.99"}
            exp_annotations:
              summary: m from varstream at 0.99 is in the red zone for 1 instrument(s).
              description: "Most exceptions: portfolio:fx (14)"

  - name: data is stale half an hour after a backfill has left it so
    interval: 1m
    input_series:
      - series: varstream_stale_instruments{instance="a"}
        values: 2x79 0x20
      - series: varstream_stale_instruments{instance="b"}
        values: 1x79 0x20
      - series: varstream_consumer_lag_records{role="forecaster", partition="0"}
        values: 900000x39 0x60
    alert_rule_test:
      - {alertname: VarstreamStaleData, eval_time: 39m, exp_alerts: []}
      - {alertname: VarstreamStaleData, eval_time: 69m, exp_alerts: []}
      - alertname: VarstreamStaleData
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 3 instrument(s) have no recent close, so their VaR is out of date.
      - {alertname: VarstreamStaleData, eval_time: 90m, exp_alerts: []}

  - name: a frozen price is an alert, and filled weekends, which are left out, are none
    interval: 1m
    input_series:
      - series: varstream_data_quality_instruments{instance="a", problem="stale_price"}
        values: 2x39 0x20
      - series: varstream_data_quality_instruments{instance="a", problem="filled_days"}
        values: 5x60
    alert_rule_test:
      - alertname: VarstreamDataQuality
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, problem: stale_price}
            exp_annotations: {summary: 2 instrument(s) have a price that has stopped moving.}
      - {alertname: VarstreamDataQuality, eval_time: 50m, exp_alerts: []}

  - name: lag adds up over partitions, and a burst is no alert
    interval: 1m
    input_series:
      - series: varstream_consumer_lag_records{role="forecaster", partition="0"}
        values: 600x20
      - series: varstream_consumer_lag_records{role="forecaster", partition="1"}
        values: 900x20
      - series: varstream_consumer_lag_records{role="backtester", partition="0"}
        values: 900000x9 20x10
    alert_rule_test:
      - {alertname: VarstreamLag, eval_time: 14m, exp_alerts: []}
      - alertname: VarstreamLag
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, role: forecaster}
            exp_annotations: {summary: The forecaster is 1.5k records behind.}

  - name: one record that is never applied is a stall; a busy or idle worker is not
    interval: 1m
    input_series:
      - series: varstream_consumer_lag_records{instance="stuck", role="forecaster", partition="0"}
        values: 0x4 1x15
      - series: varstream_batch_duration_seconds_count{instance="stuck", role="forecaster"}
        values: 50x20
      - series: varstream_consumer_lag_records{instance="busy", role="forecaster", partition="1"}
        values: 900000x20
      - series: varstream_batch_duration_seconds_count{instance="busy", role="forecaster"}
        values: 0+9x20
      - series: varstream_consumer_lag_records{instance="idle", role="forecaster", partition="2"}
        values: 0x20
      - series: varstream_batch_duration_seconds_count{instance="idle", role="forecaster"}
        values: 50x20
    alert_rule_test:
      - {alertname: VarstreamStalled, eval_time: 9m, exp_alerts: []}
      - alertname: VarstreamStalled
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: stuck, role: forecaster}
            exp_annotations: {summary: The forecaster on stuck has lag and applies nothing.}

  - name: a dead letter shows for a quarter of an hour, even from before the first scrape
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="varstream", instance="a"}
        values: 0x60
      - series: varstream_dead_letters_total{job="varstream", instance="a", role="forecaster", reason="malformed"}
        values: 3x29 4x30
      - series: varstream_dead_letters_total{job="varstream", instance="a", role="forecaster", reason="too_late"}
        values: 0x60
    alert_rule_test:
      - alertname: VarstreamDeadLetters
        eval_time: 1m
        exp_alerts: &malformed
          - exp_labels: {severity: warning, role: forecaster, reason: malformed}
            exp_annotations: {summary: The forecaster has refused records as malformed.}
      - {alertname: VarstreamDeadLetters, eval_time: 29m, exp_alerts: []}
      - {alertname: VarstreamDeadLetters, eval_time: 30m, exp_alerts: *malformed}
      - {alertname: VarstreamDeadLetters, eval_time: 46m, exp_alerts: []}

  - name: a dead hook fails; a slow digest and a retry that succeeds do not
    interval: 1m
    input_series:
      - series: varstream_pending_delivery_age_seconds{hook="dead"}
        values: 0+60x10 0x10
      - series: varstream_deliveries_total{hook="dead", outcome="failed"}
        values: 0+2x10 20x10
      - series: varstream_pending_delivery_age_seconds{hook="digest"}
        values: 0+60x20
      - series: varstream_deliveries_total{hook="digest", outcome="failed"}
        values: 0x20
      - series: varstream_pending_delivery_age_seconds{hook="flaky"}
        values: 0 20 0x18
      - series: varstream_deliveries_total{hook="flaky", outcome="failed"}
        values: 0 3x19
      - series: varstream_deliveries_total{hook="impatient", outcome="given_up"}
        values: 0x14 1x5
    alert_rule_test:
      - {alertname: VarstreamHookFailing, eval_time: 5m, exp_alerts: []}
      - alertname: VarstreamHookFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, hook: dead}
            exp_annotations: {summary: Alerts do not reach the hook dead.}
      - {alertname: VarstreamHookFailing, eval_time: 12m, exp_alerts: []}
      - alertname: VarstreamHookFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, hook: impatient}
            exp_annotations: {summary: Alerts do not reach the hook impatient.}

  - name: a worker is down when it is dead or cut off, but not when it restarts
    interval: 1m
    input_series:
      - {series: 'up{job="varstream", instance="dead"}', values: 0x10}
      - {series: 'up{job="varstream", instance="cut-off"}', values: 1x10}
      - {series: 'varstream_ready{job="varstream", instance="cut-off", role="notifier"}', values: 0x10}
      - {series: 'up{job="varstream", instance="restarted"}', values: 0 0 1x8}
      - {series: 'varstream_ready{job="varstream", instance="restarted", role="notifier"}', values: _ _ 0 1x7}
      - {series: 'up{job="another", instance="other"}', values: 0x10}
    alert_rule_test:
      - {alertname: VarstreamWorkerDown, eval_time: 4m, exp_alerts: []}
      - alertname: VarstreamWorkerDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: dead}
            exp_annotations: {summary: "The worker dead does not answer, or is not consuming."}
          - exp_labels: {severity: warning, instance: cut-off}
            exp_annotations: {summary: "The worker cut-off does not answer, or is not consuming."}

  - name: a feed is down when it is in the settings and no worker runs it
    interval: 1m
    input_series:
      - {series: 'varstream_ready{instance="a", role="forecaster"}', values: 1x10}
      - {series: 'varstream_ready{instance="a", role="covariance"}', values: 1x10}
      - {series: 'varstream_ready{instance="a", role="backtester"}', values: 1x10}
      - {series: 'varstream_ready{instance="a", role="notifier"}', values: 1x10}
      - {series: 'varstream_role_expected{instance="a", role="feeds.eod"}', values: 1x10}
      - {series: 'varstream_role_expected{instance="a", role="feeds.bars"}', values: 1x10}
      - {series: 'varstream_ready{instance="b", role="feeds.eod"}', values: 1x4 stale}
      - {series: 'varstream_ready{instance="c", role="feeds.bars"}', values: 1x10}
    alert_rule_test:
      - {alertname: VarstreamRoleDown, eval_time: 7m, exp_alerts: []}
      - alertname: VarstreamRoleDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, role: feeds.eod}
            exp_annotations: {summary: No worker runs the feeds.eod role.}

  - name: a role is down when its last worker is gone or not ready
    interval: 1m
    input_series:
      - {series: 'varstream_ready{instance="a", role="forecaster"}', values: 1x4 0x10}
      - {series: 'varstream_ready{instance="b", role="forecaster"}', values: 1x15}
      - {series: 'varstream_ready{instance="c", role="covariance"}', values: 1x4 0x10}
      - {series: 'varstream_ready{instance="d", role="backtester"}', values: 1x4 stale}
      - {series: 'varstream_ready{instance="e", role="notifier"}', values: 1x15}
    alert_rule_test:
      - {alertname: VarstreamRoleDown, eval_time: 7m, exp_alerts: []}
      - alertname: VarstreamRoleDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, role: covariance}
            exp_annotations: {summary: No worker runs the covariance role.}
          - exp_labels: {severity: critical, role: backtester}
            exp_annotations: {summary: No worker runs the backtester role.}
