"""`varstream fit` for the models of several instruments at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from varstream.cli.offline.daily_returns import daily_history
from varstream.errors import UserError
from varstream.files.series import InstrumentQuotes
from varstream.models.fitting.estimate import FitError
from varstream.models.multivariate.bekk import MOST_MEMBERS, Bekk, Bekk21
from varstream.models.multivariate.dcc import Dcc
from varstream.stages.config.risk import RiskConfig

JOINT: dict[str, type[Dcc | Bekk]] = {"dcc": Dcc, "bekk": Bekk, "bekk-2-1": Bekk21}


def fit_jointly(
    name: str, series: Sequence[InstrumentQuotes], config: RiskConfig, mean: str
) -> dict[str, Any]:
    """Fit a multivariate model over the span of dates that all the instruments cover.

    A constant mean is not estimated with the model: the sample mean is subtracted first.
    """
    names = [each.instrument for each in series]
    if len(names) < 2 or (name != "dcc" and len(names) > MOST_MEMBERS):
        limit = "or more" if name == "dcc" else f"to {MOST_MEMBERS}"
        raise UserError(
            f"{name} takes 2 {limit} instruments, and there are {len(names)}; "
            "give other files, or choose instruments with --column"
        )
    if mean == "ar1":
        raise UserError(f"{name} takes a mean of zero or constant; change --mean")
    own = [daily_history(each, config) for each in series]
    days = np.unique(np.concatenate([each.days for each in own]))
    window = np.full((len(days), len(own)), np.nan)
    for member, each in enumerate(own):
        window[np.searchsorted(days, each.days), member] = each.returns
    present = ~np.isnan(window)
    # True from each instrument's first return to its last. Gaps in between stay as NaN.
    shared = (present.cumsum(axis=0) > 0) & (present[::-1].cumsum(axis=0)[::-1] > 0)
    window = window[shared.all(axis=1)]
    means = np.nanmean(window, axis=0) if mean == "constant" and len(window) else np.zeros(0)
    window = window - means if len(means) else window
    try:
        estimate = JOINT[name](window).estimate(names, window)
    except FitError as error:
        raise UserError(
            f"cannot fit {name} to the days that all instruments have: {error}"
        ) from None
    for instrument, mu, column in zip(names, means.tolist(), window.T, strict=False):
        estimate.parameters[f"mu[{instrument}]"] = mu
        error_of_mean = np.nanstd(column) / np.sqrt(np.count_nonzero(~np.isnan(column)))
        estimate.standard_errors[f"mu[{instrument}]"] = float(error_of_mean)
    heading = {"instrument": ",".join(names), "instruments": names, "model": name, "mean": mean}
    return heading | estimate.summary()
