"""Consuming, producing and administering Kafka topics."""
