"""Prometheus metrics and consumer lag."""
