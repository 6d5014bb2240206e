"""What the metrics know of a portfolio, and the flags that say what is wrong with it."""

import datetime as dt
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple, Self

import orjson

from varstream.runtime.monitoring.latest_cache import Entry, NextDayRisk, stress_figures


class Flag(StrEnum):
    """The gravest comes first."""

    BREACH = "breach"
    """A limit is breached."""
    UNCHECKED = "unchecked"
    """A limit cannot be checked, or only in part."""
    WARNING = "warning"
    """A limit is nearly used up."""
    RED_ZONE = "red_zone"
    """The model that the limits are checked on is in the red zone."""
    STALE = "stale"
    """The book has had neither a close nor a bar for over `metrics.stale_after` days."""
    DATA_WARNING = "data_warning"
    """A feed has a fault, a position is unmodelled or unpriced, or a scenario has failed."""


class Status(NamedTuple):
    """The part of a stored status that has gauges. It is newer than the last close."""

    portfolio: str
    parent: str | None
    currency: str
    limits: list[dict[str, Any]] | None
    """Each is a `LimitUse`. None until they are first checked, as just after an upgrade."""
    live: dict[str, Any]
    stress: list[tuple[Any, ...]] | None
    """As `stress_figures` gives them. None if the book has not been valued since its close."""
    has_unpriced: bool

    @classmethod
    def of(cls, value: bytes) -> Self:
        status = orjson.loads(value)
        return cls(
            portfolio=status["portfolio"],
            parent=status["parent"],
            currency=status["currency"],
            limits=status.get("limits"),
            live=status.get("live") or {},
            stress=stress_figures(status["stress"]) if "stress" in status else None,
            has_unpriced=bool(status.get("unpriced")),
        )

    @property
    def valued_at(self) -> dt.datetime | None:
        time = self.live.get("time")
        return dt.datetime.fromisoformat(time) if time else None


class Portfolio(NamedTuple):
    status: Status
    forecast: Entry | None
    backtest: Entry | None

    @property
    def headline(self) -> NextDayRisk | None:
        """Return the row that the limits are checked on: the first at the highest confidence."""
        risks = self.forecast.risks if self.forecast else ()
        return max(risks, key=lambda risk: risk.confidence, default=None)

    def figures(self) -> list[tuple[Any, ...]]:
        """Return the figures of the last close, as in `Entry`, with any newer stress results."""
        found = [each for own in (self.forecast, self.backtest) if own for each in own.figures]
        if self.status.stress is not None:
            found = [each for each in found if each[0] not in ("stress_pnl", "failed_scenarios")]
        return found + (self.status.stress or [])

    def flags(self, fresh_from: str) -> list[Flag]:
        """Return the flags, gravest first. A date before `fresh_from` is stale."""
        limits, is_stale = self.status.limits or (), self._is_stale(fresh_from)
        # In a backfill the backtester can be years behind the book, in a red zone long past.
        is_behind = self.backtest and self.backtest.date < fresh_from and not is_stale
        raised = {
            Flag.BREACH: any(limit["state"] == "breach" for limit in limits),
            Flag.UNCHECKED: any(map(is_unchecked, limits)),
            Flag.WARNING: any(limit["state"] == "warning" for limit in limits),
            Flag.RED_ZONE: self._zone() == "red" and not is_behind,
            Flag.STALE: is_stale,
            Flag.DATA_WARNING: self._has_data_warning(),
        }
        return [flag for flag in Flag if raised[flag]]

    def _is_stale(self, fresh_from: str) -> bool:
        if (valued_at := self.status.valued_at) and valued_at.date().isoformat() >= fresh_from:
            return False
        return self.forecast is not None and self.forecast.date < fresh_from

    def _zone(self) -> str | None:
        if not (self.backtest and (row := self.headline)):
            return None
        zones = {(score.model, score.confidence): score.zone for score in self.backtest.scores}
        return zones.get((row.model, row.confidence))

    def _has_data_warning(self) -> bool:
        counts = "unmodelled_positions", "failed_scenarios"
        return (
            self.status.has_unpriced
            or bool(self.forecast and self.forecast.data_quality)
            or any(value for name, value, *_ in self.figures() if name in counts)
        )


def join(
    statuses: Mapping[str, Status], forecasts: Mapping[str, Entry], backtests: Mapping[str, Entry]
) -> list[Portfolio]:
    """Each table is by instrument.

    A removed book keeps only its backtest. A book that has never been valued has nothing to show.
    """
    return [
        Portfolio(status, forecasts.get(instrument), backtests.get(instrument))
        for instrument, status in statuses.items()
        if instrument in forecasts or status.limits or status.live
    ]


def is_unchecked(limit: dict[str, Any]) -> bool:
    """A limit has a note if its figure is missing or partial, or comes from a later model."""
    return limit["state"] == "unchecked" or bool(limit["note"])
