"""The shortcut past aiokafka's public interface gives what that interface gives."""

import pytest
from aiokafka.producer.message_accumulator import BatchBuilder
from msgspec.structs import astuple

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
