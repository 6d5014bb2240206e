"""Tables that have their long sizes in one column and their short sizes in another."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from varstream.files.positions.headers import Header
from varstream.models.arrays import Floats


def pair_columns(
    headers: Sequence[Header], values_of: Callable[[int], Floats], taken: Collection[int | None]
) -> dict[int, int]:
    """Return the column of short sizes for each column of long ones."""
    found = {}
    for short, header in enumerate(headers):
        if header.side != "short" or short in taken:
            continue
        alike = [n for n, other in enumerate(headers) if n not in found and _alike(header, other)]
        alike.sort(key=lambda n: _words(headers[n]) != _words(header))  # Value before Exposure
        is_held = np.abs(values_of(short)) > 0
        longs = [n for n in alike if headers[n].side == "long"] or [
            n for n in alike if headers[n].side is None and _is_left_empty(values_of(n)[is_held])
        ]
        if longs and not np.isnan([values_of(longs[0]), values_of(short)]).all():
            found[longs[0]] = short
    return found


def net(longs: Floats, shorts: Floats | None = None) -> Floats:
    """A column of short sizes may have minus signs or not."""
    if shorts is None:
        return longs
    return np.where(np.isnan(shorts), longs, np.nan_to_num(longs) - np.abs(shorts))


def _alike(first: Header, second: Header) -> bool:
    currencies = {first.currencies, second.currencies} - {()}
    is_same_unit = len(currencies) < 2 and first.is_local == second.is_local
    return is_same_unit and not first.ranks.keys().isdisjoint(second.ranks)


def _words(header: Header) -> tuple[object, ...]:
    return header.currencies, {meaning: word for meaning, (word, _) in header.ranks.items()}


def _is_left_empty(values: Floats) -> bool:
    """A plain `Qty` is the long one if the short rows leave it empty. A total may fill both."""
    return int((np.abs(values) > 0).sum()) < min(len(values), 2)
