"""The two shortcuts past aiokafka's public interface give what that interface gives."""

from operator import attrgetter
from types import SimpleNamespace

import pytest
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED, FetchResult, PartitionRecords
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from msgspec.structs import astuple

from varstream.runtime.kafka.faust_consumer import _unwrap
from varstream.runtime.kafka.producer import _fill
from varstream.stages.core.records import Outgoing

MESSAGES = [Outgoing(b"k%d" % n, b"v" * 50, 1000 + n, [("h", b"%d" % n)]) for n in range(10)]


def appended(size):
    batch = BatchBuilder(size, 0)
    for key, value, timestamp, headers in map(astuple, MESSAGES):
        batch.append(timestamp=timestamp, key=key, value=value, headers=headers)
    return batch


@pytest.mark.parametrize(("size", "fitting"), [(10_000, 10), (300, 3)])
def test_a_batch_is_filled_as_append_would(size, fitting):
    batch = BatchBuilder(size, 0)
    assert _fill(batch, MESSAGES, now=0) == batch.record_count() == fitting
    assert batch._build() == appended(size)._build()


def test_unwrapped_records_have_all_that_a_step_reads():
    tp, data = TopicPartition("t", 0), MemoryRecords(bytes(appended(10_000)._build()))
    parsed = PartitionRecords(tp, data, [], 0, None, None, True, READ_COMMITTED)
    result = FetchResult(tp, assignment=None, partition_records=parsed, backoff=0)
    _unwrap(SimpleNamespace(_fetcher=SimpleNamespace(_records={tp: result})))
    records = list(parsed)
    assert not any(isinstance(each, ConsumerRecord) for each in records)
    assert list(map(attrgetter("key", "value", "timestamp", "headers"), records)) == list(
        map(astuple, MESSAGES)
    )
    assert [each.offset for each in records] == list(range(10))
