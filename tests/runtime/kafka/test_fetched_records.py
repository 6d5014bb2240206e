"""Any bytes that a broker hands over give records or a cause, and the offset moves on."""

import random
import tracemalloc
from itertools import islice

import pytest
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder

from tests.harness.record_batches import CODECS, CONTROL, TRANSACTIONAL, batch
from varstream.runtime.kafka.fetched_records import FetchedRecords, Unpacking
from varstream.stages.core.records import UnreadableBatch

MIB = 1 << 20
THREE = [(b"k", b"a"), (None, b"b", [(b"name", b"x")]), (b"", None, [(b"null", None)])]


def fetched(data, offset=0, aborted=(), unpacking=None):
    return FetchedRecords(data, 0, offset, aborted, unpacking or Unpacking())


def contents(records):
    return [(each.offset, each.timestamp, each.key, each.value, each.headers) for each in records]


@pytest.mark.parametrize("codec", CODECS)
def test_every_codec_is_read_from_the_wanted_offset_up_to_a_batch_that_was_cut(codec):
    data = b"".join(batch(THREE, offset, codec, timestamp=77) for offset in (10, 13, 16))
    records = fetched(data[:-1], offset=11)
    assert contents(islice(records, 2)) == [
        (11, 77, None, b"b", [("name", b"x")]),
        (12, 77, b"", None, [("null", None)]),
    ]
    assert records.next_fetch_offset == 13
    assert [each.offset for each in records] == [13, 14, 15]
    assert records.next_fetch_offset == 16


@pytest.mark.parametrize("codec", [None, "zstd"])
def test_a_header_name_that_is_not_utf_8_costs_no_record(codec):
    odd = b"k", b"odd", [(b"\xff", b"1"), (b"next", b"2")]
    assert contents(fetched(batch([THREE[0], odd, THREE[2]], 5, codec, timestamp=9))) == [
        (5, 9, b"k", b"a", []),
        (6, 9, b"k", b"odd", [("\ufffd", b"1"), ("next", b"2")]),
        (7, 9, b"", None, [("null", None)]),
    ]


@pytest.mark.parametrize("headers", [[], [(b"\xff", b"")]])
def test_a_record_without_a_timestamp_has_a_negative_one(headers):
    (record,) = fetched(batch([(b"k", b"v", headers)], timestamp=-1))
    assert record.timestamp == -1


@pytest.mark.parametrize("codec", [name for name in CODECS if name])
def test_a_batch_that_expands_too_far_is_one_unreadable_record(codec):
    records = fetched(batch([(b"k", bytes(11 * MIB))] * 3, 4, codec))
    (only,) = records
    assert (only.offset, only.reason, records.next_fetch_offset) == (4, "too_large", 7)
    assert "offsets 4 to 6 were not read: their batch expands to over 33,554,432" in only.cause


def test_a_poll_stops_unpacking_at_its_limit_in_every_partition():
    unpacking, data = Unpacking(), batch([(b"k", bytes(6 * MIB))], 0, "zstd")
    many = b"".join(offset.to_bytes(8) + data[8:] for offset in range(100))
    first, second = (fetched(many, unpacking=unpacking) for _ in range(2))
    assert (len(list(first)), first.next_fetch_offset) == (3, 3)  # 18 MiB is the first over 16
    assert (list(second), second.next_fetch_offset) == ([], 0)


def test_the_rest_of_a_batch_counts_towards_the_poll_that_takes_it():
    unpacking, data = Unpacking(), batch([(b"k", bytes(6 * MIB))] * 4, 0, "zstd")
    records = fetched(data + (4).to_bytes(8) + data[8:], unpacking=unpacking)
    assert len(list(islice(records, 1))) == 1
    unpacking.polled_bytes = 0  # as the next poll begins
    assert (len(list(records)), records.next_fetch_offset) == (3, 4)


def test_millions_of_headers_are_not_built():
    data = batch([(b"k", b"v", [(b"", None)] * 2_200_000)], codec="zstd")
    tracemalloc.start()
    try:
        (record,) = fetched(data)
        assert tracemalloc.get_traced_memory()[1] < 30 * MIB
    finally:
        tracemalloc.stop()
    assert (record.value, len(record.headers)) == (b"v", 1000)


def test_headers_count_towards_the_limit_of_a_poll():
    records = fetched(batch([(b"k", b"v", [(b"", None)] * 100_000)] * 8))
    assert len(list(records)) == records.next_fetch_offset == 5  # at 10 MB each, of 48 MiB


def test_only_committed_transactions_are_read():
    def data(value, offset, producer):
        return batch([(None, value)], offset, flags=TRANSACTIONAL, producer=producer)

    def marker(kind, offset, producer):
        key = bytes([0, 0, 0, kind])
        return batch([(key, b"")], offset, flags=TRANSACTIONAL | CONTROL, producer=producer)

    log = [
        *(data(b"before", 0, 7), marker(1, 1, 7), data(b"aborted", 2, 7), data(b"other", 3, 8)),
        *(data(b"aborted", 4, 7), marker(0, 5, 7), data(b"after", 6, 7), marker(1, 7, 7)),
    ]
    records = fetched(b"".join(log), aborted=[(7, 2)])
    assert [each.value for each in records] == [b"before", b"other", b"after"]
    assert records.next_fetch_offset == 8


@pytest.mark.parametrize(("damaged_byte", "next_offset"), [(-1, 3), (23, 1)])
def test_a_bad_checksum_is_fetched_again_before_it_is_given_up(damaged_byte, next_offset):
    """Byte 23 is in the batch's last offset, which must then not be believed."""
    data, unpacking = bytearray(batch(THREE)), Unpacking()
    data[damaged_byte] ^= 0x40
    tries = [fetched(bytes(data) + batch(THREE, 3), unpacking=unpacking) for _ in range(3)]
    assert [[each.reason for each in records] for records in tries] == [[], [], ["malformed"]]
    assert [records.next_fetch_offset for records in tries] == [0, 0, next_offset]


@pytest.mark.parametrize("codec", CODECS)
def test_a_batch_that_breaks_the_format_does_not_stop_the_next(codec):
    rng, unreadable = random.Random(1), 0

    def damage(body):
        at = rng.randrange(len(body))
        return body[:at] + rng.randbytes(rng.randrange(3)) + body[at + rng.randrange(1, 4) :]

    for _ in range(200):
        data = batch(THREE, 0, codec, edit=damage) + batch([(b"k", b"next")], 3)
        found = list(records := fetched(data))
        if records.next_fetch_offset == 3:  # a batch that claims to be huge has ended the poll
            found += (records := fetched(batch([(b"k", b"next")], 3)))
        unreadable += any(isinstance(each, UnreadableBatch) for each in found)
        assert len(found) > 1
        assert (found[-1].value, records.next_fetch_offset) == (b"next", 4)
    assert unreadable > 50


@pytest.mark.parametrize("message_format", [0, 1])
@pytest.mark.parametrize("codec", [0, 1])
def test_the_formats_before_kafka_0_11_are_read(message_format, codec):
    builder = LegacyRecordBatchBuilder(message_format, codec, 1000)
    builder.append(0, 55, b"k", b"v")
    timestamp = 55 if message_format else -1
    assert contents(fetched(bytes(builder.build()))) == [(0, timestamp, b"k", b"v", [])]


def test_an_old_format_has_the_same_limit():
    builder = LegacyRecordBatchBuilder(1, 1, 40 * MIB)
    builder.append(0, 55, b"k", bytes(33 * MIB))
    assert [each.reason for each in fetched(bytes(builder.build()))] == ["too_large"]
