"""Collecting an export's messages from Kafka and Redis."""
