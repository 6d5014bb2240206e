"""Loading and watching topics through librdkafka, so that the observer takes little processor."""

from contextlib import suppress

from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec

from tests.benchmarks.checks import require
from tests.harness.servers import wait_for

PARTITIONS = 8
_PATIENCE = 60  # seconds


class Topics:
    """Those under one prefix."""

    def __init__(self, kafka, prefix, partitions=PARTITIONS):
        self._client = {"bootstrap.servers": kafka, "log_level": 2}
        self._prefix, self.partitions = prefix, range(partitions)
        self._admin = AdminClient(self._client)
        # Java's partitioner, so that varstream has nothing to forward.
        self._producer = Producer(
            self._client
            | {"partitioner": "murmur2", "enable.idempotence": True, "linger.ms": 5}
            | {"queue.buffering.max.messages": 0}
        )

    def create(self, *topics):
        new = [NewTopic(f"{self._prefix}.{topic}", len(self.partitions)) for topic in topics]
        _results(self._admin.create_topics(new))
        for topic in topics:
            self.ends(topic)  # the broker learns of a topic a moment after the controller

    def delete(self):
        names = self._admin.list_topics(timeout=_PATIENCE).topics
        if own := [name for name in names if name.startswith(f"{self._prefix}.")]:
            _results(self._admin.delete_topics(own))

    def load(self, records, topic="returns"):
        """Put keys and values on a topic, and count them."""
        produce, topic, count = self._producer.produce, f"{self._prefix}.{topic}", 0
        for key, value in records:
            produce(topic, value, key)
            count += 1
        require(self._producer.flush(_PATIENCE) == 0, "the broker did not take every record")
        return count

    def ends(self, topic):
        """Return each partition's next offset, by one small request."""
        name = f"{self._prefix}.{topic}"
        asked = {TopicPartition(name, index): OffsetSpec.latest() for index in self.partitions}

        def ask():
            with suppress(KafkaException):  # a new partition's leader takes a moment
                answers = self._admin.list_offsets(asked)
                return [answers[place].result().offset for place in asked]

        return wait_for(ask, f"the offsets of {name}")

    def count(self, topic):
        return sum(self.ends(topic))

    def read(self, topic, starts, ends):
        """Return the records between each partition's offsets, by partition and then offset."""
        name, records = f"{self._prefix}.{topic}", []
        wanted = sum(ends) - sum(starts)
        options = {"group.id": "observer", "enable.auto.commit": False, "fetch.wait.max.ms": 10}
        consumer = Consumer(self._client | options)
        try:
            consumer.assign([TopicPartition(name, *place) for place in enumerate(starts)])
            while len(records) < wanted:
                record = consumer.poll(_PATIENCE)
                require(record is not None and not record.error(), f"cannot read {name}")
                if record.offset() < ends[record.partition()]:
                    records.append(record)
                elif record.offset() == ends[record.partition()]:
                    consumer.pause([TopicPartition(name, record.partition())])
        finally:
            consumer.close()
        return sorted(records, key=lambda record: (record.partition(), record.offset()))

    def members(self, role):
        """Return the ids in a role's group. One that drops out comes back under another."""
        (group,) = _results(self._admin.describe_consumer_groups([f"{self._prefix}.{role}"]))
        return {member.member_id for member in group.members}


def _results(futures):
    return [future.result(_PATIENCE) for future in futures.values()]
