"""The stages' state in Redis, and the offset that it has reached."""
