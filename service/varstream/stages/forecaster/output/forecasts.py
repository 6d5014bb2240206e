"""Forecasts as messages."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product, repeat

import numpy as np
import orjson
from msgspec import Struct

from varstream.messages.data_quality import omitted_model
from varstream.messages.topics import Topic
from varstream.models.arrays import Indices, Table, row_bytes
from varstream.models.feed_quality import problem_names
from varstream.models.model import VAR
from varstream.stages.core.records import Output, iso, json_day, json_rows, json_text, side_field
from varstream.stages.forecaster.resolved_config import ResolvedConfig

ABSENT, WARMING_UP, READY = range(3)


class PackedForecast(Struct, array_like=True, tag=1, gc=False):
    """All that a message is made from, in a quarter of its size. `latest` stores this."""

    instrument: str
    day: int
    revision: int
    unit: str
    realized: float | None
    observations: int
    for_day: int
    layout: str
    """In JSON, lists of the models, the confidences, the horizons, the short-side models, and the
    returns that each model needs for its first forecast."""
    phases: bytes
    """For each model: `ABSENT`, `WARMING_UP` or `READY`."""
    figures: bytes
    """Each row's volatility, VaR and ES as doubles, with NaN for what the message leaves out."""
    days: int = 1
    problems: int = 0
    """As in `DayReturn`."""
    supersedes_from: int = 0
    new_models: tuple[str, ...] = ()


_MESSAGE = (
    b'{"id":"varstream/%b/%b/%d","source":"varstream","instrument":"%b","as_of":"%b",'
    b'"revision":%d,"unit":"%b","realized":%b,"observations":%d,"risk":[%b]%b}'
)
_FIGURES = b',"volatility":%b,"var":%b,"es":%b}'
_NO_ROW = b"%.0b" * 3  # takes a row's figures, and writes nothing


def packed_risk(
    states: Table, observations: Indices, resolved: ResolvedConfig
) -> Iterator[tuple[str, bytes, bytes]]:
    """Yield the layout, the phases and the figures of each state's forecast."""
    figures = resolved.figures(states)
    warm = observations[:, np.newaxis] >= resolved.models.warm_ups
    phases = np.where(np.isnan(figures[:, :, 0, 0, VAR]), ABSENT, WARMING_UP + warm).astype("u1")
    return zip(repeat(resolved.layout), row_bytes(phases), row_bytes(figures))


def send_forecasts(forecasts: Sequence[PackedForecast], output: Output) -> None:
    keys = [forecast.instrument for forecast in forecasts]
    output.send_all(Topic.FORECASTS, keys, encode_forecasts(forecasts))


def encode_forecasts(forecasts: Sequence[PackedForecast]) -> list[bytes]:
    """They must all have the same layout."""
    numbers, messages = np.frombuffer(b"".join([each.figures for each in forecasts])), []
    rows = json_rows(numbers.reshape(len(forecasts), -1))
    for each, figures in zip(forecasts, rows, strict=True):
        head = json_text(each.instrument), json_day(each.day), each.revision
        risk = _risk_template(each.layout, each.phases) % figures
        is_usual = not (each.for_day or each.supersedes_from or each.problems) and each.days == 1
        optional = b"" if is_usual else _optional_fields(each)
        if ABSENT in each.phases and each.realized is not None:
            optional += _omitted_field(each.layout, each.phases, each.observations)
        unit, realized = json_text(each.unit), orjson.dumps(each.realized)
        messages.append(
            _MESSAGE % (*head, *head, unit, realized, each.observations, risk, optional)
        )
    return messages


def _optional_fields(forecast: PackedForecast) -> bytes:
    fields = {
        "for_date": forecast.for_day and iso(forecast.for_day),
        "supersedes_from": forecast.supersedes_from and iso(forecast.supersedes_from),
        "new_models": forecast.new_models,
        "data_quality": problem_names(forecast.problems),
    }
    given: dict[str, object] = {name: value for name, value in fields.items() if value}
    if forecast.days != 1:
        given["realized_days"] = forecast.days
    return b"," + orjson.dumps(given)[1:-1]


@lru_cache(maxsize=1024)
def _omitted_field(layout: str, phases: bytes, observations: int) -> bytes:
    models, *_, first_forecasts = orjson.loads(layout)
    omitted = [
        omitted_model(model, needed - observations)
        for model, phase, needed in zip(models, phases, first_forecasts, strict=True)
        if phase == ABSENT
    ]
    return b',"omitted":' + orjson.dumps(omitted)


@lru_cache(maxsize=1024)
def _risk_template(layout: str, phases: bytes) -> bytes:
    models, confidences, horizons, short, _ = orjson.loads(layout)
    parts, comma = [], b""
    for (model, phase), confidence, days in product(
        zip(models, phases, strict=True), confidences, horizons
    ):
        if phase == ABSENT:
            parts.append(_NO_ROW)
            continue
        row = {"model": model, "confidence": confidence, "horizon": days}
        row |= {**side_field(model in short), "ready": phase == READY}
        parts += comma, orjson.dumps(row)[:-1].replace(b"%", b"%%"), _FIGURES
        comma = b","
    return b"".join(parts)
