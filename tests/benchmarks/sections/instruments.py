"""One forecaster on the job of `daily`, with 1,000, 10,000 and 100,000 instruments.

The cost of a record is the worker's processor time, so that waits between live days do not count.
A backlog is 100,000 closes in time order. Live, a day is sent only once the one before has its
forecasts, so that a batch never holds two closes of an instrument; a run is at least 20,000.

Memory is the worker's resident set, read once after those runs. For a takeover the worker is
stopped, and a new one finds a close waiting in each partition. The clock runs from its log line on
the assignment until all have their forecasts, which leaves out the start of the process and the
session timeout. Part of that time is fixed, so one partition takes more than its share. Histories
are short here: `storage` has the size of a full one.
"""

import itertools
import time
from contextlib import ExitStack
from functools import partial

import psutil

from tests.benchmarks.contestants import FIXED_MODELS, Service
from tests.benchmarks.table import Row, seconds, size
from tests.benchmarks.topics import PARTITIONS
from tests.harness.histories import day
from varstream.stages.core.routing import partition_of

_COUNTS = (1000, 10_000, 100_000)
_BACKLOG_DAYS, _LIVE_DAYS = (100, 10, 1), (20, 2, 1)


def measure(bench):
    counts = [bench.scaled(count) for count in _COUNTS]
    with ExitStack() as stack:
        services = [stack.enter_context(Service(bench, count, FIXED_MODELS)) for count in counts]
        backlogs = [partial(_cost, s, [n]) for s, n in zip(services, _BACKLOG_DAYS, strict=True)]
        yield from _growth("in a backlog", counts, bench.interleave(*backlogs))
        live = [partial(_cost, s, [1] * n) for s, n in zip(services, _LIVE_DAYS, strict=True)]
        yield from _growth("on a live day", counts, bench.interleave(*live, warm_up=False))

        labels = [
            f"{len(s.market.names):,} instruments of {s.market.days} closes" for s in services
        ]
        for label, service in zip(labels, services, strict=True):
            memory = psutil.Process(service.worker.process.pid).memory_info().rss
            yield Row(f"Worker memory, {label}", size, [memory])
        takeovers = [partial(_takeover, service, itertools.count()) for service in services]
        for label, runs in zip(labels, bench.interleave(*takeovers, warm_up=False), strict=True):
            yield Row(f"Taking over {PARTITIONS} partitions, {label}", seconds, runs)


def _growth(when, counts, costs):
    for count, runs in zip(counts[1:], costs[1:], strict=True):
        work = f"Processor time for a close {when}, {count:,} instruments"
        yield Row(work, seconds, runs, f"{counts[0]:,} instruments", costs[0], at_most=1.25)


def _cost(service, backlogs):
    """`backlogs` are numbers of days, each worked off before the next is sent."""
    process = psutil.Process(service.worker.process.pid)
    before = sum(process.cpu_times()[:2])
    for days in backlogs:
        service.closes_a_second(days)
    return (sum(process.cpu_times()[:2]) - before) / (sum(backlogs) * len(service.market.names))


def _takeover(service, days):
    service.stop(service.worker)
    expected = service.topics.count("forecasts") + service.topics.load(_probes(next(days)))
    service.worker = service.serve()
    service.wait(lambda: not service.partitions_of(service.worker))
    began = time.perf_counter()
    service.await_messages("forecasts", expected)
    return time.perf_counter() - began


def _probes(number):
    """Return a close for each partition."""
    names = {partition_of(b"P%d" % each, PARTITIONS): f"P{each}" for each in range(100)}
    close = '{{"instrument":"{}","date":"{}","log_return":0.01}}'
    return [(name, close.format(name, day(number))) for name in names.values()]
