"""Arrays, mappings and pandas objects as named columns. pandas itself is never imported."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.header_words.prices import ColumnRole, role_of
from varstream.messages.fields import LARGEST_VALUE
from varstream.models.arrays import Floats
from varstream.models.ranges import day_ranges
from varstream.validation.forecast_series import History

_LAST_DAY = np.datetime64("9999-12-31")


def columns(data: Any, default: str) -> dict[str, Floats]:
    """Take one series, a mapping or frame of them, or a matrix with a column each."""
    if _index(data) is not None and data.ndim == 1:
        named = [(default if data.name is None else data.name, data)]
    elif hasattr(data, "items"):
        named = list(data.items())
    elif (matrix := numbers(default, data)).ndim == 2:
        named = [(f"{default} {n}", column) for n, column in enumerate(matrix.T, 1)]
    else:
        named = [(default, data)]
    found = {str(name): numbers(str(name), values) for name, values in named}
    if not found or len(found) < len(named) or any(each.ndim != 1 for each in found.values()):
        raise UserError(f"{default} must be one series of numbers, or several with distinct names")
    return found


def days_of(data: Any, dates: Any, count: int) -> NDArray[Any]:
    """Return `dates`, or the dates in a pandas index, or else row numbers."""
    if dates is None:
        dates = _index(data)
        if dates is None or dates.dtype.kind in "iuf":
            return np.arange(count)
    if getattr(dates, "tz", None) is not None:
        dates = dates.tz_localize(None)  # in UTC an eastern midnight is the day before
    try:
        days = np.asarray(dates).astype("datetime64[D]")
    except (TypeError, ValueError):
        days = None
    # numpy takes 20240301 for a count of days, or as text for a year.
    if days is None or np.asarray(dates).dtype.kind in "iuf" or (days > _LAST_DAY).any():
        raise UserError("the dates cannot be read; give them as YYYY-MM-DD")
    if days.shape != (count,) or np.isnat(days).any() or (days[1:] <= days[:-1]).any():
        raise UserError(f"there must be {count:,} dates, one a day and oldest first; sort the rows")
    return days


def histories(
    returns: Any, dates: Any, high: Any = None, low: Any = None, loss_sign: str | None = None
) -> list[History]:
    """A NaN is a day without a return, and is left out."""
    found, named = [], columns(returns, "returns")
    absent = high is None and low is None
    all_ranges = [None] * len(named) if absent else _ranges(returns, high, low)
    for (name, values), ranges in zip(named.items(), all_ranges, strict=True):
        own = returns[name] if isinstance(returns, dict) and name in returns else returns
        known = ~np.isnan(values)
        if known.sum() > 20 and values[known].min() > 0 and np.median(values[known]) > 0.5:
            raise UserError(f"{name} looks like prices; give decimal log returns")
        if holds_losses(name, loss_sign):
            values = 0.0 - values
        days = days_of(own, dates, len(values))
        kept = None if ranges is None else ranges[known]
        found.append(History(name, "log_return", days[known], values[known], kept))
    return found


def holds_losses(name: str, loss_sign: str | None) -> bool:
    """Whether a series of returns writes a loss as positive: as stated, or else by its name."""
    return loss_sign == "positive" if loss_sign else role_of(name) is ColumnRole.LOSS


def _ranges(returns: Any, high: Any, low: Any) -> Iterator[Floats | None]:
    """Yield the ranges of each series in turn. Nothing is aligned silently."""
    if high is None or low is None:
        raise UserError("give both high and low, or neither")
    named = list(columns(returns, "returns").items())
    highs, lows = (
        in_order(list(columns(*each).items()), named) for each in ((high, "high"), (low, "low"))
    )
    indices = [_index(each) for each in map(indexed, (returns, high, low)) if each is not None]
    shapes = [[len(each) for each in side] for side in ([own for _, own in named], highs, lows)]
    if shapes.count(shapes[0]) < 3 or not all(each.equals(indices[0]) for each in indices):
        raise UserError("high and low must have the same columns, rows and index as the returns")
    for pair in zip(highs, lows, strict=True):
        yield day_ranges(np.column_stack(pair), absolute=False)


def beside(data: Any, name: str, pnl: Any, count: int) -> list[tuple[str, Floats]]:
    """Return columns that have the same rows as the P&L. Nothing is aligned silently."""
    found = columns(data, name)
    parts = data.values() if isinstance(data, dict) else [data]
    indices = [index for each in (pnl, *parts) if (index := _index(each)) is not None]
    if any(len(each) != count for each in found.values()) or not all(
        index.equals(indices[0]) for index in indices
    ):
        raise UserError(f"{name} and pnl have different rows; give them the same length and index")
    return list(found.items())


def in_order(extras: list[tuple[str, Floats]], risks: list[tuple[str, Floats]]) -> list[Floats]:
    """Columns that have the VaRs' names go with them by name, and any others by place."""
    named = dict(extras)
    if named.keys() == dict(risks).keys():
        return [named[name] for name, _ in risks]
    return list(named.values())


def indexed(*data: Any) -> Any:
    """Return the first pandas object among them, whose index then dates the rest."""
    parts = (p for each in data for p in (each.values() if isinstance(each, dict) else [each]))
    return next((each for each in parts if _index(each) is not None), None)


def as_list(given: Any) -> list[Any] | None:
    """Take one value or several, as for `confidence`."""
    return None if given is None else list(np.atleast_1d(given).tolist())


def _index(data: Any) -> Any:
    return data.index if hasattr(data, "iloc") else None


def numbers(name: str, values: Any) -> Floats:
    try:
        found = np.array(values, np.float64)
        if np.ma.is_masked(values):
            found[values.mask] = np.nan
    except (TypeError, ValueError):
        found = None
    if found is None or getattr(getattr(values, "dtype", None), "kind", "") in ("M", "m"):
        raise UserError(f"{name} holds something other than numbers; leave it out")
    if (np.abs(found) > LARGEST_VALUE).any():
        raise UserError(f"{name} has a value that is infinite or beyond 1e100; replace it by NaN")
    return found
