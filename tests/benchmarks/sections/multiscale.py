"""What a close costs with `multiscale`, beside `ewma-normal`.

Each is the only model, at two confidences and two horizons. The forecaster's whole step is timed,
from a record's bytes to the messages and the writes for Redis, with no servers. So are the models'
kernels alone. A run is 20 days of 1,000 instruments, a day to a batch.
"""

from itertools import count

import numpy as np
import orjson

from tests.benchmarks.bench import Timed
from tests.benchmarks.checks import require
from tests.benchmarks.market import Market
from tests.benchmarks.table import Row, seconds
from tests.harness.histories import day
from tests.harness.steps import Record
from varstream.messages.topics import Topic
from varstream.models.model_set import ModelSet, NewReturns
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.partition import Partition
from varstream.stages.forecaster.stage import Forecaster

_DAYS = 20


def measure(bench):
    size = bench.scaled(1000, least=2)
    contestants = (
        _Steps("ewma-normal", size),
        _Steps("multiscale", size),
        _Steps("multiscale", size, ranges=True),
    )
    runs = bench.interleave(
        *(each for own in contestants for each in (own.prepare, Timed(own.step)))
    )
    ewma, closes, ranges = ([each / size / _DAYS for each in own] for own in runs[1::2])
    yield Row("A close with multiscale", seconds, closes, "ewma-normal", ewma, at_most=2)
    yield Row("The same, with a high and a low", seconds, ranges, "ewma-normal", ewma, at_most=2)
    runs = bench.interleave(
        *(Timed(_kernels(name, size)) for name in ("ewma-normal", "multiscale"))
    )
    ewma, own = ([each / size / _DAYS for each in times] for times in runs)
    yield Row("The same, the kernels alone", seconds, own, "ewma-normal", ewma)


class _Steps:
    def __init__(self, model, size, ranges=False):
        self._partition = Partition(Forecaster(RiskConfig(models=[model]), {}), "bench")
        self._market, self._days, self._offsets = Market(size), count(), count()
        self._extra = {"high": 101.0, "low": 99.5} if ranges else {}

    def prepare(self):
        self._batches = [self._batch(day(next(self._days))) for _ in range(_DAYS)]

    def step(self):
        for batch in self._batches:
            output = self._partition.step(batch)
            self._partition.stage.take_changes()
            require(len(output.messages[Topic.FORECASTS]) == len(batch), "a close had no forecast")

    def _batch(self, date):
        closes = (
            {"instrument": str(number), "date": date, "log_return": change, **self._extra}
            for number, change in enumerate(self._market.returns().tolist())
        )
        return [Record(next(self._offsets), None, orjson.dumps(each)) for each in closes]


def _kernels(model, size):
    models, returns = ModelSet(RiskConfig(models=[model]).build_models()), Market(size).returns()
    ones = np.ones(size, np.int64)
    new = NewReturns([b""] * size, 0 * ones, ones, returns, 0 * returns, lambda *_: returns[:0])
    new = new._replace(states=[each.tobytes() for each in models.advance(new)[0][1::2]])

    def run():
        for _ in range(_DAYS):
            models.forecast(models.advance(new)[0][1::2])

    return run
