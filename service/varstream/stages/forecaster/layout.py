"""The rows of a forecast: for each model, confidence and horizon, in the configured order."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import orjson

from varstream.models.model import State
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.forms import GAP, LONGEST_NUMBER, Form
from varstream.stages.forecaster.risk import RiskModel

_FIGURES = b',"volatility":%b,"var":%b,"es":%b}' % (GAP, GAP, GAP)

_Phases = tuple[bool | None, ...]
"""For each model: None while it has no forecast, and then whether it is ready."""


class Layout:
    def __init__(self, models: Sequence[RiskModel], config: RiskConfig) -> None:
        self._models, self._horizons = models, config.horizon
        self._unstarted = [()] * len(models)
        self._form = cache(self._make_form)
        rows = [row for each in models for row, _ in self._rows(each, ready=False)]
        self.size = sum(len(row) + 3 * LONGEST_NUMBER for row in rows)
        """The most bytes that a forecast's rows can have."""

    def endings(
        self, states: Sequence[Sequence[State]], observations: Sequence[int]
    ) -> Sequence[memoryview]:
        """Return each forecast's text from its `risk` to its end, given its models' states."""
        by_model = zip(*[each or self._unstarted for each in states], strict=True)
        phases: list[list[bool | None]] = []
        tables, fewest = [], min(observations)
        for each, own in zip(self._models, by_model, strict=True):
            tables.append(table := each.model.table(own))
            absent, warm_up = np.isnan(table[:, 1]).tolist(), each.model.warm_up
            if fewest >= warm_up and not any(absent):
                phases.append([True] * len(states))
            else:
                pairs = zip(absent, observations, strict=True)
                phases.append([None if none else count >= warm_up for none, count in pairs])
        figures, alike = np.concatenate(tables, axis=1), defaultdict[_Phases, list[int]](list)
        for index, key in enumerate(zip(*phases, strict=True)):
            alike[key].append(index)
        if len(alike) == 1:
            return self._form(*alike).fill(figures)
        endings: dict[int, memoryview] = {}
        for key, chosen in alike.items():
            endings.update(zip(chosen, self._form(key).fill(figures[chosen]), strict=True))
        return [endings[index] for index in range(len(states))]

    def _make_form(self, phases: _Phases) -> Form:
        rows, columns = [], []
        for index, (each, ready) in enumerate(zip(self._models, phases, strict=True)):
            for row, places in () if ready is None else self._rows(each, ready):
                rows.append(row)
                columns += [index * each.model.width + place for place in places]
        return Form(b'"risk":[%b]}' % b",".join(rows), columns)

    def _rows(self, each: RiskModel, ready: bool) -> Iterator[tuple[bytes, Sequence[int]]]:
        """Yield each row with gaps, and where the model's figures have what fills them."""
        for confidence, index in each.confidences:
            for days in self._horizons:
                row = {
                    "model": each.name,
                    "confidence": confidence,
                    "horizon": days,
                    "ready": ready,
                }
                yield orjson.dumps(row)[:-1] + _FIGURES, each.model.places(days, index)
