"""Prometheus metrics of the work done, counted once for each batch."""

import collections
import time
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from varstream.messages.dead_letters import Reason
from varstream.messages.topics import Topic
from varstream.runtime.monitoring.catalogue import WORK, full_name
from varstream.settings.service import Settings
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import Output
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import Outcome

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


def _described(name: str) -> tuple[str, str, tuple[str, ...]]:
    return full_name(name), WORK[name].meaning, WORK[name].labels


class _Latency(Collector):
    """A histogram that takes a whole batch at once, which the library's cannot."""

    def __init__(self, roles: Sequence[str]) -> None:
        self._totals = {role: ([0] * (len(_SECONDS) + 1), 0.0) for role in roles}

    def observe(self, role: str, timestamps: Sequence[int]) -> None:
        now, (counts, total) = time.time(), self._totals[role]
        counts = counts.copy()  # a scrape may be reading them
        for timestamp, count in collections.Counter(timestamps).items():
            if timestamp >= 0:
                seconds = max(now - timestamp / 1000, 0)
                counts[bisect_left(_SECONDS, seconds)] += count
                total += seconds * count
        self._totals[role] = counts, total

    def collect(self) -> Iterator[HistogramMetricFamily]:
        name, meaning, labels = _described("end_to_end_latency_seconds")
        family = HistogramMetricFamily(name, meaning, labels=labels)
        bounds = [*map(floatToGoString, _SECONDS), "+Inf"]
        for role, (counts, total) in self._totals.items():
            family.add_metric([role], [*zip(bounds, accumulate(counts), strict=True)], total)
        yield family


class Metrics:
    def __init__(self, settings: Settings, roles: Sequence[str]) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._records = self._counter("records_total")
        self._messages = self._counter("messages_total")
        self._dead_letters = self._counter("dead_letters_total")
        self._fits = self._counter("fits_total")
        self._failed_fits = self._counter("failed_fits_total")
        self._deliveries = self._counter("deliveries_total")
        self._lag = self._gauge("consumer_lag_records")
        self._ready = self._gauge("ready")
        self._expected = self._gauge("role_expected")
        self._pending = self._gauge("pending_deliveries")
        self._waiting = self._gauge("pending_delivery_age_seconds")
        self._batches = Histogram(
            *_described("batch_duration_seconds"), buckets=_SECONDS, registry=self.registry
        )
        self._latency = _Latency(roles)
        self.registry.register(self._latency)
        self._series = cache(lambda family, *labels: family.labels(*labels))  # for every batch
        self._partitions: dict[str, set[int]] = {}
        self._start_at_zero(settings, roles)

    def expect_roles(self, roles: Iterable[str]) -> None:
        for role in roles:
            self._expected.labels(role).set(1)

    def _counter(self, name: str) -> Counter:
        return Counter(*_described(name), registry=self.registry)

    def _gauge(self, name: str) -> Gauge:
        return Gauge(*_described(name), registry=self.registry)

    def _start_at_zero(self, settings: Settings, roles: Sequence[str]) -> None:
        """Prometheus sees no increase in a series that first appears with its first event."""
        output = Output()
        output.outcomes.update(dict.fromkeys(Outcome, 0))
        output.dead_letters.update(dict.fromkeys(Reason, 0))
        output.messages.update({topic: [] for topic in Topic})
        for role in roles:
            self.count_output(role, output)
            self._batches.labels(role)
            self._ready.labels(role)
        for hook in settings.hooks if Role.NOTIFIER in roles else ():
            for outcome in ("delivered", "failed", "given_up"):
                self.count_deliveries(hook, outcome, 0)

    def start_fits_at_zero(self, config: RiskConfig) -> None:
        for built in config.build_models():
            if built.model.fitted:
                self._fits.labels(built.name)
                self._failed_fits.labels(built.name)

    def count_batch(
        self, role: str, output: Output, seconds: float, timestamps: Sequence[int]
    ) -> None:
        """Count a batch that has been committed."""
        self._series(self._batches, role).observe(seconds)
        self._latency.observe(role, timestamps)
        self.count_output(role, output)

    def count_output(self, role: str, output: Output) -> None:
        for outcome, count in output.outcomes.items():
            self._series(self._records, role, outcome).inc(count)
        for topic, messages in output.messages.items():
            self._series(self._messages, topic).inc(len(messages))
        for reason, count in output.dead_letters.items():
            self._dead_letters.labels(role, reason).inc(count)
        for (model, succeeded), count in output.fits.items():
            self._fits.labels(model).inc(count)
            self._failed_fits.labels(model).inc(0 if succeeded else count)

    def count_deliveries(self, hook: str, outcome: str, alerts: int) -> None:
        self._deliveries.labels(hook, outcome).inc(alerts)

    def set_pending(self, hook: str, alerts: int, oldest: float | None) -> None:
        self._pending.labels(hook).set(alerts)
        self._waiting.labels(hook).set_function(lambda: time.time() - oldest if oldest else 0)

    def watch_readiness(self, role: str, is_ready: Callable[[], bool]) -> None:
        self._ready.labels(role).set_function(is_ready)

    def set_lag(self, role: str, lags: Mapping[int, int]) -> None:
        for partition in self._partitions.get(role, set()) - lags.keys():
            self._lag.remove(role, partition)
        for partition, lag in lags.items():
            self._lag.labels(role, partition).set(lag)
        self._partitions[role] = set(lags)
