"""A book's VaR and ES at given prices, as the rows and the `portfolio` of a message."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from varstream.messages.positions import MOST_POSITIONS
from varstream.models.arrays import Floats
from varstream.models.portfolio.base import Method
from varstream.models.portfolio.lead_lag import horizon_factor
from varstream.models.tails.normal import Normal
from varstream.stages.core.message_size import OTHERS
from varstream.stages.market.stress_moves import StressMoves
from varstream.stages.portfolio.book_model import BookModel
from varstream.stages.portfolio.stress.scenarios import scenario_results, with_contributors

Row = dict[str, Any]

_NORMAL = Normal()
_MOST_LINES = MOST_POSITIONS + 200  # with room for currencies


class PortfolioRisk:
    """`moves` are the members' returns since the close, if the book is valued during the day."""

    def __init__(
        self, name: str, book: BookModel, models: list[str], moves: Floats | None = None
    ) -> None:
        self.name, self.book, self.models, self._moves = name, book, models, moves
        self.confidence = max(book.market.config.confidence)
        self._methods: dict[tuple[str, int], tuple[Method, Floats, float] | None] = {}

    @cached_property
    def amounts(self) -> Floats:
        holdings = self.book.holdings
        return holdings.amounts if self._moves is None else holdings.amounts_at(self._moves)

    def for_book(self, book: BookModel) -> "PortfolioRisk":
        """Return the risk of another of the portfolio's books, after the same moves."""
        return PortfolioRisk(self.name, book, self.models, self._moves)

    def rows(self, horizons: list[int]) -> list[Row]:
        """The one-day rows at the highest confidence also say what each position adds."""
        return [
            row | self._attribute(model) if (confidence, horizon) == (self.confidence, 1) else row
            for model in self.models
            for confidence in self.book.market.config.confidence
            for horizon in horizons
            if (row := self.row(model, confidence, horizon))
        ]

    def headline(self) -> Row | None:
        """Return the one-day row, at the highest confidence, of the first model that has one."""
        return next(filter(None, (self.row(m, self.confidence, 1) for m in self.models)), None)

    def row(self, model: str, confidence: float, horizon: int) -> Row | None:
        if (found := self._method(model, horizon)) is None:
            return None
        method, _, on_default = found
        added = math.sqrt(horizon) * on_default
        factor = horizon_factor(self.book.lead_lag, horizon) if horizon > 1 else 1
        var = factor * method.var(confidence) + _NORMAL.var(confidence) * added
        volatility = method.volatility
        return {
            "model": model,
            "confidence": confidence,
            "horizon": horizon,
            "ready": self.book.is_ready,
            "volatility": None if volatility is None else factor * volatility + added,
            "var": var,
            "es": max(factor * method.es(confidence) + _NORMAL.es(confidence) * added, var),
        }

    @cached_property
    def stress(self) -> list[Row]:
        """Return the P&L in each standing scenario."""
        return (
            self.in_scenarios(self.book.tables.stress) if self.book.market.config.scenarios else []
        )

    def in_scenarios(self, stress: StressMoves) -> list[Row]:
        return scenario_results(self.book.holdings, stress, self._moves)

    def with_contributors(self, rows: list[Row], stress: StressMoves) -> list[Row]:
        holdings, children = self.book.holdings, self._has_children
        return with_contributors(rows, holdings, stress, self._moves, children=children)

    def holdings(self, *, contributors: bool = True) -> Row:
        """Return the message's `portfolio`, but for what the settings and past days decide."""
        book, holdings = self.book, self.book.holdings
        names = [factor.name for factor in holdings.factors]
        if self._shown is not None:
            names = [*(names[line] for line in self._shown), OTHERS]
        own = holdings.parts.get(self.name)
        optional = {
            "stress": self.stress
            and (
                self.with_contributors(self.stress, book.tables.stress)
                if contributors
                else self.stress
            ),
            "quantities": own and own.quantities,
            "children": self._has_children and list(holdings.parts),
            "proxies": book.guesses.proxies,
            "data_quality": self._data_quality,
            "unpriced": dict(list(holdings.unpriced.items())[:100]),
        }
        return {
            "instruments": names,
            "amounts": self._by_line(self.amounts),
            "unmodelled": book.guesses.unmodelled[:MOST_POSITIONS],
            "proxied": book.guesses.share,
        } | {name: value for name, value in optional.items() if value}

    def caveats(self) -> Row:
        """Return the message's `data_quality` and `omitted`, where there are any."""
        problems = {each for own in self._data_quality.values() for each in own}
        absent = [model for model in self.models if self._method(model, 1) is None]
        fields = {
            "data_quality": sorted(problems),
            "omitted": [self.book.omitted(model) for model in absent],
        }
        return {name: value for name, value in fields.items() if value}

    @cached_property
    def _data_quality(self) -> dict[str, list[str]]:
        market, holdings = self.book.market, self.book.holdings
        found = market.data_quality(holdings.members)
        if worthless := market.worthless(market.day):
            found |= {
                each.name: ["total_loss"] for each in holdings.factors if each.name in worthless
            }
        return found

    @property
    def _has_children(self) -> bool:
        return any(name != self.name for name in self.book.holdings.parts)

    @cached_property
    def _shown(self) -> Any:
        """Return the largest lines of a parent that has too many to list, or else None."""
        if len(self.amounts) <= _MOST_LINES:
            return None
        return np.sort(np.argsort(-np.abs(self.amounts), kind="stable")[:_MOST_LINES])

    def _by_line(self, values: Floats) -> Floats:
        if self._shown is None:
            return values
        return np.append(values[self._shown], np.delete(values, self._shown).sum())

    def _attribute(self, model: str) -> Row:
        found = self._method(model, 1)
        assert found
        method, default_volatilities, _ = found
        attribution = method.attribution(self.confidence)
        marginal = _NORMAL.var(self.confidence) * default_volatilities * np.sign(self.amounts)
        marginal[self.book.modelled] += attribution.marginal
        saved = attribution.undiversified - method.var(self.confidence)
        fields = {
            "marginal": marginal if self._shown is None else np.append(marginal[self._shown], 0.0),
            "component": self._by_line(marginal * self.amounts + 0.0),
            "diversification": saved if abs(saved) > 1e-12 * attribution.undiversified else 0.0,
        }
        if self._has_children:
            fields["child_component"] = self.book.holdings.by_part(marginal, self._moves)
        return fields

    def _method(self, model: str, horizon: int) -> tuple[Method, Floats, float] | None:
        """With the method come the default's volatilities, for each factor and for the book."""
        if (model, horizon) not in self._methods:
            prepared = self.book.prepared(model, horizon)
            self._methods[model, horizon] = prepared and (
                prepared.method(self.amounts[self.book.modelled]),
                prepared.default_volatilities,
                float((prepared.default_volatilities * np.abs(self.amounts)).sum()),
            )
        return self._methods[model, horizon]
