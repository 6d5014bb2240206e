"""Stressed VaR (CRR 365), and the expected shortfalls of FRTB, by historical simulation."""

import math
from typing import Any, NamedTuple

import numpy as np

from varstream.models.arrays import Flags
from varstream.models.tails.empirical import Empirical
from varstream.models.tails.normal import Normal
from varstream.stages.core.records import iso
from varstream.stages.market.risk_factors import CURRENCY, RiskFactor
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.portfolio.stress.past import BookPast, Window
from varstream.validation import basel, frtb

_NORMAL = Normal()
_USUAL_HORIZONS = {"equity": 10, "rates": 10, "fx": 20, "commodity": 20, "credit": 40}


class _Category(NamedTuple):
    risk_class: str
    horizon: int
    is_assumed: bool


def stressed_figures(past: BookPast, window: Window) -> dict[str, Any]:
    """Return the stressed fields of `CapitalInputs`, but for the averages.

    Factors with no history in the window are made up for by FRTB's ratio: the current ES with them
    over that without. Positions on the cautious default are added, as they are to the VaR.
    """
    book, current = past.book, past.last_year()
    categories = [_category(factor, book.market) for factor in book.modelled_factors]
    classes = np.array([each.risk_class for each in categories])
    horizons = np.array([each.horizon for each in categories])
    everything, reduced = np.ones(len(classes), bool), past.has_history(window)

    def es(moving: Flags, days: Window) -> float:
        if not moving.any():
            return 0.0
        spans = past.spans(moving)[days.start : days.end - frtb.SHOCK_DAYS + 1]
        return Empirical(spans).es(frtb.CONFIDENCE)

    def adjusted(moving: Flags, days: Window) -> float:
        return frtb.liquidity_adjusted(lambda least: es(moving & (horizons >= least), days))

    def calibrated(moving: Flags) -> float:
        if not (moving & reduced).any():  # nothing to scale up, and the current ES is all there is
            return adjusted(moving, current)
        ratio = frtb.stress_ratio(adjusted(moving, current), adjusted(moving & reduced, current))
        return adjusted(moving & reduced, window) * ratio

    ratio = frtb.stress_ratio(es(everything, current), es(reduced, current))
    losses, root = (
        Empirical(past.daily[window.start : window.end]),
        math.sqrt(basel.CAPITAL_HORIZON),
    )
    default_var = _NORMAL.var(basel.CAPITAL_CONFIDENCE) * book.default_volatility
    default_es = _NORMAL.es(frtb.CONFIDENCE) * book.default_volatility
    whole = calibrated(everything)
    names = sorted(set(classes.tolist()))
    by_class = {name: whole if len(names) == 1 else calibrated(classes == name) for name in names}
    return {
        "stressed_var": root * (ratio * losses.var(basel.CAPITAL_CONFIDENCE) + default_var),
        "stressed_es": root * (ratio * losses.es(frtb.CONFIDENCE) + default_es),
        "stressed_from": iso(past.days.item(window.start)),
        "stressed_to": iso(past.days.item(window.end - 1)),
        "history_from": iso(past.days.item(0)),
        "stressed_proxied": _share(past, ~reduced | past.takes_proxy(window)),
        "frtb": {
            "liquidity_adjusted_es": adjusted(everything, current),
            "stress_calibrated_es": whole,
            "by_class": by_class,
            "imcc": frtb.imcc(whole, by_class.values()) + root * default_es,
            "assumed": _share(past, np.array([each.is_assumed for each in categories])),
        },
    }


def _share(past: BookPast, of_modelled: Flags) -> float:
    """Return the share of the gross amount in these factors, and in those that are not modelled."""
    holdings, flags = past.book.holdings, ~past.book.modelled
    flags[past.book.modelled] = of_modelled
    gross = np.abs(holdings.amounts)
    return min(float(gross[flags].sum() / (gross[: holdings.instruments].sum() or 1)), 1.0)


def _category(factor: RiskFactor, market: MarketSnapshot) -> _Category:
    """A currency's line takes the longest horizon of the rates that it is made of."""
    members = market.members
    if factor.name.startswith(CURRENCY):
        rates = [market.factors.of_instrument(market.names[member]) for member, _ in factor.terms]
        return _Category(
            "fx", max((_category(each, market).horizon for each in rates), default=20), False
        )
    own, is_rate = members.settings(factor.name), members.is_rate(factor.name)
    risk_class = own.risk_class or ("fx" if is_rate else "rates" if factor.absolute else "equity")
    usual = 10 if members.is_major_pair(factor.name) else _USUAL_HORIZONS[risk_class]
    is_assumed = not (own.risk_class or is_rate) or not (own.liquidity_horizon or is_rate)
    return _Category(risk_class, own.liquidity_horizon or usual, is_assumed)
