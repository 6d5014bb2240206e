"""What every combination of models shares."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator

from varstream.models.arrays import Floats, Table, side_by_side
from varstream.models.model import Model, Observations, Risk
from varstream.models.settings import ForecastSpec, Listed, ModelSettings


def _several(names: tuple[str, ...]) -> tuple[str, ...]:
    if len(names) < 2 or len(set(names)) < len(names):
        raise ValueError("name two or more models, each once")
    return names


Members = Annotated[tuple[str, ...], Listed, AfterValidator(_several)]


class Combination(Model):
    """The state is the combination's own numbers, followed by each member's state."""

    parameters: ClassVar[type[ModelSettings]]

    def __init__(
        self, spec: ForecastSpec, settings: ModelSettings, members: Sequence[Model], own_width: int
    ) -> None:
        super().__init__(spec)
        self.settings, self.members = settings, members
        self.of_own, *self.of_members = side_by_side([own_width, *(m.width for m in members)])
        self.width = self.of_members[-1].stop
        self.warm_up = max(member.warm_up for member in members)
        self.lookback = max(member.lookback for member in members)
        self.reads_ranges = any(member.reads_ranges for member in members)

    @property
    def first_forecast(self) -> int:
        return max(super().first_forecast, *(each.first_forecast for each in self.members))

    def advance(self, states: Table, new: Observations) -> None:
        for member, at in zip(self.members, self.of_members, strict=True):
            member.advance(states[:, at], new)

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        """A member whose fit fails makes the whole fit fail, and so all keep their parameters."""
        new = np.zeros(self.width) if state is None else state.copy()
        for member, at in zip(self.members, self.of_members, strict=True):
            if member.fitted or state is None:
                new[at] = member.fit(
                    None if state is None else state[at], returns[-member.lookback :]
                )
        return new

    def _member_forecasts(self, states: Table) -> list[Risk]:
        return [
            m.forecast(states[:, at]) for m, at in zip(self.members, self.of_members, strict=True)
        ]
