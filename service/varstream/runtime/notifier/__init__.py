"""The notifier role: alerts in, calls to hooks out.

The stage only queues deliveries in Redis, in the commit that consumes the alert. Each hook has a
dispatcher that drains its queue alongside the runner, so a dead hook delays nothing else.
"""
