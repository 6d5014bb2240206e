from varstream.runtime.kafka.protocol import CreateRequest


def test_the_default_replication_is_asked_for_in_a_version_that_defines_it():
    """KIP-464 gave -1 that meaning in version 4. Apache Kafka 4 offers versions 2 to 7."""
    assert CreateRequest([("t", 1, -1, [], [])], 1000).prepare({19: (2, 7)}).API_VERSION == 4
