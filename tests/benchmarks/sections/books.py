"""1,000 books of 100 quantities over 2,000 instruments, with `multiscale` and `ewma-normal`.

The covariance stage's whole step is timed, from a bar time's records to the books' messages and the
writes for Redis, on 1,000 days of history. The bare products are the dense ones that give the same
figures: P&L, each past day's P&L, the marginals from those, and the covariance times the amounts.

Latency is measured on the servers, after 100 days: each bar time's 2,000 bars are sent at once, and
each book's message is timed from the broker's appending the last of them.
"""

import datetime as dt
import gc
import tracemalloc
from itertools import count

import numpy as np
import orjson

from tests.benchmarks.bench import Timed
from tests.benchmarks.checks import require
from tests.benchmarks.contestants import Peer, Service
from tests.benchmarks.market import Market
from tests.benchmarks.table import Row, seconds, size
from tests.harness.histories import day
from tests.harness.steps import Record
from varstream.messages.topics import Topic
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.partition import Partition
from varstream.stages.core.roles import Role
from varstream.stages.covariance.stage import CovarianceStage

_DAYS, _DAYS_ON_SERVERS, _BAR_TIMES = 1000, 100, 5
_SETTINGS = {"models": ["multiscale"], "confidence": [0.99], "horizon": [1]}


