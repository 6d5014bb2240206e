"""Kafka's record batches: their framing, and their records within a bound on memory.

aiokafka's compiled parser reads the ordinary batch. It fails on a header name that is not UTF-8,
and builds every header, however many there are. So a batch that it refuses, or a very large one, is
read by the slower parser here. https://kafka.apache.org/documentation/#recordbatch has the format.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecord, DefaultRecordBatch
from aiokafka.record.legacy_records import LegacyRecordBatch

from varstream.runtime.kafka.compression import Decompressor
from varstream.stages.core.records import Record

PARSER_ERRORS = CorruptRecordException, AssertionError, IndexError, OverflowError, ValueError
"""What the parsers raise for bytes that do not follow the format."""

MOST_HEADERS = 1000
_LARGEST_FOR_AIOKAFKA = 4 << 20  # bytes; as Python objects, empty headers take 32 times as much

_FRAME = struct.Struct(">qi4xb")  # the offset, the length of what follows it, and the format
_LENGTH_END = 12
_HEADER = struct.Struct(">qiibIhiqqqhii")
_CODEC, _LOG_APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_ATTRIBUTES_LOW_BYTE = 22
_LEGACY_ATTRIBUTES = 17


class RecordBatch:
    """A batch in message format 2, which Kafka has written since version 0.11."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._header = header = _Header._make(_HEADER.unpack_from(data))
        self.base_offset = header.base_offset
        self.next_offset = header.base_offset + header.last_offset_delta + 1
        self.timestamp = header.max_timestamp
        self.is_control = bool(header.attributes & _CONTROL)
        self.transaction = header.producer_id if header.attributes & _TRANSACTIONAL else None
        """The producer's id, if the batch is part of a transaction."""
        self.size = len(data)

    def is_intact(self) -> bool:
        return bool(DefaultRecordBatch(self._data).validate_crc())

    @property
    def has_plausible_offsets(self) -> bool:
        """Whether two fields agree on where the batch ends, for when its checksum has failed."""
        return self._header.records == self._header.last_offset_delta + 1

    def decompress(self, decompressor: Decompressor) -> None:
        if codec := self._header.attributes & _CODEC:
            head = bytearray(self._data[: _HEADER.size])
            head[_ATTRIBUTES_LOW_BYTE] &= ~_CODEC
            body = decompressor.decompress(codec, self._data[_HEADER.size :])
            self._data = b"".join((head, body))
            self.size = len(self._data)

    def records(self) -> Iterator[Record]:
        """Parse the decompressed batch with aiokafka, if it is small enough."""
        if self.size > _LARGEST_FOR_AIOKAFKA:
            return self.records_leniently()
        records: Iterator[Record] = iter(DefaultRecordBatch(self._data))
        return records

    def records_leniently(self) -> Iterator[Record]:
        """Replace what is not UTF-8 in a header's name, as Java does, and keep MOST_HEADERS."""
        header, batch = self._header, _Cursor(self._data, _HEADER.size)
        for _ in range(header.records):
            fields = _Cursor(batch.field() or b"", 1)  # the first byte is unused
            timestamp = header.first_timestamp + fields.varint()
            if header.attributes & _LOG_APPEND_TIME:
                timestamp = header.max_timestamp
            offset = header.base_offset + fields.varint()
            key, value = fields.field(), fields.field()
            headers = [
                ((fields.field() or b"").decode(errors="replace"), fields.field())
                for _ in range(min(fields.varint(), MOST_HEADERS))
            ]
            yield DefaultRecord(offset, timestamp, 0, key, value, headers)


class LegacyBatch:
    """A message in format 0 or 1, which brokers before Kafka 4 can be set to keep.

    It has no headers or transactions. A compressed one holds several, and has the last's offset.
    """

    is_control, transaction, timestamp, has_plausible_offsets = False, None, -1, True

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.base_offset, _, self._format = _FRAME.unpack_from(data)
        self.next_offset = self.base_offset + 1
        self.size = len(data)

    def is_intact(self) -> bool:
        return bool(LegacyRecordBatch(self._data, self._format).validate_crc())

    def decompress(self, decompressor: Decompressor) -> None:
        """Only measure the result, after which aiokafka can safely decompress it."""
        if codec := self._data[_LEGACY_ATTRIBUTES] & _CODEC:
            key_at = _LEGACY_ATTRIBUTES + 1 + 8 * self._format  # format 1 adds a timestamp
            key_size = max(int.from_bytes(self._data[key_at : key_at + 4], signed=True), 0)
            self.size = len(decompressor.decompress(codec, self._data[key_at + key_size + 8 :]))

    def records(self) -> Iterator[Record]:
        for each in LegacyRecordBatch(self._data, self._format):
            yield DefaultRecord(each.offset, each.timestamp or -1, 0, each.key, each.value, [])

    records_leniently = records


def split_batches(data: bytes) -> Iterator[RecordBatch | LegacyBatch]:
    """Yield the whole batches of a fetch. The broker may have cut the last one short."""
    start = 0
    while start + _FRAME.size <= len(data):
        _, length, message_format = _FRAME.unpack_from(data, start)
        end = start + _LENGTH_END + length
        if not start < end <= len(data):
            return
        batch, start = data[start:end], end
        is_legacy = message_format in (0, 1) or len(batch) < _HEADER.size
        yield LegacyBatch(batch) if is_legacy else RecordBatch(batch)


class _Header(NamedTuple):
    base_offset: int
    length: int
    leader_epoch: int
    message_format: int
    checksum: int
    attributes: int
    last_offset_delta: int
    first_timestamp: int
    max_timestamp: int
    producer_id: int
    producer_epoch: int
    base_sequence: int
    records: int


class _Cursor:
    """Reads a record's fields in turn. Reading past the end raises an IndexError."""

    def __init__(self, data: bytes, position: int) -> None:
        self._data, self._position = data, position

    def varint(self) -> int:
        """Read a signed number: seven bits to a byte, with the sign in the lowest bit."""
        number = 0
        for shift in range(0, 70, 7):
            byte = self._data[self._position]
            self._position += 1
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return (number >> 1) ^ -(number & 1)
        raise ValueError("a number has over ten bytes")

    def field(self) -> bytes | None:
        """Read a length and so many bytes. A negative length stands for null."""
        if (size := self.varint()) < 0:
            return None
        start, self._position = self._position, self._position + size
        if self._position > len(self._data):
            raise IndexError("a field is longer than its record")
        return self._data[start : self._position]
