"""How each member moves in each stress scenario, as of one snapshot."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Floats, Indices
from varstream.models.portfolio.base import gains
from varstream.models.portfolio.stress import conditional_mean
from varstream.stages.config.scenarios import MARGIN, Scenario, days_of
from varstream.stages.core.records import iso
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.market.stored_history import StoredHistory

_LONG_WEEKEND = 4  # days by which a history may seem to start late
_LARGEST_PROPAGATED = 5.0  # as a log return; more comes only from a matrix that is nearly singular


class _Moves(NamedTuple):
    moves: Floats
    """NaN for a member that has none."""
    proxied: Flags
    reason: str | None = None


class StressMoves:
    """The tables have a row for each member, and a column for each scenario."""

    def __init__(
        self, scenarios: Mapping[str, Scenario], market: MarketSnapshot, history: StoredHistory
    ) -> None:
        self.names, size = list(scenarios), len(market.index)
        self.periods = [each.period for each in scenarios.values()]
        found = [
            _replay(each.period, market, history) if each.period else _shock(each, market)
            for each in scenarios.values()
        ]
        self.reasons = [each.reason for each in found]
        """Why a scenario cannot be computed for any book."""
        moves = np.array([each.moves for each in found]).reshape(-1, size).T
        self.missing = np.isnan(moves)
        self.proxied = np.array([each.proxied for each in found], bool).reshape(-1, size).T
        self.moves = np.ascontiguousarray(np.nan_to_num(moves))
        is_relative = [[not market.config.has_absolute_changes(name)] for name in market.index]
        self.gains = gains(self.moves, np.array(is_relative))
        """What one unit of money makes, exactly."""


def _failed(market: MarketSnapshot, reason: str) -> _Moves:
    return _Moves(np.zeros(len(market.index)), np.zeros(len(market.index), bool), reason)


def _replay(period: str, market: MarketSnapshot, history: StoredHistory) -> _Moves:
    first, last = days_of(period)
    if last > market.day:
        return _failed(market, f"the period has not ended by {iso(market.day)}")
    days, table = history.between(first - MARGIN, last)
    if not len(days) or np.diff([first, *days[days > first], last]).max() > MARGIN:
        return _failed(
            market,
            f"the universe does not hold all of {period}; make it a scenario of the "
            "configuration, and then publish those days",
        )
    if not (days > first).any():
        return _failed(market, f"nothing traded in {period}")
    present, inside = ~np.isnan(table), np.nan_to_num(table) * (days > first)[:, np.newaxis]
    has_begun = present[days <= first + _LONG_WEEKEND].any(axis=0)
    has_lasted = _has_no_gap(present, days, last)
    moves = np.where(has_begun & has_lasted, inside.sum(axis=0), np.nan)
    filled, proxied = moves.copy(), np.zeros(len(moves), bool)
    for member, proxy in market.factors.proxies.items():
        if np.isnan(moves[member]) and not np.isnan(moves[proxy]):
            is_own = np.logical_or.accumulate(present[:, member]) & has_lasted[member]
            filled[member] = np.where(is_own, inside[:, member], inside[:, proxy]).sum()
            proxied[member] = True
    return _Moves(filled, proxied)


def _has_no_gap(present: Flags, days: Indices, last: int) -> Flags:
    """Flag the members whose returns, once they have begun, go on through the day `last`."""
    newest = np.maximum.accumulate(np.where(present, days[:, np.newaxis], 0), axis=0)
    waited = np.append(days[1:], last)[:, np.newaxis] - newest
    return np.asarray(present.any(axis=0) & ((newest == 0) | (waited <= MARGIN)).all(axis=0))


def _shock(scenario: Scenario, market: MarketSnapshot) -> _Moves:
    try:
        by_name = scenario.moves(market.index, market.config.has_absolute_changes)
    except ValueError as error:
        return _failed(market, str(error))
    for name in by_name:
        if market.members.is_rate(name) and by_name[name] < -_LARGEST_PROPAGATED:
            return _failed(
                market, f"the rate {name} cannot fall to nothing; its inverse would not exist"
            )
    if not by_name:
        return _failed(market, "none of its shocks is on a member of this book's universe")
    shocked, shocks = (
        np.array([market.index[name] for name in by_name]),
        np.array([*by_name.values()]),
    )
    moves, proxied = np.zeros(len(market.index)), np.zeros(len(market.index), bool)
    moves[shocked] = shocks
    if not scenario.propagate or len(shocked) == len(moves):
        return _Moves(moves, proxied)
    is_young = market.matrices.current.observations < market.warm_up
    for member in shocked[is_young[shocked]]:
        return _failed(market, f"{market.names[member]} has too little history to propagate from")
    mean = conditional_mean(market.matrices.current.columns(shocked), shocked, shocks)
    is_free = np.array([name not in by_name for name in market.index])
    is_price = ~np.array([*map(market.config.has_absolute_changes, market.index)])
    largest = max(_LARGEST_PROPAGATED, 3 * np.abs(shocks[is_price[shocked]]).max(initial=0))
    if mean is None or np.abs(mean[is_free & is_price & ~is_young]).max(initial=0) > largest:
        return _failed(
            market,
            "the covariance of the shocked instruments is singular, and cannot give these shocks "
            "together; shock fewer of them, or do not propagate",
        )
    mean[is_young] = np.nan
    for member, proxy in market.factors.proxies.items():
        if is_young[member] and not is_young[proxy]:
            mean[member], proxied[member] = mean[proxy], True
    return _Moves(mean, proxied)
