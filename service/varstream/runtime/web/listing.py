"""The list of instruments: searched, filtered, worst first and paged."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from varstream.runtime.monitoring.latest_cache import ZONES, Entry, NextDayRisk, Score, severity_key
from varstream.stages.portfolio.summary import is_own_book

_UNSCORED = "unscored"
_BLANK = dict.fromkeys((*NextDayRisk._fields, *Score._fields))


class _Series(NamedTuple):
    """One source's figures for one instrument."""

    entry: Entry
    """The newest forecast; for an outside source, whose forecasts are not kept, its backtest."""
    scores: tuple[Score, ...]
    scored: str | None
    """The day of the scores, which is behind the forecast's while the backtester has lag."""
    folded_name: str


class Listing:
    """A snapshot of all instruments. Each sort order is cached, so that a search is cheap."""

    def __init__(self, forecasts: Iterable[Entry], backtests: Iterable[Entry]) -> None:
        scored = {(entry.instrument, entry.source): entry for entry in backtests}
        newest = {key: entry for key, entry in scored.items() if not is_own_book(*key)}
        newest |= {(entry.instrument, entry.source): entry for entry in forecasts}
        self._series = [
            _Series(entry, *_scores(scored.get(key)), entry.instrument.casefold())
            for key, entry in sorted(newest.items())
        ]
        self._confidences = {row.confidence for series in self._series for row in _rows(series)}
        self._orders: dict[float | None, list[tuple[_Series, str]]] = {}

    def page(
        self, search: str, zone: str | None, confidence: float | None, offset: int, limit: int
    ) -> dict[str, Any]:
        found, zones = [], dict.fromkeys((*ZONES, _UNSCORED), 0)
        search = search.casefold()
        for item in self._worst_first(confidence):
            series, worst = item
            if search in series.folded_name:
                zones[worst] += 1
                if zone in (None, worst):
                    found.append(item)
        return {
            "total": len(found),
            "zones": zones,
            "confidences": sorted(self._confidences, reverse=True),
            "instruments": [_item(*item, confidence) for item in found[offset : offset + limit]],
        }

    def _worst_first(self, confidence: float | None) -> list[tuple[_Series, str]]:
        """Return each series with its worst zone, worst first. Ties are in order of name."""
        if confidence is not None and confidence not in self._confidences:
            return [(series, _UNSCORED) for series in self._series]
        if confidence not in self._orders:
            ranks = [
                severity_key(tuple(s for s in series.scores if confidence in (None, s.confidence)))
                for series in self._series
            ]
            ranked = sorted(zip(ranks, self._series, strict=True), key=lambda x: x[0], reverse=True)
            self._orders[confidence] = [
                (series, ZONES[zone] if zone >= 0 else _UNSCORED) for (zone, _), series in ranked
            ]
        return self._orders[confidence]


def _scores(backtest: Entry | None) -> tuple[tuple[Score, ...], str | None]:
    return (backtest.scores, backtest.date) if backtest else ((), None)


def _rows(series: _Series) -> list[NextDayRisk | Score]:
    return [*series.entry.risks, *series.scores]


def _item(series: _Series, zone: str, confidence: float | None) -> dict[str, Any]:
    entry = series.entry
    merged: dict[tuple[str, float], dict[str, Any]] = {}
    for row in _rows(series):
        if confidence in (None, row.confidence):
            merged.setdefault((row.model, row.confidence), _BLANK.copy()).update(row._asdict())
    caveats = {"data_quality": entry.data_quality, "omitted": entry.omitted}
    return {
        "instrument": entry.instrument,
        "source": entry.source,
        "as_of": entry.date,
        "scored": series.scored,
        "unit": entry.unit,
        "zone": None if zone == _UNSCORED else zone,
        "risk": list(merged.values()),
    } | {name: value for name, value in caveats.items() if value}
