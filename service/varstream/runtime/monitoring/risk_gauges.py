"""Prometheus gauges of the current risk, for the partitions that this worker holds.

They are read from committed state, not accumulated from events. So they are complete as soon as a
partition is loaded, and can be summed over workers.
"""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from itertools import product

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from varstream.messages.positions import PORTFOLIO
from varstream.models.feed_quality import PROBLEMS
from varstream.runtime.monitoring.catalogue import Sample, gauge_families
from varstream.runtime.monitoring.latest_cache import ZONES, Entry
from varstream.runtime.monitoring.portfolio_gauges import PortfolioGauges
from varstream.runtime.monitoring.portfolios import Portfolio
from varstream.settings.service import MetricSettings
from varstream.stages.config.name_patterns import matches
from varstream.stages.core.roles import Role
from varstream.stages.portfolio.summary import is_own_book

LatestEntries = Callable[[], list[Entry] | None]
"""Returns one role's newest figures, or None while some of its partitions are still loading."""


class RiskGauges(Collector):
    def __init__(
        self,
        roles: Mapping[Role, LatestEntries],
        settings: MetricSettings,
        portfolios: Callable[[], Mapping[int, list[Portfolio]]],
    ) -> None:
        """`portfolios` gives those of each partition of the covariance role."""
        self._roles = {role: roles[role] for role in roles if role in _SERIES_OF}
        self._portfolios, self._most_portfolios = portfolios, settings.max_portfolios
        self._stale_after = dt.timedelta(days=settings.stale_after)
        self._series_per_role = settings.max_series // max(len(self._roles), 1)
        # Trying every pattern on every instrument at every scrape would take seconds.
        self._names = frozenset(settings.watch)
        patterns = [pattern for pattern in settings.watch if "*" in pattern]
        self._matches = cache(partial(matches, patterns=patterns))

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Build the gauges for one scrape. This runs in a thread, outside the event loop."""
        fresh_from = (dt.datetime.now(dt.UTC).date() - self._stale_after).isoformat()
        return gauge_families(list(self._samples(fresh_from)))

    def _samples(self, fresh_from: str) -> Iterator[Sample]:
        by_partition = self._portfolios()
        backtests = [
            each.backtest for own in by_partition.values() for each in own if each.backtest
        ]
        for role, latest_entries in self._roles.items():
            # A role that is loading is left out, or a partial count would look like the total.
            if (entries := latest_entries()) is None:
                continue
            if role is Role.FORECASTER:
                yield from _freshness(entries, fresh_from)
            else:
                # A book's backtest is reported by the worker that holds the book.
                entries = [
                    each for each in entries if not is_own_book(each.instrument, each.source)
                ]
                backtests += entries
            yield from self._within_cap(role, entries)
        yield from _zones(backtests, fresh_from)
        yield from self._of_books(by_partition, fresh_from)

    def _of_books(
        self, by_partition: Mapping[int, list[Portfolio]], fresh_from: str
    ) -> Iterator[Sample]:
        gauges = PortfolioGauges(by_partition, fresh_from, self._most_portfolios, self._is_watched)
        yield from gauges.samples()
        for book in gauges.shown.values():
            yield from _forecast(book.forecast) if book.forecast else ()
            yield from _scores(book.backtest) if book.backtest else ()

    def _is_watched(self, instrument: str) -> bool:
        return instrument in self._names or self._matches(instrument)

    def _within_cap(self, role: Role, entries: list[Entry]) -> Iterator[Sample]:
        """Yield the series of as many instruments as fit this role's share of `max_series`.

        Watched instruments come first, then the worst Basel zones, then those with faulty data,
        then by name. Another source's forecasts of a book count as watched.
        """

        def rank(entry: Entry) -> tuple[bool, int, bool, str, str]:
            watched = entry.instrument.startswith(PORTFOLIO) or self._is_watched(entry.instrument)
            worst = max((ZONES.index(score.zone) for score in entry.scores), default=0)
            return not watched, -worst, not entry.data_quality, entry.instrument, entry.source

        room, left_out = self._series_per_role, len(entries)
        for entry in sorted(entries, key=rank):
            samples = [sample for sample in _SERIES_OF[role](entry) if sample[1] is not None]
            if (room := room - len(samples)) < 0:
                break
            left_out -= 1
            yield from samples
        yield "instruments_over_cap", left_out, (role,)


def _freshness(entries: list[Entry], fresh_from: str) -> Iterator[Sample]:
    yield "instruments", len(entries), ()
    yield "stale_instruments", sum(entry.date < fresh_from for entry in entries), ()
    counts = Counter(problem for entry in entries for problem in entry.data_quality)
    for problem in PROBLEMS.values():
        yield "data_quality_instruments", counts[problem], (problem,)


def _zones(entries: list[Entry], fresh_from: str) -> Iterator[Sample]:
    """Count the instruments and books in each Basel zone.

    The `stale` label separates current zones from old ones, as during a backfill or after a
    delisting.
    """
    counts = Counter(
        (entry.source, score.model, score.confidence, score.zone, entry.date < fresh_from)
        for entry in entries
        for score in entry.scores
    )
    for source, model, confidence in sorted({key[:3] for key in counts}):
        for zone, stale in product(ZONES, (False, True)):
            labels = source, model, str(confidence), zone, str(stale).lower()
            yield "zone_instruments", counts[source, model, confidence, zone, stale], labels


def _forecast(entry: Entry) -> Iterator[Sample]:
    series, unit = (entry.instrument, entry.source), entry.unit or ""
    for problem in entry.data_quality:
        yield "data_quality", 1, (*series, problem)
    closed = dt.datetime.fromisoformat(f"{entry.date}T00Z")
    yield "last_close_timestamp_seconds", closed.timestamp(), series
    ready = [risk for risk in entry.risks if risk.ready]
    for model, volatility in {risk.model: risk.volatility for risk in ready}.items():
        yield "volatility", volatility, (*series, model, unit)
    for risk in ready:
        labels = (*series, risk.model, str(risk.confidence), unit)
        yield "value_at_risk", risk.var, labels
        yield "expected_shortfall", risk.es, labels


def _scores(entry: Entry) -> Iterator[Sample]:
    for score in entry.scores:
        labels = entry.instrument, entry.source, score.model, str(score.confidence)
        yield "exceptions", score.exceptions, labels
        yield "basel_zone", ZONES.index(score.zone), labels


_SERIES_OF = {Role.FORECASTER: _forecast, Role.BACKTESTER: _scores}
