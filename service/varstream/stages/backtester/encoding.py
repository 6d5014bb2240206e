"""Backtests as messages."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from msgspec import Struct

from varstream.stages.backtester.capital import capital
from varstream.stages.backtester.decoding import split_columns
from varstream.stages.backtester.rolling_window import SCORE, Counts
from varstream.stages.core.records import iso, json_day, json_rows, json_text, side_field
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


_MESSAGE = (
    b'{"id":"%b/%b/%b/%d","source":"%b","instrument":"%b","date":"%b","revision":%d,'
    b'"realized":%b,"results":[%b]%b}'
)
_FIGURES = "var", "check_loss", "magnitude_loss", "z2"
_RESULT = b'%b,"var":%b,%b,"check_loss":%b,"magnitude_loss":%b,"z2":%b}'


def encode_backtests(backtests: Sequence[PackedBacktest]) -> list[bytes]:
    scores = np.frombuffer(b"".join([each.scores for each in backtests]), SCORE)
    figures = json_rows(np.column_stack([scores[name] for name in _FIGURES]))
    rows, messages = zip(figures, scores["counts"].view("V8").ravel().tolist(), strict=False), []
    for each in backtests:
        # Each backtest takes as many of the rows as it has columns.
        results = [
            _RESULT % (column, var, _tests(confidence, counts), check_loss, magnitude_loss, z2)
            for (column, confidence), ((var, check_loss, magnitude_loss, z2), counts) in zip(
                _columns(each.columns), rows, strict=False
            )
        ]
        source, name, date = json_text(each.source), json_text(each.instrument), json_day(each.day)
        optional = _optional_fields(each) if each.capital or each.supersedes_from else b""
        head = source, name, date, each.revision
        messages.append(
            _MESSAGE % (*head, *head, orjson.dumps(each.realized), b",".join(results), optional)
        )
    return messages


def _optional_fields(backtest: PackedBacktest) -> bytes:
    fields = {}
    if backtest.capital:
        counts = np.frombuffer(backtest.scores, SCORE)["counts"].tolist()
        by_column = [Counts(*each) for each in counts]
        fields["capital"] = capital(
            backtest.capital, dict(zip(split_columns(backtest.columns), by_column, strict=True))
        )
    if backtest.supersedes_from:
        fields["supersedes_from"] = iso(backtest.supersedes_from)
    return b"," + orjson.dumps(fields)[1:-1]


@lru_cache(maxsize=1024)
def _columns(columns: str) -> list[tuple[bytes, float]]:
    """Return how each column's result begins, and its confidence."""
    return [
        (orjson.dumps({"model": model, "confidence": level, **side_field(short)})[:-1], level)
        for model, level, short in split_columns(columns)
    ]


@lru_cache(maxsize=1 << 16)
def _tests(confidence: float, counts: bytes) -> bytes:
    """Return the fields that follow from the counts alone."""
    hit, _, window, exceptions, n01, n10, n11, _ = Counts(*counts)
    transitions = Transitions(max(window - 1, 0) - n01 - n10 - n11, n01, n10, n11)
    kupiec, independence, conditional = coverage(window, exceptions, transitions, confidence)
    fields = {
        "hit": bool(hit),
        "window": window,
        "exceptions": exceptions,
        "zone": basel.zone(exceptions, confidence),
        "multiplier": basel.multiplier(exceptions, confidence),
        "kupiec_p": kupiec.p_value,
        "independence_p": independence.p_value,
        "conditional_p": conditional.p_value,
    }
    return orjson.dumps(fields)[1:-1]
