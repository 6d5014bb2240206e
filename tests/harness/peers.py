"""Models by name, and arch's fit of the same specification from the same start-up."""

import warnings

import numpy as np
from arch import univariate

from varstream.models.catalogue import build_model
from varstream.models.settings import ForecastSpec

_TAILS = {"normal": univariate.Normal, "t": univariate.StudentsT, "skewt": univariate.SkewStudent}


def build(name, spec=None, **parameters):
    return build_model(name, {name: parameters}, spec or ForecastSpec()).model


def arch_model(name, returns, mean="zero", p=1, q=1):
    volatility, tail = name.split("-")
    process = {
        "garch": univariate.GARCH(p, 0, q),
        "gjr": univariate.GARCH(p, p, q),
        "figarch": univariate.FIGARCH(),
        "ewma": univariate.EWMAVariance(0.94),
        "ewmafit": univariate.EWMAVariance(None),
    }[volatility]
    parts = {"volatility": process, "distribution": _TAILS[tail](), "rescale": False}
    if mean == "zero":
        return univariate.ZeroMean(returns, **parts)
    return univariate.ARX(returns, lags=int(mean == "ar1"), **parts)


def arch_fit(name, returns, ours, **specification):
    """arch takes its start-up as a constant, so it gets the one that our fit ended with."""
    mu, phi = (ours.parameters.get(key) for key in ("mu", "phi"))
    residuals = returns - (mu or 0) if phi is None else returns[1:] - mu - phi * returns[:-1]
    with warnings.catch_warnings(action="ignore"):
        return arch_model(name, returns, **specification).fit(
            disp="off", backcast=np.mean(residuals**2), tol=1e-10, cov_type="classic"
        )
