# The tests of the group varstream-books. Run with: promtool test rules book-rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a breach is one alert while two workers report it, and while none does
    interval: 1m
    input_series:
      - series: varstream_limit_state{instance="a", instrument="portfolio:EMEA\\Rates \"A\" (1+1)", measure="var"}
        values: 0x4 2x4 stale
      - series: varstream_limit_used{instance="a", instrument="portfolio:EMEA\\Rates \"A\" (1+1)", measure="var"}
        values: 0.5x4 1.25x4 stale
      - series: varstream_limit_state{instance="b", instrument="portfolio:EMEA\\Rates \"A\" (1+1)", measure="var"}
        values: _x8 2x3 stale _x4 2x2 0x20
      - series: varstream_limit_used{instance="b", instrument="portfolio:EMEA\\Rates \"A\" (1+1)", measure="var"}
        values: _x8 1.25x3 stale _x4 1.25x2 0.5x20
      - series: varstream_limit_state{instance="b", instrument="portfolio:other", measure="var"}
        values: 3x40
    alert_rule_test:
      - {alertname: VarstreamLimitBreach, eval_time: 4m, exp_alerts: []}
      - alertname: VarstreamLimitBreach
        eval_time: 5m
        exp_alerts: &breach
          - exp_labels: {severity: critical, instrument: 'portfolio:EMEA\Rates "A" (1+1)', measure: var}
            exp_annotations:
              summary: portfolio:EMEA\Rates "A" (1+1) is in breach of its var limit.
              description: It uses 125% of the limit.
      - {alertname: VarstreamLimitBreach, eval_time: 9m, exp_alerts: *breach}
      - {alertname: VarstreamLimitBreach, eval_time: 15m, exp_alerts: *breach}
      - {alertname: VarstreamLimitBreach, eval_time: 31m, exp_alerts: []}
      - {alertname: VarstreamLimitWarning, eval_time: 11m, exp_alerts: []}

  - name: a limit of zero can be breached, though no share of it can be told
    interval: 1m
    input_series:
      - series: varstream_limit_state{instrument="portfolio:closed", measure="var"}
        values: 2x5
    alert_rule_test:
      - alertname: VarstreamLimitBreach
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, instrument: "portfolio:closed", measure: var}
            exp_annotations:
              summary: portfolio:closed is in breach of its var limit.
              description: ""

  - name: a warning must last five minutes, and an unchecked limit fifteen
    interval: 1m
    input_series:
      - series: varstream_limit_state{instrument="portfolio:oil", measure="loss"}
        values: 1x3 0 1x30
      - series: varstream_limit_used{instrument="portfolio:oil", measure="loss"}
        values: 0.85x35
      - series: varstream_limit_unchecked{instrument="portfolio:oil", measure="loss"}
        values: 0x35
      - series: varstream_limit_unchecked{instance="a", instrument="portfolio:oil", measure="stress"}
        values: 1x35
      - series: varstream_limit_unchecked{instance="b", instrument="portfolio:oil", measure="stress"}
        values: 1x35
    alert_rule_test:
      - {alertname: VarstreamLimitWarning, eval_time: 9m, exp_alerts: []}
      - alertname: VarstreamLimitWarning
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instrument: "portfolio:oil", measure: loss}
            exp_annotations:
              summary: portfolio:oil is close to its loss limit.
              description: It uses 85% of the limit.
      - {alertname: VarstreamLimitUnchecked, eval_time: 14m, exp_alerts: []}
      - alertname: VarstreamLimitUnchecked
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instrument: "portfolio:oil", measure: stress}
            exp_annotations:
              summary: The stress limit of portfolio:oil cannot be checked, or only in part.

  - name: a backfill raises nothing until it reaches the present
    interval: 1m
    input_series:
      - series: varstream_portfolio_flag{instrument="portfolio:fx", flag="stale"}
        values: 1x29 stale
      - series: varstream_portfolio_flag{instance="a", instrument="portfolio:fx", flag="red_zone"}
        values: 1x35
      - series: varstream_portfolio_flag{instance="b", instrument="portfolio:fx", flag="red_zone"}
        values: 1x35
      - series: varstream_limit_state{instrument="portfolio:fx", measure="var"}
        values: 2x29 0x5
      - series: varstream_limit_state{instrument="portfolio:fx", measure="es"}
        values: 1x29 0x5
      - series: varstream_limit_unchecked{instrument="portfolio:fx", measure="stress"}
        values: 1x29 0x5
    alert_rule_test:
      - {alertname: VarstreamLimitBreach, eval_time: 29m, exp_alerts: []}
      - {alertname: VarstreamLimitWarning, eval_time: 29m, exp_alerts: []}
      - {alertname: VarstreamLimitUnchecked, eval_time: 29m, exp_alerts: []}
      - {alertname: VarstreamBookRedZone, eval_time: 29m, exp_alerts: []}
      - alertname: VarstreamBookRedZone
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, instrument: "portfolio:fx"}
            exp_annotations:
              summary: The VaR of portfolio:fx is in the red zone.

  - name: flagged books over the cap are added up over partitions, and not over workers
    interval: 1m
    input_series:
      - series: varstream_flagged_portfolios_over_cap{instance="a", partition="0", flag="warning"}
        values: 3x20
      - series: varstream_flagged_portfolios_over_cap{instance="b", partition="0", flag="warning"}
        values: 3x20
      - series: varstream_flagged_portfolios_over_cap{instance="b", partition="1", flag="warning"}
        values: 4x20
      - series: varstream_flagged_portfolios_over_cap{instance="b", partition="1", flag="breach"}
        values: 0x20
      - series: varstream_flagged_portfolios_over_cap{instance="b", partition="1", flag="data_warning"}
        values: 9x20
    alert_rule_test:
      - {alertname: VarstreamBooksOverCap, eval_time: 14m, exp_alerts: []}
      - alertname: VarstreamBooksOverCap
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, flag: warning}
            exp_annotations:
              summary: >-
                7 book(s) with the flag warning are over metrics.max_portfolios, and so raise no alert
                of their own.

  # tests/deploy/test_old_prices.py runs this rule over two weeks, from which it finds the usual age.
  - name: bars that stop are missed 36 minutes later, where they usually go on
    interval: 1m
    input_series:
      - series: varstream_live_timestamp_seconds{instrument="portfolio:oil"}
        values: 0+60x10 600x40
      - series: instrument:varstream_price_age_seconds:usual{instrument="portfolio:oil", price="newest"}
        values: 0x50
    alert_rule_test:
      - {alertname: VarstreamBookOldPrices, eval_time: 45m, exp_alerts: []}
      - alertname: VarstreamBookOldPrices
        eval_time: 46m
        exp_alerts:
          - exp_labels: {severity: warning, instrument: "portfolio:oil"}
            exp_annotations:
              summary: The prices of portfolio:oil are older than is usual at this time.
