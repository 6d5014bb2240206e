"""One model on one series, without a stage around it."""

from typing import NamedTuple

import numpy as np

from varstream.models.catalogue import NamedModel
from varstream.models.model import ES, MEAN, VAR, VOLATILITY
from varstream.models.model_set import ModelSet, NewReturns


class Figures(NamedTuple):
    volatility: float
    mean: float
    var: list
    es: list


def walk(model, returns, ranges=None):
    """Return the state after each return, as the stream would reach it."""
    new = from_the_start([returns])
    new = new if ranges is None else new._replace(ranges=ranges)
    return ModelSet([NamedModel("", model, [])]).advance(new)[0][1:]


def from_the_start(series):
    series = [np.asarray(each, float) for each in series]
    counts = np.array([len(each) for each in series])
    returns = np.concatenate(series)
    return NewReturns(
        [b""] * len(series), 0 * counts, counts, returns, 0 * returns, lambda n, k: series[n][:k]
    )


def forecast(model, state, horizon=1):
    risk = model.forecast(state[np.newaxis])[0, :, model.spec.horizons.index(horizon)]
    return Figures(risk[0, VOLATILITY], risk[0, MEAN], risk[:, VAR].tolist(), risk[:, ES].tolist())
