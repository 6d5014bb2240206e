"""Today's book on all the days that its universe has stored: its worst days, and its worst year."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Floats, Indices
from varstream.models.portfolio.scenarios import without_rounding
from varstream.models.portfolio.stress import worst_apart, worst_window
from varstream.models.tails.empirical import beyond
from varstream.stages.config.scenarios import MARGIN, days_of
from varstream.stages.core.records import iso
from varstream.stages.market.scenario_tables import ScenarioTables
from varstream.stages.portfolio.book_model import BookModel
from varstream.stages.portfolio.calendar import TRADING_SHARE, book_calendar
from varstream.validation import basel, frtb

_WORST = 5
# In calendar days. A longer span or year has a gap of the archive in it.
_LONGEST_SPAN, _LONGEST_YEAR = 30, 420


class NoWindowError(Exception):
    """Its text says why."""


class Window(NamedTuple):
    """Places among a book's days."""

    start: int
    end: int


class BookPast:
    """The history starts where a quarter of the risk has one. Its days are the book's own."""

    def __init__(self, book: BookModel, tables: ScenarioTables, days: Indices) -> None:
        self.book, self._tables, self.days = book, tables, days
        self.amounts = book.holdings.amounts[book.modelled]
        self._spans: dict[bytes, Floats] = {}

    @classmethod
    def of(cls, book: BookModel) -> "BookPast | None":
        if not book.modelled_factors:
            return None
        stored, amounts = book.tables.stored, book.holdings.amounts[book.modelled]
        returns, risks = stored.returns(book.modelled_factors), book.risks[book.modelled]
        start, kept = book_calendar(returns, amounts, risks, 1, TRADING_SHARE)
        days = book.tables.history.days[start:][kept]
        return cls(book, stored.on_calendar(start, kept), days) if len(days) else None

    @cached_property
    def daily(self) -> Floats:
        return self._profits(self.amounts, 1)

    def spans(self, moving: Flags) -> Floats:
        """Return the P&L of each run of ten days, by its first day, if only some factors move."""
        if (key := moving.tobytes()) not in self._spans:
            self._spans[key] = self._profits(self.amounts * moving, frtb.SHOCK_DAYS)
        return self._spans[key]

    def worst_days(self) -> list[dict[str, Any]]:
        return self._worst(self.daily, 1)

    def worst_spans(self) -> list[dict[str, Any]]:
        profits, length = self.spans(np.ones(len(self.amounts), bool)), frtb.SHOCK_DAYS
        return self._worst(np.where(self._is_whole(length, _LONGEST_SPAN), profits, np.nan), length)

    def last_year(self) -> Window:
        return Window(max(len(self.days) - basel.WINDOW, 0), len(self.days))

    def stressed_window(self, fixed: str | None) -> Window:
        """Return the fixed period, or else the 250 days with the highest VaR."""
        if fixed:
            first, last = days_of(fixed)
            start, end = self.days.searchsorted([first, last], "right").tolist()
            steps = np.diff([first, *self.days[start:end], last])
            if end - start < 2 * frtb.SHOCK_DAYS or steps.max() > MARGIN:
                raise NoWindowError(
                    f"the book lacks the history of {fixed}; publish it, or give proxies"
                )
            return Window(start, end)
        is_whole = self._is_whole(basel.WINDOW, _LONGEST_YEAR)
        tail = beyond(basel.WINDOW, basel.CAPITAL_CONFIDENCE)
        if (
            start := worst_window(
                self.daily / self._share_with_history(), is_whole, basel.WINDOW, tail
            )
        ) < 0:
            raise NoWindowError(f"the book has no {basel.WINDOW} days of history in a row yet")
        return Window(start, start + basel.WINDOW)

    def has_history(self, window: Window) -> Flags:
        """Flag the factors whose returns, or their proxies', reach back to the window's start."""
        start = self._tables.returns(self.book.modelled_factors)[
            :, : window.start + frtb.SHOCK_DAYS
        ]
        return np.asarray(~np.isnan(start).all(axis=1))

    def takes_proxy(self, window: Window) -> Flags:
        """Flag the factors that have no return of their own by the window's start."""
        factors = self.book.modelled_factors
        flags = np.array([each.proxy is not None for each in factors])
        if flags.any():
            bare = [each._replace(proxy=None) for each in factors if each.proxy is not None]
            early = self.book.tables.history.days <= self.days[window.start] + MARGIN
            flags[flags] = np.isnan(self.book.tables.stored.returns(bare)[:, early]).all(axis=1)
        return flags

    def _share_with_history(self) -> Floats:
        """Return for each day the share of the risk that had begun.

        Dividing by it keeps a new listing from making the years before it look calm.
        """
        first_days = (~np.isnan(self._tables.returns(self.book.modelled_factors))).argmax(axis=1)
        begun = np.bincount(
            first_days, self.book.risks[self.book.modelled], len(self.days)
        ).cumsum()
        return np.asarray(np.maximum(begun / (begun[-1] or 1), TRADING_SHARE))

    def _profits(self, amounts: Floats, days: int) -> Floats:
        factors, exact = self.book.modelled_factors, self.book.holdings.exact
        profits = self._tables.span_gains(factors, exact, days).profits(amounts)
        return without_rounding(profits, float(self.book.risks.sum())) if len(profits) else profits

    def _is_whole(self, length: int, longest: int) -> Flags:
        ends = self.days[length - 1 :]
        return np.asarray(ends - self.days[: len(ends)] <= longest)

    def _worst(self, profits: Floats, length: int) -> list[dict[str, Any]]:
        days = self.days
        return [
            {
                "first": iso(days.item(n)),
                "last": iso(days.item(n + length - 1)),
                "pnl": profits.item(n),
            }
            for n in worst_apart(profits, length, _WORST)
        ]
