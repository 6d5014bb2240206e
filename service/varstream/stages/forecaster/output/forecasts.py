"""Forecasts as messages."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product, repeat

import numpy as np
import orjson
from msgspec import Struct

from varstream.messages.topics import Topic
from varstream.models.arrays import Indices, Table, row_bytes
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
    """In JSON, lists of the models, the confidences, the horizons and the short-side models."""
    phases: bytes
    """For each model: `ABSENT`, `WARMING_UP` or `READY`."""
    figures: bytes
    """Each row's volatility, VaR and ES as doubles, with NaN for what the message leaves out."""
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
        optional = _optional_fields(each) if each.for_day or each.supersedes_from else b""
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
    }
    return b"," + orjson.dumps({name: value for name, value in fields.items() if value})[1:-1]


@lru_cache(maxsize=1024)
def _risk_template(layout: str, phases: bytes) -> bytes:
    models, confidences, horizons, short = orjson.loads(layout)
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
