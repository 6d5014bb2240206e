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


def walk(model, returns):
    """Return the state after each return, as the stream would reach it."""
    returns = np.asarray(returns, float)
    new = NewReturns(b"", 0, returns.tolist(), lambda: returns)
    return ModelSet([NamedModel("", model, [])]).advance([new])[0]


def forecast(model, state, horizon=1):
    risk = model.forecast(state[np.newaxis])[0, :, model.spec.horizons.index(horizon)]
    return Figures(risk[0, VOLATILITY], risk[0, MEAN], risk[:, VAR].tolist(), risk[:, ES].tolist())
