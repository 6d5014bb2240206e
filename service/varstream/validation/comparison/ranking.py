"""Rival models, ranked by check loss on the days that all of them forecast."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from varstream.models.fitting.quantile_regression import check_losses
from varstream.validation.backtests.all_tests import Row, subject
from varstream.validation.comparison.lopez_benchmark import magnitude_quantile
from varstream.validation.comparison.regressions import PaganSchwert, diebold_mariano, pagan_schwert
from varstream.validation.forecast_series import ForecastSeries
from varstream.validation.losses import joint_losses, lopez_scale, magnitude_losses, qlike_losses
from varstream.validation.periods import Period

_FEWEST_EXCEPTIONS = 5


def rank(rivals: Sequence[ForecastSeries], period: Period) -> list[Row]:
    """The rivals have one instrument, side, confidence and horizon. The best comes first."""
    shared = reduce(np.intersect1d, (each.ends[each.inside(period)] for each in rivals))
    if not len(shared):
        return []
    tracks = [each.only(np.isin(each.ends, shared)) for each in rivals]
    losses = [check_losses(each.realized, each.var, each.confidence) for each in tracks]
    means = [float(each.mean()) for each in losses]
    order, rows = np.argsort(means, kind="stable").tolist(), []
    for index in order:
        track = tracks[index]
        verdict = None
        if _can_compare(track, tracks[order[0]]):
            verdict = diebold_mariano(losses[index], losses[order[0]], track.horizon)
        figures = {
            "days": len(track),
            "rank": 1 + sum(other < means[index] for other in means),
            "check_loss": means[index],
            "diebold_mariano": verdict and verdict.statistic,
            "diebold_mariano_p": verdict and verdict.p_value,
        }
        rows.append(subject(track, period) | figures | _other_losses(track) | {"side": track.side})
    return rows


def _can_compare(one: ForecastSeries, other: ForecastSeries) -> bool:
    """Overlapping windows hold so few separate exceptions that the variance can miss them.

    The lower VaR then wins with a tiny p-value, even against the true one.
    """
    count, free = 0, 0
    for end in one.ends[one.hits | other.hits].tolist():
        if end >= free:
            count, free = count + 1, end + one.horizon
    return one.horizon == 1 or count >= _FEWEST_EXCEPTIONS


def _other_losses(track: ForecastSeries) -> Row:
    """Mean losses take every window. Lopez's sums and the regression need them apart."""
    apart, scale, confidence = track.apart(), lopez_scale(track.history.unit), track.confidence
    row: Row = {
        "binomial_loss": int(apart.hits.sum()),
        "magnitude_loss": float(magnitude_losses(apart.realized, apart.var, scale).sum()),
        "magnitude_quantile": magnitude_quantile(apart.realized, apart.var, confidence, scale),
        "joint_loss": None,
        "qlike": None,
    }
    regression = None
    if (track.es > 0).all():
        joint = joint_losses(track.realized, track.var, track.es, confidence)
        row["joint_loss"] = float(joint.mean())
    if (track.volatility > 0).all():
        row["qlike"] = float(qlike_losses(track.realized, track.volatility).mean())
        regression = pagan_schwert(apart.realized, apart.volatility)
    return row | {name: regression and getattr(regression, name) for name in PaganSchwert._fields}