def measure(bench):
    members, books = bench.scaled(2000, least=100), bench.scaled(1000, least=10)
    few, many = CovarianceStep(members, books // 10), CovarianceStep(members, books)
    _, _, of_few, of_many, bare, least = bench.interleave(
        few.next_bars, many.next_bars, *map(Timed, (few.step, many.step, many.bare, many.least))
    )
    many.check()
    work = f"Revaluing {books:,} books of 100 positions for a bar time"
    yield Row(work, seconds, of_many, "The bare numpy products", bare, at_most=3)
    yield Row("The same", seconds, of_many, "Only those for P&L and one VaR", least)
    yield Row("The same", seconds, of_many, f"{books // 10} books", of_few, at_most=10)
    yield Row("Their memory", size, [many.memory], f"{books // 10} books", [few.memory], at_most=10)
    yield Row(
        "Their close", seconds, [many.close()], f"{books // 10} books", [few.close()], at_most=10
    )
    del few, many
    for number in (books, books // 100 or 1):
        yield _latency(bench, members, number)


def _books(names, number):
    rng = np.random.default_rng(0)
    for index in range(number):
        held = rng.choice(names, 100, replace=False).tolist()
        quantities = dict(zip(held, rng.integers(-500, 1000, 100).tolist(), strict=True))
        yield {"portfolio": f"B{index:04}", "quantities": quantities}


class CovarianceStep:
    """The stage after 1,000 days, with its books."""

    def __init__(self, members, books, **settings):
        market, self._offsets, self._times = Market(members), count(), count(1)
        self._days = count(_DAYS)
        self._names, self._rng = market.names, np.random.default_rng(1)
        self.returns = np.array([market.returns() for _ in range(_DAYS)])
        config = RiskConfig(
            **_SETTINGS, **settings, universes={"all": {"instruments": self._names}}
        )
        self._partition = Partition(CovarianceStage(config, {}), "bench")
        terms = config.universe_config("all").model_dump(mode="json")
        self._send(
            [
                {
                    "kind": "definition",
                    "issued": 1,
                    "instruments": self._names,
                    "decay": 0.94,
                    "terms": terms,
                }
            ]
        )
        self._send(self._history())
        self._books = list(_books(self._names, books))
        gc.collect()
        tracemalloc.start()
        self._send({"kind": "positions", "sequence": 1, **each} for each in self._books)
        self.next_bars()
        self.step()
        self._output, _ = None, gc.collect()
        self.memory = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        self.quantities = np.array(
            [[b["quantities"].get(n, 0) for n in self._names] for b in self._books], float
        )
        self._gains, self._covariance = np.expm1(self.returns.T), np.cov(self.returns.T)

    def _history(self):
        days, last = [day(number) for number in range(_DAYS)], day(_DAYS - 1)
        for name, returns in zip(self._names, self.returns.T.tolist(), strict=True):
            head = {"instrument": name, "revision": 0, "supersedes_from": None}
            yield head | {
                "kind": "prices",
                "through": last,
                "prices": {last: 100.0},
                "adjustments": {},
            }
            yield head | {"kind": "returns", "returns": dict(zip(days, returns, strict=True))}

    def _records(self, events):
        values = (orjson.dumps({"universe": "all", **each}) for each in events)
        return [Record(next(self._offsets), None, value) for value in values]

    def _send(self, events):
        records = self._records(events)
        while records:
            del records[: self._partition.step(records).outcomes.total()]
            self._partition.stage.take_changes()

    def next_bars(self):
        """In eight records, as from eight partitions of `returns`."""
        number, today = next(self._times), dt.datetime.fromisoformat(f"{day(_DAYS)}T09:00Z")
        self._moves = self._rng.normal(0, 0.002, len(self._names))
        parts = [(self._names[n::8], self._moves[n::8].tolist()) for n in range(8)]
        same = {
            "sequences": number,
            "days": today.toordinal(),
            "times": int(today.timestamp()) + 60 * number,
        }
        self._batch = self._records(
            {"kind": "bars", "instruments": names, "returns": moves}
            | {k: [v] * len(names) for k, v in same.items()}
            for names, moves in parts
        )

    def step(self):
        self._output = self._partition.step(self._batch)
        self._partition.stage.take_changes()

    def least(self):
        prices = 100 * np.exp(self._moves)
        amounts = self.quantities * prices
        return self.quantities @ (prices - 100), amounts, amounts @ self._gains

    def bare(self):
        _, amounts, profits = self.least()
        return profits @ self._gains.T, amounts @ self._covariance

    def check(self):
        messages = sorted(self._output.messages[Topic.INTRADAY], key=lambda each: each.key)
        found = [orjson.loads(each.value)["realized"] for each in messages]
        require(np.allclose(found, self.least()[0], rtol=0, atol=0.005), "the books' P&L differs")

    @property
    def universe(self):
        return self._partition.stage.universes["all"]

    def close(self):
        close = {"kind": "close", "date": day(next(self._days)), "revision": 0, "price": 100.0}
        moves = zip(self._names, self._moves.tolist(), strict=True)
        return Timed(self._send, [close | {"instrument": n, "realized": r} for n, r in moves])()


def _latency(bench, members, books):
    settings = _SETTINGS | {"universes.all.instruments": Market(members).names}
    with (
        Service(bench, members, settings, (Role.FORECASTER, Role.COVARIANCE)) as service,
        Peer(bench, "relay", members) as relay,
    ):
        names = service.market.names
        first = ({"instrument": name, "date": day(-1), "price": 100} for name in names)
        service.topics.load((each["instrument"], orjson.dumps(each)) for each in first)
        service.applied_a_second(service.market.closes(_DAYS_ON_SERVERS))
        records = ((each["portfolio"], orjson.dumps(each)) for each in _books(names, books))
        service.topics.load(records, "positions")
        service.await_messages("intraday", books)
        service.catch_up()
        bars = {side: side.market.bars(_BAR_TIMES * (bench.runs + 1)) for side in (service, relay)}
        ours, theirs = bench.interleave(
            lambda: _p99(service, bars[service], "intraday", members + books, b"portfolio:"),
            lambda: _p99(relay, bars[relay], "forecasts", members, b""),
        )
    work = f"From a bar time's last bar to each of {books:,} books' messages, p99"
    return Row(work, seconds, ours, "Bare aiokafka relay", theirs, at_most=10)


def _p99(side, bars, topic, messages, wanted):
    topics, waits = side.topics, []
    for _ in range(_BAR_TIMES):
        starts = {name: topics.ends(name) for name in ("returns", topic)}
        topics.load(next(bars) for _ in side.market.names)
        side.await_messages(topic, sum(starts[topic]) + messages)
        sent, answers = (topics.read(name, at, topics.ends(name)) for name, at in starts.items())
        last = max(each.timestamp()[1] for each in sent)
        waits += [each.timestamp()[1] - last for each in answers if each.key().startswith(wanted)]
    return float(np.quantile(waits, 0.99)) / 1000
