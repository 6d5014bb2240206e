"""Why a book's VaR has changed since its last close, by sequential revaluation.

With V(book, prices, returns) the one-day VaR, 0 for that close and 1 for now:

    volatility = V(0, 0, 1) - V(0, 0, 0)
    prices     = V(0, 1, 1) - V(0, 0, 1)
    positions  = V(1, 1, 1) - V(0, 1, 1)

In this order every valuation but the first is on today's returns, and the first has been published.
So no earlier market is needed. See docs/var-change.md.
"""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from varstream.stages.config.retention import BOOK_DAYS
from varstream.stages.core.records import iso
from varstream.stages.portfolio.book_model import BookModel
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.risk import PortfolioRisk
from varstream.stages.portfolio.valuation import Valuation

_ROUNDING = 1e-10  # of the VaR; the same book listed in another order differs by less
_MOST_NAMED = 3
_OWN_RETURNS = "the positions' own returns"


class Figure(NamedTuple):
    """A one-day VaR at the highest confidence, by the first model that has one."""

    var: float
    model: str


class Comparison(NamedTuple):
    """The valuations between a close and now. Nothing is computed until `var_change` is called."""

    since: int
    previous: Figure
    previous_stand_ins: str
    was_exact: bool
    on_new_returns: PortfolioRisk | None
    """The old book at the old prices. None if that is just what the close valued."""
    at_new_prices: PortfolioRisk
    """The old book. It is `now` itself if the book has not changed."""
    now: PortfolioRisk

    def var_change(self) -> dict[str, Any] | None:
        """Return a `VarChange`, or None if one of the valuations has no VaR."""
        first, last = self.previous, _figure(self.now)
        second = _figure(self.on_new_returns) if self.on_new_returns else first
        third = last if self.at_new_prices is self.now else _figure(self.at_new_prices)
        if not (second and third and last):
            return None
        steps = {
            "positions": (third, last),
            "prices": (second, third),
            "volatility": (first, second),
        }
        notes = [
            f"{part} includes a change of model from {before.model} to {after.model}"
            for part, (before, after) in steps.items()
            if before.model != after.model
        ]
        return {
            "since": iso(self.since),
            "previous_var": first.var,
            "var": last.var,
            "change": _difference(first, last),
            **{part: _difference(*figures) for part, figures in steps.items()},
            "note": "; ".join([*notes, *self._other_causes()]) or None,
        }

    def _other_causes(self) -> Iterator[str]:
        repriced, now = self.at_new_prices.book.holdings, self.now.book.holdings
        was_unpriced = repriced.unpriced
        if self.on_new_returns:
            old = self.on_new_returns.book
            was_unpriced = old.holdings.unpriced
            if self.was_exact != now.exact:
                conversion = "exact" if now.exact else "linear"
                yield f"volatility includes the change to {conversion} conversion"
            if (before := self.previous_stand_ins) != (after := _stand_ins(old)):
                yield (
                    f"volatility includes a change from {before or _OWN_RETURNS} "
                    f"to {after or _OWN_RETURNS}"
                )
        if found := was_unpriced.keys() - repriced.unpriced.keys():
            yield f"prices includes {_names(found)}, which could not be valued before"
        if lost := repriced.unpriced.keys() - was_unpriced.keys():
            yield f"prices includes leaving out {_names(lost)}, which can no longer be valued"
        if left_out := now.unpriced.keys() - lost:
            yield f"the figures leave out {_names(left_out)}, which cannot be valued"
        if repriced is not now:
            own = {self.now.name}
            if joined := now.parts.keys() - repriced.parts.keys() - own:
                yield f"positions includes {_names(joined)} joining this portfolio"
            if left := repriced.parts.keys() - now.parts.keys() - own:
                yield f"positions includes {_names(left)} leaving this portfolio"


def compare_with_close(
    portfolio: Portfolio, valuation: Valuation, now: PortfolioRisk, held_on: int
) -> Comparison | None:
    """`now` values the book of `held_on`. Return None if the close before that day has no VaR."""
    closes, since = portfolio.state.headline_vars, portfolio.day_before(held_on)
    if not closes or closes[-1][0] != since:
        return None
    since, var, model, stand_ins = closes[-1]
    if (old := valuation.book(portfolio, since, since)) is None:
        return None
    exact, closed = now.book.holdings.exact, valuation.market.day
    was_exact, on_new_returns, at_new_prices = old.holdings.exact, None, now
    if since < closed or was_exact != exact:
        on_new_returns = valuation.risk_at_close(portfolio, since, exact)
    if not valuation.holds_the_same(portfolio, since, held_on):
        repriced = valuation.book(portfolio, since, closed)
        assert repriced
        at_new_prices = now.for_book(repriced.with_conversion(exact))
    previous = Figure(var, model)
    return Comparison(since, previous, stand_ins, was_exact, on_new_returns, at_new_prices, now)


def record_close(portfolio: Portfolio, risk: PortfolioRisk) -> None:
    """Keep what later valuations are compared with."""
    if figure := _figure(risk):
        closes = portfolio.state.headline_vars
        closes.append((risk.book.market.day, *figure, _stand_ins(risk.book)))
        del closes[:-BOOK_DAYS]


def _figure(risk: PortfolioRisk) -> Figure | None:
    row = risk.headline()
    return Figure(float(row["var"]), row["model"]) if row else None


def _difference(before: Figure, after: Figure) -> float:
    difference = after.var - before.var
    return difference if abs(difference) > _ROUNDING * abs(after.var) else 0.0


def _stand_ins(book: BookModel) -> str:
    """Say which positions take their volatility from something other than their own returns."""
    is_young = np.array([each.observations < book.market.warm_up for each in book.statuses], bool)
    is_held, factors = book.holdings.amounts != 0, book.holdings.factors
    kinds = {"the cautious default": ~book.modelled, "a proxy": book.modelled & is_young}
    return " and ".join(
        f"{kind} for {_names([factors[line].name for line in lines])}"
        for kind, flags in kinds.items()
        if len(lines := np.flatnonzero(flags & is_held))
    )


def _names(names: Collection[str]) -> str:
    """
    >>> _names("BA"), _names("EDCBA")
    ('A, B', 'A, B, C and 2 more')
    """
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(sorted(names)[:_MOST_NAMED]) + more
