"""The peers' job: check a close, drop a repeat, update EWMA and GARCH(1,1), write the forecast.

The message is varstream's own, field for field. All that can be computed beforehand is. Unlike
varstream, a peer keeps no history, and so can neither correct a day nor fit a model.
"""

import datetime as dt
import math
from statistics import NormalDist

DECAY, OMEGA, ALPHA, BETA = 0.94, 2e-6, 0.08, 0.9
CONFIDENCES, HORIZON = (0.99, 0.975), 10

_NORMAL = NormalDist()
_MULTIPLES = [
    (each, _NORMAL.inv_cdf(each), _NORMAL.pdf(_NORMAL.inv_cdf(each)) / (1 - each))
    for each in CONFIDENCES
]
_EWMA_READY, _GARCH_READY = (math.ceil(math.log(0.01, each)) for each in (DECAY, BETA))
FIRST_READY = min(_EWMA_READY, _GARCH_READY)
# GARCH's variance over the horizon is a line in that of the next day.
_SLOPE = sum((ALPHA + BETA) ** day for day in range(HORIZON))
_LEVEL = OMEGA / (1 - ALPHA - BETA) * (HORIZON - _SLOPE)


def is_valid(close):
    try:
        dt.date.fromisoformat(close["date"])
        return 0 < len(close["instrument"]) <= 128 and math.isfinite(close["log_return"])
    except (KeyError, TypeError, ValueError):
        return False


def advance(state, close):
    """Return the date, the count and both variances after a close, or None for a repeat."""
    square = close["log_return"] ** 2
    date, count, ewma, garch = state or ("", 0, square, OMEGA + (ALPHA + BETA) * square)
    if close["date"] <= date:
        return None
    ewma, garch = DECAY * ewma + (1 - DECAY) * square, OMEGA + ALPHA * square + BETA * garch
    return close["date"], count + 1, ewma, garch


def forecast(state, close):
    date, count, ewma, garch = state
    models = (
        ("ewma-normal", count >= _EWMA_READY, math.sqrt(ewma), math.sqrt(HORIZON * ewma)),
        (
            "garch-normal",
            count >= _GARCH_READY,
            math.sqrt(garch),
            math.sqrt(_LEVEL + _SLOPE * garch),
        ),
    )
    return {
        "id": f"varstream/{close['instrument']}/{date}/0",
        "source": "varstream",
        "instrument": close["instrument"],
        "as_of": date,
        "revision": 0,
        "unit": "log_return",
        "realized": close["log_return"],
        "observations": count,
        "risk": [
            {
                "model": model,
                "confidence": confidence,
                "horizon": horizon,
                "ready": ready,
                "volatility": volatility,
                "var": var * volatility,
                "es": es * volatility,
            }
            for model, ready, short, long in models
            for confidence, var, es in _MULTIPLES
            for horizon, volatility in ((1, short), (HORIZON, long))
        ],
    }
