"""Reassembling covariance matrices, which are published in several messages each."""

import datetime as dt
from dataclasses import dataclass

from varstream.messages.covariance import Covariance
from varstream.models.arrays import Floats
from varstream.models.multivariate.ewma_covariance import correlation, from_triangle


@dataclass(frozen=True, eq=False)
class Matrix:
    """A universe's covariance after the close of `as_of`."""

    universe: str
    model: str
    as_of: dt.date
    revision: int
    supersedes_from: dt.date | None
    """Set on the first matrix of a new revision: earlier matrices from this date on are void.

    Such a matrix may have no instruments.
    """
    horizon: int
    instruments: list[str]
    """In the order of the rows and columns."""
    missing: list[str]
    """Members without a return on `as_of`."""
    covariance: Floats
    """Square and symmetric."""

    @property
    def correlation(self) -> Floats:
        """Zero for a member that has not moved."""
        return correlation(self.covariance)


class MatrixAssembler:
    """Collects parts, and returns each matrix once, when its last part arrives.

    A matrix is never returned if some of its parts were published before the subscription began.
    """

    def __init__(self) -> None:
        self._last_complete: dict[tuple[str, str, int], tuple[int, dt.date]] = {}
        self._incomplete: dict[
            tuple[str, str, int], dict[tuple[int, dt.date], dict[int, Covariance]]
        ]
        self._incomplete = {}

    def __call__(self, part: Covariance) -> Matrix | None:
        series, version = (part.universe, part.model, part.horizon), (part.revision, part.as_of)
        if series in self._last_complete and version <= self._last_complete[series]:
            return None
        waiting = self._incomplete.setdefault(series, {})
        parts = waiting.setdefault(version, {})
        parts[part.part] = part
        if len(parts) < part.parts:
            return None
        self._last_complete[series] = version
        self._incomplete[series] = {later: waiting[later] for later in waiting if later > version}
        rows = [row for number in sorted(parts) for row in parts[number].covariance]
        return Matrix(
            universe=part.universe,
            model=part.model,
            as_of=part.as_of,
            revision=part.revision,
            supersedes_from=part.supersedes_from,
            horizon=part.horizon,
            instruments=part.instruments,
            missing=part.missing,
            covariance=from_triangle(rows),
        )
