route:
  receiver: ticket
  # By name alone: a crash that turns every model red is one page, and so is an outage of all roles.
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    # A zone stays red for weeks, and changes once a day at most.
    - matchers: [alertname = VarstreamRedZone]
      receiver: page
      repeat_interval: 24h
    - matchers: [alertname = VarstreamBookRedZone]
      repeat_interval: 24h
    - matchers: [severity = critical]
      receiver: page

inhibit_rules:
  - source_matchers: [alertname = VarstreamRoleDown]
    target_matchers: ['alertname =~ "VarstreamStalled|VarstreamLag"']
    equal: [role]
  - source_matchers: [alertname = VarstreamStalled]
    target_matchers: [alertname = VarstreamLag]
    equal: [role]
  - source_matchers: [alertname = VarstreamLimitBreach]
    target_matchers: [alertname = VarstreamLimitWarning]
    equal: [instrument, measure]

# Until you give these an integration, alerts show only on Alertmanager's own page. For example:
#
#   - name: page
#     pagerduty_configs:
#       - routing_key_file: /etc/alertmanager/pagerduty-key
receivers:
  - name: page
  - name: ticket
