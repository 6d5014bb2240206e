"""From a return in to its forecast out, at 2,000 a second, beside the bare relay and the release.

The job is that of `daily`. A run is four seconds of evenly paced closes, from a producer that
lingers 5 ms. Latency is the time between the broker's appending the close and its appending the
forecast, read from the topics afterwards, so no observer runs meanwhile. The broker counts whole
milliseconds, and the 99th percentile is interpolated within its millisecond.
"""

import time
from functools import partial

import numpy as np

from tests.benchmarks.checks import require
from tests.benchmarks.contestants import FIXED_MODELS, Peer, Service
from tests.benchmarks.sections.daily import INSTRUMENTS, require_relay_size
from tests.benchmarks.table import Row, seconds
from tests.release.install import release_command

_RATE, _DAYS = 2000, 8


def measure(bench):
    instruments = bench.scaled(INSTRUMENTS)
    with (
        Service(bench, instruments, FIXED_MODELS) as service,
        Peer(bench, "relay", instruments) as relay,
        Service(bench, instruments, FIXED_MODELS, command=release_command()) as release,
    ):
        for side in (sides := (service, relay, release)):
            side.closes_a_second(1)
            _p99(side)  # the broker's own code takes this long to be compiled
        ours, theirs, of_release = bench.interleave(*(partial(_p99, side) for side in sides))
        require_relay_size(service)
    work = f"Return in to forecast out at {_RATE:,} a second, p99"
    yield Row(work, seconds, ours, "Bare aiokafka relay", theirs, at_most=3)
    yield Row(work, seconds, ours, "Release 0.1.0", of_release)


def _p99(side):
    topics = side.topics
    starts = topics.ends("returns")
    count = topics.load(_paced(list(side.market.closes(_DAYS))))
    side.await_messages("forecasts", sum(starts) + count)
    # With one message out for each in, a forecast has the partition and offset of its close.
    ends = topics.ends("returns")
    closes, forecasts = (topics.read(topic, starts, ends) for topic in ("returns", "forecasts"))
    milliseconds = []
    for close, forecast in zip(closes, forecasts, strict=True):
        require(close.key() == forecast.key(), f"{forecast.key()} answers {close.key()}")
        milliseconds.append(forecast.timestamp()[1] - close.timestamp()[1])
    below = np.append(0, np.bincount(milliseconds).cumsum()) / count
    return float(np.interp(0.99, below, np.arange(len(below)) - 0.5)) / 1000


def _paced(records):
    began = time.perf_counter()
    for index, record in enumerate(records):
        if (early := began + index / _RATE - time.perf_counter()) > 0:
            time.sleep(early)
        yield record
