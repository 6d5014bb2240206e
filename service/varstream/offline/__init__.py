"""The stages run in memory, on files or arrays, with no Kafka and no Redis."""
