"""A model's forecasts along a history, as the stream would have published them."""

from collections.abc import Iterable

import numpy as np

from varstream.models.model import Model, State
from varstream.validation.forecast_series import ForecastSeries, History, pair


def replay(history: History, name: str, model: Model) -> list[ForecastSeries]:
    """Return a track for each horizon and confidence of the model's task."""
    return tracks_of(history, name, model, model.walk(history.returns[:-1]))


def tracks_of(
    history: History, name: str, model: Model, states: Iterable[State]
) -> list[ForecastSeries]:
    """`states` are those after each return but the last."""
    horizons, confidences = model.spec.horizons, model.spec.confidences
    made = model.table([(), *states])[: len(history.returns)]
    made[: model.warm_up] = np.nan
    tracks = []
    for horizon in horizons:
        for index, confidence in enumerate(confidences):
            volatility, var, es = made.T[[*model.places(horizon, index)]]
            tracks.append(pair(history, name, confidence, horizon, var, es, volatility))
    return tracks
