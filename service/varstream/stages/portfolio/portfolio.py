"""One portfolio's state: its books, its forecasts so far, its limits and its alerts."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.positions import PORTFOLIO
from varstream.stages.config.portfolios import DatedSettings, PortfolioSettings
from varstream.stages.config.retention import CORRECTABLE
from varstream.stages.core.active_alerts import ActiveAlerts, AlertKey
from varstream.stages.core.records import Output
from varstream.stages.core.revisions import RevisionedSeries
from varstream.stages.market.live_prices import NEVER
from varstream.stages.portfolio.limits import LimitStates, read_limits
from varstream.stages.portfolio.pnl_path import PnlPath
from varstream.stages.portfolio.position_history import Book, PositionHistory
from varstream.stages.portfolio.reported_pnl import ReportedDays
from varstream.stages.portfolio.risk import PortfolioRisk


class Moment(NamedTuple):
    """When a portfolio is checked."""

    day: int
    time: dt.datetime | None = None
    """Of a bar."""
    caveat: str = ""
    """The end of an alert's summary, if the figure rests on an old price."""


@dataclass(slots=True)
class PortfolioState:
    """What changes with a close, a book or the settings."""

    records: int = 0
    """The sequence number of the last positions record applied, for recognising duplicates."""
    capital_vars: list[tuple[int, float]] = field(default_factory=list)
    """Recent days, each with its 10-day VaR at 99%."""
    stressed_vars: list[tuple[int, float]] = field(default_factory=list)
    imccs: list[tuple[int, float]] = field(default_factory=list)
    closes: list[tuple[int, float | None, float | None, float | None]] = field(default_factory=list)
    """Recent days, each with its P&L and the next day's VaR at 99% and 97.5%."""
    headline_vars: list[tuple[int, float, str, str]] = field(default_factory=list)
    """Recent days, each with the summary's VaR, its model, and what stood in for own returns."""
    days: list[int] = field(default_factory=list)
    """The recent days that have a forecast."""
    past_settings: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    """Earlier `DatedSettings`, each with the last day that it held for."""
    closed_with: dict[str, Any] | None = None
    """The settings of a portfolio that has left the configuration. Its parent's past needs them."""

    def drop_figures(self, first: int) -> None:
        """Forget what the closes from a day on have added."""
        of_capital = self.capital_vars, self.stressed_vars, self.imccs, self.closes
        for figures in (*of_capital, self.headline_vars):
            del figures[sum(each[0] < first for each in figures) :]


@dataclass(slots=True)
class LiveState:
    """What changes during a day."""

    sequence: int = 0
    """Of the last intraday message."""
    day: int = 0
    """The trading day of that message, or 0 if there has been none since the last close."""
    book_day: int = 0
    """The date of a book that has come since the last close, or 0."""
    time: int = NEVER
    """The newest bar time at which it was valued."""
    bars: int = 0
    """How many bar times that was, on the open day."""
    pnl: float | None = None

    @property
    def is_open(self) -> bool:
        return bool(self.day or self.book_day)


class Portfolio:
    def __init__(self, name: str, settings: PortfolioSettings) -> None:
        self.name, self.settings = name, settings
        self.state, self.live, self.books = PortfolioState(), LiveState(), PositionHistory({})
        self.forecasts = RevisionedSeries(OWN_SOURCE, PORTFOLIO + name)
        self.alerts = ActiveAlerts(OWN_SOURCE, self.forecasts.instrument)
        self.limits, self.reported = LimitStates({}), ReportedDays()
        self.pnl_path = PnlPath()
        self.latest: bytes | None = None
        """The newest forecast."""
        self.status: dict[str, Any] = {}
        """The newest `limits` and `live` of its summary."""
        self.changed = self.live_changed = True
        self._close_vars: tuple[bytes | None, dict[tuple[str, float], Any]] = None, {}

    @property
    def configured_book(self) -> Book | None:
        own = self.settings
        if own.positions is None and own.quantities is None:
            return None
        return Book.of(own.positions, own.quantities, 0)

    @property
    def is_removed(self) -> bool:
        """Whether it has left the configuration, and no book has come from the topic since."""
        has_book = self.books.days and self.held(self.books.days[-1])
        return bool(self.state.closed_with) and not has_book

    def held(self, day: int) -> Book | None:
        """Return the book held at a day's close; before the first book, the configured one."""
        return self.books.held(day, self.configured_book)

    def settings_on(self, day: int) -> DatedSettings:
        for last_day, settings in self.state.past_settings:
            if day <= last_day:
                return DatedSettings(**settings)
        return self.settings

    def day_before(self, day: int) -> int | None:
        """Return the book's last trading day before `day`, if it is known."""
        return next((each for each in reversed(self.state.days) if each < day), None)

    @property
    def close_vars(self) -> dict[tuple[str, float], tuple[float, bool]]:
        """Return the last close's one-day VaR and whether it is ready, by model and confidence."""
        if self._close_vars[0] is not self.latest:
            rows = orjson.loads(self.latest)["risk"] if self.latest else []
            one_day = [row for row in rows if row["horizon"] == 1]
            found = {(r["model"], r["confidence"]): (r["var"], r["ready"]) for r in one_day}
            self._close_vars = self.latest, found
        return self._close_vars[1]

    def day_to_score_from(self, first: int) -> int:
        """Return the first forecast that the backtester needs to score the days from `first` on.

        It has those of the days that can be corrected, but not the one before an older day.
        """
        is_old = sum(day >= first for day in self.state.days) > CORRECTABLE + 1
        return (is_old and self.day_before(first)) or first

    def supersede(self, first: int) -> None:
        self.forecasts.supersede(first)
        self.alerts.invalidate_from(first, intraday=False)
        self.limits.supersede(first)
        self.state.drop_figures(first)
        self.state.days = [day for day in self.state.days if day < first]
        self.latest, self.status = None, {}
        self.changed = self.live_changed = True

    def check_limits(
        self, risk: PortfolioRisk, pnl: float | None, moment: Moment, output: Output
    ) -> None:
        """Raise the limits' alerts for a close or, if the day is still open, during it."""
        day, limits, unit = moment.day, self.settings_on(moment.day), self.settings.currency
        intraday, readings = day > risk.book.market.day, read_limits(limits, risk, pnl)
        send = self.alerts.announce if intraday else self.alerts.alert
        uses = {each["measure"]: each for each in self.status.get("limits", ())}
        for reading in readings:
            measure, confidence = reading.measure, risk.confidence if reading.model else None
            if measure == "loss" and intraday and not moment.time:
                # A new book or limit says nothing new of the loss, until there is a bar.
                last = reading._replace(value=uses.get(measure, {}).get("value", 0.0), note=None)
                uses[measure] = self.limits.use(last)
                continue
            for alert in self.limits.check(reading, limits.warn_at, unit, day, intraday):
                other = None if measure == "var" else measure
                key = AlertKey(day, alert.kind, reading.model, confidence, intraday, other)
                figures: dict[str, Any] = {
                    measure: reading.value,
                    "limit": reading.limit,
                    "measure": measure,
                }
                optional = {
                    "time": moment.time,
                    "reminder": alert.reminder,
                    "scenario": reading.scenario,
                }
                figures |= {name: value for name, value in optional.items() if value}
                numbers = self.forecasts.revision, output, self.live.sequence
                send(key, alert.severity, alert.summary + moment.caveat, figures, *numbers)
            uses[measure] = self.limits.use(reading)
        self.limits.end_others(readings, day, intraday)
        self.status["limits"] = [uses[each.measure] for each in readings]
        self.live_changed = True
