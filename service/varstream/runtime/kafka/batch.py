"""What the consumer hands to the runner."""

from collections.abc import Sequence
from typing import NamedTuple

from varstream.stages.core.records import Record


class Batch(NamedTuple):
    """What one fetch read from one partition: all the records from `start` up to `end`.

    Offsets may have gaps, and a batch may be empty. Both bounds are None before the first seek.
    """

    partition: int
    start: int | None
    end: int | None
    records: Sequence[Record]
