"""Backtests as messages."""

from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from varstream.stages.backtester.capital import capital
from varstream.stages.backtester.decoding import split_columns
from varstream.stages.backtester.rolling_window import SCORE
from varstream.stages.core.records import iso
from varstream.validation import basel
from varstream.validation.backtests.coverage import coverage
from varstream.validation.hits import Transitions


class PackedBacktest(Struct, array_like=True, tag=2, gc=False):
    """All that a message is made from, in a quarter of its size. `latest` stores this."""

    source: str
    instrument: str
    day: int
    revision: int
    realized: float | None = None
    columns: str = ""
    scores: bytes = b""
    """A `SCORE` for each column."""
    capital: dict[str, Any] | None = None
    """What the forecast gave for a portfolio's capital charge."""
    supersedes_from: int = 0


class _Result(Struct, gc=False):
    model: str
    confidence: float
    var: float
    hit: bool
    window: int
    exceptions: int
    zone: str
    multiplier: float | None
    kupiec_p: float
    independence_p: float
    conditional_p: float
    check_loss: float
    magnitude_loss: float
    z2: float


_encode = msgspec.json.Encoder().encode


def encode_backtest(backtest: PackedBacktest) -> bytes:
    columns, scores = split_columns(backtest.columns), np.frombuffer(backtest.scores, SCORE)
    results = []
    for (model, confidence), score in zip(columns, scores.tolist(), strict=True):
        var, hit, window, exceptions, _, n01, n10, n11, check_loss, magnitude_loss, z2 = score
        tests = _tests(confidence, window, exceptions, n01, n10, n11)
        results.append(_Result(model, confidence, var, hit, *tests, check_loss, magnitude_loss, z2))
    date = iso(backtest.day)
    message = {
        "id": f"{backtest.source}/{backtest.instrument}/{date}/{backtest.revision}",
        "source": backtest.source,
        "instrument": backtest.instrument,
        "date": date,
        "revision": backtest.revision,
        "realized": backtest.realized,
        "results": results,
    }
    if backtest.capital:
        exceptions = dict(zip(columns, scores["exceptions"].tolist(), strict=True))
        message["capital"] = capital(backtest.capital, exceptions)
    if backtest.supersedes_from:
        message["supersedes_from"] = iso(backtest.supersedes_from)
    return _encode(message)


@lru_cache(maxsize=1 << 16)
def _tests(
    confidence: float, window: int, exceptions: int, n01: int, n10: int, n11: int
) -> tuple[int, int, str, float | None, float, float, float]:
    """Return the fields that follow from the counts alone, of which few distinct ones occur."""
    transitions = Transitions(max(window - 1, 0) - n01 - n10 - n11, n01, n10, n11)
    kupiec, independence, conditional = coverage(window, exceptions, transitions, confidence)
    zone, multiplier = basel.zone(exceptions, confidence), basel.multiplier(exceptions, confidence)
    p_values = kupiec.p_value, independence.p_value, conditional.p_value
    return window, exceptions, zone, multiplier, *p_values
