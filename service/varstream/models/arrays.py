"""The array types of the models, and the shared loops."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from varstream.models.jit.decorators import compiled

Floats = NDArray[np.float64]
Table = Annotated[Floats, 2]
Indices = NDArray[np.int64]
IndexTable = Annotated[Indices, 2]
Flags = NDArray[np.bool_]


def side_by_side(widths: Iterable[int], first: int = 0) -> list[slice]:
    """Return the columns of blocks of these widths, of which the first starts at `first`.

    >>> side_by_side([2, 3], first=1)
    [slice(1, 3, None), slice(3, 6, None)]
    """
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=first))]


def row_bytes(table: NDArray[Any]) -> list[bytes]:
    whole, size = table.tobytes(), table[0].nbytes
    return [whole[start : start + size] for start in range(0, len(whole), size)]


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
