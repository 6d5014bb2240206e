"""Forecasts as messages."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import compress, product
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.topics import Topic
from varstream.models.model import VAR
from varstream.stages.core.records import Output, iso
from varstream.stages.forecaster.model_states import Estimates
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
    for_day: int = 0
    supersedes_from: int = 0
    new_models: tuple[str, ...] = ()
    layout: str = ""
    """The models, confidences and horizons, as three lists in JSON."""
    phases: bytes = b""
    """For each model: `ABSENT`, `WARMING_UP` or `READY`."""
    figures: bytes = b""
    """Each row's volatility, VaR and ES as doubles, with NaN for what the message leaves out."""


class _Row(Struct, gc=False):
    model: str
    confidence: float
    horizon: int
    ready: bool
    volatility: float
    var: float
    es: float


class _Message(Struct, omit_defaults=True, gc=False):
    id: str
    source: str
    instrument: str
    as_of: str
    revision: int
    unit: str
    realized: float | None
    observations: int
    risk: list[_Row]
    for_date: str | None = None
    supersedes_from: str | None = None
    new_models: tuple[str, ...] | None = None


_encode = msgspec.json.Encoder().encode


def write_figures(
    forecasts: Sequence[PackedForecast], estimates: Sequence[Estimates], resolved: ResolvedConfig
) -> None:
    """Fill in each forecast's layout, phases and figures from the estimates beside it."""
    config, models = resolved.config, resolved.models
    layout = _encode([config.models, config.confidence, config.horizon]).decode()
    figures = resolved.figures(models.table([each.state for each in estimates]))
    warm = np.array([each.observations for each in estimates])[:, np.newaxis] >= models.warm_ups
    phases = np.where(np.isnan(figures[:, :, 0, 0, VAR]), ABSENT, WARMING_UP + warm).astype("u1")
    for forecast, own_phases, own_figures in zip(
        forecasts, _rows(phases), _rows(figures), strict=True
    ):
        forecast.layout, forecast.phases, forecast.figures = layout, own_phases, own_figures


def _rows(table: Any) -> list[bytes]:
    whole, size = table.tobytes(), table[0].nbytes
    return [whole[start : start + size] for start in range(0, len(whole), size)]


def send_forecast(forecast: PackedForecast, output: Output) -> None:
    output.send_encoded(Topic.FORECASTS, forecast.instrument, encode_forecast(forecast))


def encode_forecast(forecast: PackedForecast) -> bytes:
    keys, present = _row_keys(forecast.layout, forecast.phases)
    figures, date = memoryview(forecast.figures).cast("d").tolist(), iso(forecast.day)
    rows = map(_Row, *keys, figures[0::3], figures[1::3], figures[2::3])
    message = _Message(
        f"{OWN_SOURCE}/{forecast.instrument}/{date}/{forecast.revision}",
        OWN_SOURCE,
        forecast.instrument,
        date,
        forecast.revision,
        forecast.unit,
        forecast.realized,
        forecast.observations,
        list(compress(rows, present)),
        iso(forecast.for_day) if forecast.for_day else None,
        iso(forecast.supersedes_from) if forecast.supersedes_from else None,
        forecast.new_models or None,
    )
    return _encode(message)


@lru_cache(maxsize=1024)
def _row_keys(layout: str, phases: bytes) -> tuple[list[Any], list[bool]]:
    """Return the rows' models, confidences, horizons and readiness, and which rows are sent."""
    models, confidences, horizons = msgspec.json.decode(layout)
    rows = list(product(zip(models, phases, strict=True), confidences, horizons))
    keys = [(model, level, days, phase == READY) for (model, phase), level, days in rows]
    return list(zip(*keys, strict=True)), [phase != ABSENT for (_, phase), _, _ in rows]
