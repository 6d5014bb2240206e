"""Prometheus gauges of the current risk, for the partitions that this worker holds.

They are read from committed state, not accumulated from events. So they are complete as soon as a
partition is loaded, and can be summed over workers.
"""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from itertools import product

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from varstream.messages.positions import PORTFOLIO
from varstream.models.feed_quality import PROBLEMS
from varstream.runtime.monitoring.latest_cache import ZONES, Entry
from varstream.runtime.monitoring.portfolio_gauges import portfolio_gauges
from varstream.settings.service import MetricSettings
from varstream.stages.config.name_patterns import matches
from varstream.stages.core.roles import Role

_SERIES = ("instrument", "source")
_ROW = (*_SERIES, "model", "confidence")


def _family(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"varstream_{name}", text, labels=labels)


LatestEntries = Callable[[], list[Entry] | None]
"""Returns one role's newest figures, or None while some of its partitions are still loading."""


class RiskGauges(Collector):
    def __init__(
        self,
        roles: Mapping[Role, LatestEntries],
        settings: MetricSettings,
        statuses: Callable[[], Iterable[bytes]] = list,
    ) -> None:
        """`statuses` gives those of the portfolios."""
        self._statuses = statuses
        self._roles = {role: roles[role] for role in roles if role in (*_CAPPED, Role.COVARIANCE)}
        self._stale_after = dt.timedelta(days=settings.stale_after)
        capped_roles = sum(role in _CAPPED for role in roles)
        self._series_per_role = settings.max_series // max(capped_roles, 1)
        # Trying every pattern on every instrument at every scrape would take seconds.
        self._names = frozenset(settings.watch)
        patterns = [pattern for pattern in settings.watch if "*" in pattern]
        self._matches = cache(partial(matches, patterns=patterns))

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Build the gauges for one scrape. This runs in a thread, outside the event loop."""
        fresh_from = (dt.datetime.now(dt.UTC).date() - self._stale_after).isoformat()
        hidden = _family("instruments_over_cap", "Instruments left without series.", "role")
        # A role that is still loading is left out, since a partial count would look like the total.
        found = {role: entries() for role, entries in self._roles.items()}
        loaded = {role: entries for role, entries in found.items() if entries is not None}
        shown = {Role.COVARIANCE: loaded.get(Role.COVARIANCE, [])}  # portfolios are few
        for role, series in _CAPPED.items():
            shown[role] = self._within_cap(loaded.get(role, []), series)
            if role in loaded:
                hidden.add_metric([role], len(loaded[role]) - len(shown[role]))
        if Role.FORECASTER in loaded:
            yield from _freshness(loaded[Role.FORECASTER], fresh_from)
        if Role.BACKTESTER in loaded:
            yield _zones(loaded[Role.BACKTESTER], fresh_from)
        yield from _forecasts(shown[Role.FORECASTER] + shown[Role.COVARIANCE])
        yield from _scores(shown[Role.BACKTESTER])
        yield from portfolio_gauges(
            shown[Role.COVARIANCE] + shown[Role.BACKTESTER], self._statuses()
        )
        yield hidden

    def _within_cap(self, entries: list[Entry], series: Callable[[Entry], int]) -> list[Entry]:
        """Choose the entries that fit this role's share of `max_series`.

        Portfolios and watched instruments come first, then the worst Basel zones, then those
        with faulty data, then by name.
        """

        def rank(entry: Entry) -> tuple[bool, int, bool, str, str]:
            watched = (
                entry.instrument.startswith(PORTFOLIO)
                or entry.instrument in self._names
                or self._matches(entry.instrument)
            )
            worst = max((ZONES.index(score.zone) for score in entry.scores), default=0)
            return not watched, -worst, not entry.data_quality, entry.instrument, entry.source

        room, shown = self._series_per_role, []
        for entry in sorted(entries, key=rank):
            if (room := room - series(entry)) < 0:
                break
            shown.append(entry)
        return shown


def _freshness(entries: list[Entry], fresh_from: str) -> Iterator[GaugeMetricFamily]:
    instruments = _family("instruments", "Instruments with a forecast.")
    instruments.add_metric([], len(entries))
    stale = _family("stale_instruments", "Instruments whose last close is too old.")
    stale.add_metric([], sum(entry.date < fresh_from for entry in entries))
    faulty = _family("data_quality_instruments", "Instruments whose feed has a fault.", "problem")
    counts = Counter(problem for entry in entries for problem in entry.data_quality)
    for problem in PROBLEMS.values():
        faulty.add_metric([problem], counts[problem])
    yield from (instruments, stale, faulty)


def _count_forecast_series(entry: Entry) -> int:
    ready = [risk for risk in entry.risks if risk.ready]
    volatilities = {risk.model for risk in ready if risk.volatility is not None}
    return (
        1
        + len(ready)
        + sum(risk.es is not None for risk in ready)
        + len(volatilities)
        + len(entry.data_quality)
    )


def _forecasts(entries: list[Entry]) -> Iterator[GaugeMetricFamily]:
    var = _family("value_at_risk", "Next-day VaR, positive for a loss.", *_ROW, "unit")
    es = _family("expected_shortfall", "Next-day expected shortfall.", *_ROW, "unit")
    volatility = _family("volatility", "Next-day volatility.", *_SERIES, "model", "unit")
    closed = _family("last_close_timestamp_seconds", "The last close's date, in UTC.", *_SERIES)
    faulty = _family(
        "data_quality", "1 for each fault that the figures rest on.", *_SERIES, "problem"
    )
    for entry in entries:
        series, unit = [entry.instrument, entry.source], entry.unit or ""
        for problem in entry.data_quality:
            faulty.add_metric([*series, problem], 1)
        closed.add_metric(series, dt.datetime.fromisoformat(f"{entry.date}T00Z").timestamp())
        ready = [risk for risk in entry.risks if risk.ready]
        for model, value in {risk.model: risk.volatility for risk in ready}.items():
            if value is not None:
                volatility.add_metric([*series, model, unit], value)
        for risk in ready:
            labels = [*series, risk.model, str(risk.confidence), unit]
            var.add_metric(labels, risk.var)
            if risk.es is not None:
                es.add_metric(labels, risk.es)
    yield from (var, es, volatility, closed, faulty)


def _zones(entries: list[Entry], fresh_from: str) -> GaugeMetricFamily:
    """Count the instruments in each Basel zone.

    The `stale` label separates current zones from old ones, as during a backfill or after a
    delisting.
    """
    labels = "source", "model", "confidence", "zone", "stale"
    family = _family("zone_instruments", "Instruments in each Basel zone.", *labels)
    counts = Counter(
        (entry.source, score.model, score.confidence, score.zone, entry.date < fresh_from)
        for entry in entries
        for score in entry.scores
    )
    for source, model, confidence in sorted({key[:3] for key in counts}):
        for zone, stale in product(ZONES, (False, True)):
            count = counts[source, model, confidence, zone, stale]
            family.add_metric([source, model, str(confidence), zone, str(stale).lower()], count)
    return family


def _count_score_series(entry: Entry) -> int:
    return 2 * len(entry.scores)


def _scores(entries: list[Entry]) -> Iterator[GaugeMetricFamily]:
    exceptions = _family("exceptions", "Hits in the last 250 scored days.", *_ROW)
    zone = _family("basel_zone", "0 for green, 1 for yellow, 2 for red.", *_ROW)
    for entry in entries:
        for score in entry.scores:
            labels = [entry.instrument, entry.source, score.model, str(score.confidence)]
            exceptions.add_metric(labels, score.exceptions)
            zone.add_metric(labels, ZONES.index(score.zone))
    yield from (exceptions, zone)


_CAPPED = {Role.FORECASTER: _count_forecast_series, Role.BACKTESTER: _count_score_series}
