"""The stages' state in Redis, stored together with the Kafka offset that it has reached."""
