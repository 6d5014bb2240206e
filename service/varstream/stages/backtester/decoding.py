"""From a record of `forecasts` to the little that the backtester needs of it."""

import datetime as dt
from collections.abc import Iterable
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct

from varstream.messages.fields import Side, check_label, check_name
from varstream.messages.forecasts import MOST_ROWS, Forecast
from varstream.models.feed_quality import daily_return

_Count = Annotated[int, Meta(ge=0, le=2**53)]


class _Risk(Struct, forbid_unknown_fields=True, gc=False):
    model: str
    confidence: Annotated[float, Meta(gt=0.5, lt=1)]
    var: float
    horizon: Annotated[int, Meta(ge=1, le=1000)] = 1
    side: Side = "long"
    ready: bool = True
    volatility: Annotated[float, Meta(ge=0)] | None = None
    es: float | None = None


class _Omitted(Struct, forbid_unknown_fields=True, gc=False):
    model: Annotated[str, Meta(pattern=r"^[a-z0-9-]{1,32}\Z")]
    reason: Literal["short_history", "no_fit"]
    closes_to_go: _Count | None = None


class _Forecast(Struct, forbid_unknown_fields=True, gc=False):
    """The fields of `Forecast` that nearly every message has. pydantic reads any other."""

    source: str
    instrument: str
    as_of: dt.date
    risk: Annotated[list[_Risk], Meta(max_length=MOST_ROWS)]
    id: str | None = None
    for_date: dt.date | None = None
    revision: _Count = 0
    unit: str = "log_return"
    realized: float | None = None
    realized_days: _Count = 1
    observations: _Count | None = None
    omitted: list[_Omitted] = []
    data_quality: list[Literal["stale_price", "filled_days", "gap"]] = []
    supersedes_from: None = None
    new_models: tuple[()] = ()


class ReceivedForecast(Struct, array_like=True, gc=False):
    """A forecast with only the rows that the next close scores: the ready ones for one day."""

    day: int
    realized: float | None
    columns: str
    """Each row's `Column`, as `split_columns` reads them."""
    risk: list[float]
    """Each row's VaR and ES. An ES of zero stands for none."""
    capital: dict[str, Any] | None


class Column(NamedTuple):
    """What has a rolling window of its own."""

    model: str
    confidence: float
    short: bool = False


_SHORT = " short"
Message = Forecast | _Forecast
_decode = msgspec.json.Decoder(_Forecast).decode
_ROW_KEY = attrgetter("model", "confidence", "horizon", "side", "ready")


def decode_forecast(value: bytes) -> tuple[Message, ReceivedForecast]:
    """Raises pydantic's `ValidationError`, which words the cause."""
    message: Message
    capital, is_scored = None, True
    try:
        message = _decode(value)
        check_name(message.instrument), check_label(message.source), check_label(message.unit)
        columns, scored = _scored_rows(tuple(map(_ROW_KEY, message.risk)))
    except ValueError:
        message = Forecast.model_validate_json(value)
        columns, scored = _scored_rows(tuple(map(_ROW_KEY, message.risk)))
        if book := message.portfolio:
            capital, is_scored = (
                book.capital.model_dump(mode="json", exclude_unset=True) if book.capital else None,
                book.scored,
            )
    rows = message.risk
    risk: list[float] = []
    for index in scored:
        risk += rows[index].var, rows[index].es or 0.0
    day, realized = message.as_of.toordinal(), None
    if is_scored and message.realized is not None and message.realized_days:
        realized = daily_return(message.realized, message.realized_days)
    return message, ReceivedForecast(day, realized, columns, risk, capital)


@lru_cache(maxsize=1024)
def _scored_rows(rows: tuple[tuple[str, float, int, Side, bool], ...]) -> tuple[str, list[int]]:
    """Check the rows, and return the columns and the indices of those that are scored."""
    if len({(check_label(model), level, days) for model, level, days, *_ in rows}) < len(rows):
        raise ValueError("two rows are for the same figure")
    scored = {
        index: Column(model, confidence, side == "short")
        for index, (model, confidence, horizon, side, ready) in enumerate(rows)
        if horizon == 1 and ready
    }
    return join_columns(scored.values()), list(scored)


def join_columns(columns: Iterable[Column]) -> str:
    return "/".join(f"{model}/{level}{_SHORT * short}" for model, level, short in columns)


@lru_cache(maxsize=1024)
def split_columns(columns: str) -> list[Column]:
    """
    >>> [tuple(each) for each in split_columns("blend/0.99/rising/0.975 short")]
    [('blend', 0.99, False), ('rising', 0.975, True)]
    """
    parts = columns.split("/") if columns else []
    return [
        Column(model, float(level.removesuffix(_SHORT)), level.endswith(_SHORT))
        for model, level in zip(parts[::2], parts[1::2], strict=True)
    ]
