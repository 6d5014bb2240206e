"""Sequences of hits, and the counts that the tests need."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from varstream.models.jit.decorators import jitable


@jitable
def is_hit(realized: Any, var: Any) -> Any:
    """Take two numbers, or two arrays."""
    return realized < -var


class Transitions(NamedTuple):
    """How often a day without (0) or with (1) a hit was followed by each sort of day."""

    n00: int
    n01: int
    n10: int
    n11: int


class Hits(NamedTuple):
    """One bit a scored day, the newest lowest, so that a rolling window is one integer.

    >>> hits = Hits.of([False, True, True])
    >>> hits.days, hits.exceptions, hits.transitions
    (3, 2, Transitions(n00=0, n01=1, n10=0, n11=1))
    """

    bits: int = 0
    days: int = 0

    @classmethod
    def of(cls, hits: Sequence[bool]) -> Self:
        """Pack a sequence that is given oldest first."""
        return cls(int("0" + "".join("1" if hit else "0" for hit in hits), 2), len(hits))

    @property
    def exceptions(self) -> int:
        return self.bits.bit_count()

    @property
    def transitions(self) -> Transitions:
        pairs = max(self.days - 1, 0)
        before, after = self.bits >> 1, self.bits & ((1 << pairs) - 1)
        n11 = (before & after).bit_count()
        n01, n10 = after.bit_count() - n11, before.bit_count() - n11
        return Transitions(pairs - n01 - n10 - n11, n01, n10, n11)
