"""The functions on single series. A mistake in their input raises `UserError`."""

from collections.abc import Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args

from varstream.analysis.inputs import (
    as_list,
    beside,
    columns,
    days_of,
    histories,
    holds_losses,
    in_order,
    indexed,
)
from varstream.analysis.result import Validation
from varstream.errors import UserError
from varstream.files.inference.loss_sign import losses_are_positive
from varstream.offline.replay import replay
from varstream.settings.service import load_settings
from varstream.validation.assessment import Assessment
from varstream.validation.column_names import contradictions
from varstream.validation.forecast_series import History
from varstream.validation.periods import read_periods
from varstream.validation.returns import diagnostics
from varstream.validation.returns.decay import Loss, TailName, Target, optimal_decays
from varstream.validation.user_var import WARNING, VarColumn, own_tracks

Sign = Literal["positive", "negative"]

_LOSSES_NOTE = "a positive figure in {!r} is a loss (see loss_sign)"


def backtest(
    returns: Any,
    *,
    models: str | Sequence[str] | None = None,
    confidence: float | Sequence[float] | None = None,
    horizon: int | Sequence[int] | None = None,
    periods: str | Sequence[str] | None = None,
    dates: Any = None,
    config: str | PathLike[str] | None = None,
    high: Any = None,
    low: Any = None,
    loss_sign: Sign | None = None,
) -> Validation:
    """Run the service's models over decimal log returns, then test and rank them.

    `high` and `low` are the prices of the returns' own days, with NaN where a day has none.
    `loss_sign` says how a loss is written: without it, negative unless a series is named "loss".
    """
    _check("loss_sign", loss_sign or "positive", Sign)
    chosen = read_periods(as_list(periods))
    settings = load_settings(
        Path(config) if config else None,
        models=as_list(models),
        confidence=as_list(confidence),
        horizon=as_list(horizon),
    )
    series = histories(returns, dates, high, low, loss_sign)
    replayed = replay(series, settings)
    tracks = [each for found in replayed for each in found]
    if not any(map(len, tracks)):
        raise UserError("no model was ready before the returns ended; give a longer history")
    turned = [each.instrument for each in series if holds_losses(each.instrument, loss_sign)]
    return Validation(Assessment(tracks, chosen), [_LOSSES_NOTE.format(name) for name in turned])


def evaluate(
    pnl: Any,
    var: Any,
    *,
    es: Any = None,
    volatility: Any = None,
    confidence: float | Sequence[float] = 0.99,
    horizon: int = 1,
    sign: Sign | None = None,
    loss_sign: Sign | None = None,
    lag: int = 0,
    periods: str | Sequence[str] | None = None,
    dates: Any = None,
) -> Validation:
    """Test and rank your own VaR. With no lag, `var[t]` is the forecast for `pnl[t]`.

    `sign` says how the VaR writes a loss, and `loss_sign` how `pnl` does. Without the latter, a
    loss is negative unless the series is named like "loss".

    >>> found = evaluate([0.5, -2.5, 1.0, -0.2], [2.0] * 4, confidence=0.95)
    >>> found.scores[0]["exceptions"], found.exceptions[0]["date"]
    (1, 1)
    """
    _check("sign", sign or "positive", Sign)
    _check("loss_sign", loss_sign or "positive", Sign)
    (name, values), *others = columns(pnl, "pnl").items()
    if others or not isinstance(lag, Integral) or lag < 0:
        raise UserError("give one series as pnl, and a whole number of 0 or more as lag")
    risks = beside(var, "var", pnl, len(values))
    levels = as_list(confidence) or []
    extras = [
        [None] * len(risks) if data is None else in_order(beside(data, n, pnl, len(values)), risks)
        for n, data in (("es", es), ("volatility", volatility))
    ]
    if len(levels) not in (1, len(risks)) or any(len(each) != len(risks) for each in extras):
        raise UserError(f"var has {len(risks)} columns; give es, volatility and confidence as many")
    checked = [load_settings(None, confidence=[each], horizon=[horizon]) for each in levels]
    levels, horizon = [each.confidence[0] for each in checked], checked[0].horizon[0]
    claims = [
        VarColumn(model, levels[n % len(levels)], risk, extras[0][n], extras[1][n])
        for n, (model, risk) in enumerate(risks)
    ]
    days = days_of(indexed(pnl, var, es, volatility), dates, len(values))
    are_losses = losses_are_positive(name, values, loss_sign, "loss_sign")
    history = History(name, "pnl", days, 0.0 - values if are_losses else values)
    tracks, notes = own_tracks(history, claims, horizon, sign, int(lag))
    if are_losses:
        notes.append(_LOSSES_NOTE.format(name))
    notes += [
        f"{WARNING}{each.model} {warning}"
        for each in claims
        for warning in contradictions(each.model, each.confidence, horizon)
    ]
    return Validation(Assessment(tracks, read_periods(as_list(periods))), notes)


def decay(
    returns: Any,
    *,
    loss: Loss = "squared",
    tail: TailName = "normal",
    confidence: float = 0.99,
    horizon: int = 1,
    out_of_sample: bool = False,
) -> dict[str, Any]:
    """Return what `varstream decay --json` prints."""
    _check("loss", loss, Loss)
    _check("tail", tail, TailName)
    checked = load_settings(None, confidence=[confidence], horizon=[horizon])
    target = Target(tail, checked.confidence[0], checked.horizon[0])
    series = {each.instrument: each.returns for each in histories(returns, None)}
    return optimal_decays(series, loss, target, out_of_sample)


def diagnose(returns: Any) -> dict[str, Any]:
    """Return what `varstream diagnose --json` prints."""
    return diagnostics.diagnose(histories(returns, None))


def _check(name: str, value: str, choices: Any) -> None:
    if value not in get_args(choices):
        raise UserError(f"{name} cannot be {value!r}; give {' or '.join(get_args(choices))}")
