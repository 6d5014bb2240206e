"""The array type of the models, and the shared loops."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import chain
from operator import add
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from varstream.models.jit.decorators import compiled

Floats = NDArray[np.float64]
Table = Annotated[Floats, 2]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


def columns(rows: Sequence[Sequence[float]]) -> Floats:
    """Turn rows of equal length into an array of their columns."""
    return np.fromiter(chain.from_iterable(rows), float).reshape(len(rows), -1).T


def added(terms: Iterable[Any]) -> Any:
    """Add from the left. From Python 3.12, `sum` rounds floats otherwise than it does arrays."""
    return reduce(add, terms)


def mean_square(values: Floats) -> float:
    return float(np.square(values).sum()) / len(values)


@compiled
def recur(drive: Floats, first: float, second: float, start: float) -> Floats:
    """Return y(t) = drive(t) + first y(t-1) + second y(t-2), where y before it all is `start`."""
    path = np.empty(len(drive))
    last = before = start
    for day in range(len(drive)):
        last, before = drive[day] + second * before + first * last, last
        path[day] = last
    return path
