"""Turning the bytes that were fetched from a partition into its committed records.

This takes the place of aiokafka's `PartitionRecords`, which raises an error for a batch that it
cannot read, at every fetch, and expands a fetch to any size.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from varstream.messages.dead_letters import Reason
from varstream.runtime.kafka.compression import LARGEST_BATCH, BatchTooLargeError, Decompressor
from varstream.runtime.kafka.record_batch import (
    PARSER_ERRORS,
    LegacyBatch,
    RecordBatch,
    split_batches,
)
from varstream.stages.core.records import Record, UnreadableBatch

POLL_BYTES = 16 << 20
"""A poll starts no further batch once it has unpacked this much. The rest is fetched again."""

_BYTES_PER_HEADER = 100  # as Python objects, beside its name and value
_CHECKSUM_TRIES = 3  # the damage may have happened on the network, and not in the log


class Unpacking:
    """What all the partitions of one consumer share."""

    def __init__(self) -> None:
        self.decompressor = Decompressor()
        self.polled_bytes = 0
        self.failed_checksums: Counter[tuple[int, int]] = Counter()
        """By partition and offset."""


class FetchedRecords:
    """An iterable that goes on where its last loop stopped, as aiokafka expects."""

    def __init__(
        self,
        data: bytes,
        partition: int,
        offset: int,
        aborted: Iterable[tuple[int, int]],
        unpacking: Unpacking,
    ) -> None:
        """`aborted` has the producer id and the first offset of each aborted transaction."""
        self.next_fetch_offset = offset
        self._partition = partition
        self._aborted = sorted(((first, producer) for producer, first in aborted), reverse=True)
        self._aborting: set[int | None] = set()
        self._unpacking = unpacking
        self._records = self._read(data)
        self._in_hand = 0
        """The size of the batch in which the last loop stopped."""

    def __iter__(self) -> Iterator[Record]:
        self._unpacking.polled_bytes += self._in_hand
        return self._records

    def _read(self, data: bytes) -> Iterator[Record]:
        for batch in split_batches(data):
            if self._unpacking.polled_bytes > POLL_BYTES:
                return
            if not _is_intact(batch):
                yield from self._give_up_or_fetch_again(batch)
                return
            try:
                if self._is_committed_data(batch):
                    batch.decompress(self._unpacking.decompressor)
                    self._unpacking.polled_bytes += batch.size
                    self._in_hand = batch.size
                    try:
                        yield from self._new(batch.records(), batch.next_offset)
                    except PARSER_ERRORS:
                        yield from self._new(batch.records_leniently(), batch.next_offset)
            except _PollIsFullError:
                return
            except BatchTooLargeError:
                self._unpacking.polled_bytes += LARGEST_BATCH  # for the time that it took
                problem = f"expands to over {LARGEST_BATCH:,} bytes; send smaller batches"
                yield from self._skip(batch, batch.next_offset, Reason.TOO_LARGE, problem)
            except PARSER_ERRORS as error:
                problem = f"does not follow Kafka's format ({error}); check its producer"
                yield from self._skip(batch, batch.next_offset, Reason.MALFORMED, problem)
            # Compaction and transactions leave offsets without a record, also at a batch's end.
            self.next_fetch_offset = max(self.next_fetch_offset, batch.next_offset)

    def _new(self, records: Iterator[Record], end: int) -> Iterator[Record]:
        """Leave out those before the wanted offset, since the broker sends whole batches."""
        for record in records:
            if (offset := record.offset) >= self.next_fetch_offset:
                if offset >= end:
                    raise ValueError("a record's offset is beyond its batch")
                self.next_fetch_offset = offset + 1
                yield record
                if record.headers:
                    self._unpacking.polled_bytes += _BYTES_PER_HEADER * len(record.headers)
                    if self._unpacking.polled_bytes > POLL_BYTES + LARGEST_BATCH:
                        raise _PollIsFullError

    def _is_committed_data(self, batch: RecordBatch | LegacyBatch) -> bool:
        """An aborted transaction lasts from its first offset to its producer's next marker."""
        if batch.transaction is None:
            return not batch.is_control
        while self._aborted and self._aborted[-1][0] <= batch.base_offset:
            self._aborting.add(self._aborted.pop()[1])
        if batch.is_control:
            self._aborting.discard(batch.transaction)
        return not batch.is_control and batch.transaction not in self._aborting

    def _give_up_or_fetch_again(self, batch: RecordBatch | LegacyBatch) -> Iterator[Record]:
        failures, place = self._unpacking.failed_checksums, (self._partition, batch.base_offset)
        failures[place] += 1
        if failures[place] >= _CHECKSUM_TRIES:
            # A damaged end offset would skip sound records, so then go on by one offset only.
            first = max(batch.base_offset, self.next_fetch_offset)
            end = batch.next_offset if batch.has_plausible_offsets else first + 1
            problem = "fails its checksum; check the broker's disk, and send the records again"
            yield from self._skip(batch, end, Reason.MALFORMED, problem)

    def _skip(
        self, batch: RecordBatch | LegacyBatch, end: int, reason: Reason, problem: str
    ) -> Iterator[Record]:
        if (first := max(batch.base_offset, self.next_fetch_offset)) < end:
            self.next_fetch_offset = end
            cause = f"offsets {first} to {end - 1} were not read: their batch {problem}"
            yield UnreadableBatch(first, batch.timestamp, reason, cause)


class _PollIsFullError(Exception):
    """The headers of a batch's first records have taken all the memory that a poll may."""


def _is_intact(batch: RecordBatch | LegacyBatch) -> bool:
    try:
        return batch.is_intact()
    except PARSER_ERRORS:
        return False
