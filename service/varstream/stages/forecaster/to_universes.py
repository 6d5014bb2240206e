"""What the forecaster tells the universes of their members: returns, prices and bars."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from varstream.messages.fields import LARGEST_VALUE
from varstream.messages.topics import Topic
from varstream.models.feed_quality import problem_names
from varstream.models.returns import PRICE, move
from varstream.stages.config.scenarios import is_within
from varstream.stages.core.records import Output, iso
from varstream.stages.core.stage import Outcome
from varstream.stages.forecaster.closes import Close, DayReturn
from varstream.stages.forecaster.instrument_state import InstrumentState
from varstream.stages.forecaster.output.forecasts import PackedForecast

_BARS_IN_A_RECORD = 1500  # which fit Kafka's default limit with the longest names


class MemberBar(NamedTuple):
    instrument: InstrumentState
    sequence: int
    day: int
    time: float
    realized: float
    """Since the last close."""


def send_close(
    instrument: InstrumentState, forecast: PackedForecast, level: float, output: Output
) -> None:
    close: dict[str, Any] = {"date": iso(forecast.day), "realized": forecast.realized}
    if forecast.days != 1:
        close["realized_days"] = forecast.days
    if forecast.problems:
        close["data_quality"] = problem_names(forecast.problems)
    if not math.isnan(level):
        close["price"] = _price(level, instrument.config.absolute)
    _send("close", instrument, instrument.config.universes, close, output)


def send_returns(
    instrument: InstrumentState,
    universes: list[str],
    supersedes_from: int,
    returns: Sequence[DayReturn],
    output: Output,
) -> None:
    """Replace a member's returns from a day on, or all of them for 0."""
    if universes:
        fields = {
            "supersedes_from": iso(supersedes_from) if supersedes_from else None,
            "returns": {iso(each.day): each.realized for each in returns},
        }
        optional = {
            "realized_days": {iso(each.day): each.days for each in returns if each.days != 1},
            "data_quality": {iso(e.day): problem_names(e.problems) for e in returns if e.problems},
        }
        given = {name: value for name, value in optional.items() if value}
        _send("returns", instrument, universes, fields | given, output)


def send_prices(
    instrument: InstrumentState,
    universes: list[str],
    days: tuple[int, int],
    levels: Iterable[tuple[int, float]],
    output: Output,
) -> None:
    """Replace a member's prices from the first of `days` on. The second is its last close."""
    if universes:
        absolute, factors = instrument.config.absolute, instrument.states.history.factors
        first, through = (iso(day) if day else None for day in days)
        fields = {
            "supersedes_from": first,
            "through": through,
            "prices": {iso(day): _price(level, absolute) for day, level in levels},
            "adjustments": {iso(day): factor for day, factor in factors.items()},
        }
        _send("prices", instrument, universes, fields, output)


def send_history(instrument: InstrumentState, days: Sequence[DayReturn], output: Output) -> None:
    """Send those of these returns that are final, and lie in the periods of stress."""
    periods = instrument.fingerprint.kept_days
    final = (each for each in days if periods and each.day <= instrument.states.final_through)
    if returns := {iso(each.day): each.realized for each in final if is_within(each.day, periods)}:
        fields = {"returns": returns, "prices": {}}
        _send("history", instrument, instrument.config.universes, fields, output)


def send_old_close(instrument: InstrumentState, close: Close, output: Output) -> Outcome | None:
    """Pass on a close from before the stored history, if a stress test needs it.

    Return None for any other close, or if there are no such tests.
    """
    history, periods = instrument.states.history, instrument.fingerprint.kept_days
    first_day = history.day_of(history.rows.first) if periods and history.last_day else 0
    if close.day >= first_day or (oldest := history.find(first_day)) is None:
        return None
    if not is_within(close.day, periods):
        return Outcome.BEFORE_HISTORY
    fields: dict[str, dict[str, float]] = {"returns": {}, "prices": {}}
    if close.kind == PRICE:  # the oldest stored price has had no return, for want of this one
        prices = [close, oldest] if oldest.kind == PRICE and not history.rows.first else [close]
        fields["prices"] = {iso(each.day): each.value for each in prices}
    else:
        fields["returns"] = {iso(close.day): move(close.kind, close.value, math.nan, False)[0]}
    _send("history", instrument, instrument.config.universes, fields, output)
    return Outcome.APPLIED


def send_bars(bars: Iterable[MemberBar], output: Output, *, corrected: bool = False) -> None:
    rows = defaultdict(list)
    for instrument, sequence, day, time, realized in bars:
        if not math.isnan(realized):
            for universe in instrument.config.live_universes:
                name = instrument.sequence.name
                rows[universe].append((name, sequence, day, math.ceil(time), realized))
    for universe, own in rows.items():
        for start in range(0, len(own), _BARS_IN_A_RECORD):
            columns = zip(*own[start : start + _BARS_IN_A_RECORD], strict=True)
            names = "instruments", "sequences", "days", "times", "returns"
            head = {"kind": "bars", "universe": universe, "corrected": corrected}
            output.send(Topic.UNIVERSES, universe, head | dict(zip(names, columns, strict=True)))


def _send(
    kind: str,
    instrument: InstrumentState,
    universes: list[str],
    fields: dict[str, Any],
    output: Output,
) -> None:
    own = instrument.sequence
    for universe in universes:
        head = {"kind": kind, "universe": universe, "instrument": own.name}
        output.send(Topic.UNIVERSES, universe, {**head, "revision": own.revision, **fields})


def _price(level: float, absolute: bool) -> float:
    """Rounding to 14 digits gives back the quote of which `level` is the logarithm."""
    return level if absolute else min(float(f"{math.exp(min(level, 700)):.14g}"), LARGEST_VALUE)
