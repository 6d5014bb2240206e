"""What every combination of models shares."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator

from varstream.models.arrays import Floats
from varstream.models.model import Model, Past, State
from varstream.models.settings import ForecastSpec, ModelSettings


def _split(items: Any) -> Any:
    """Take `a,b` for a list, as the environment must give it."""
    return [item.strip() for item in items.split(",")] if isinstance(items, str) else items


def _several(names: tuple[str, ...]) -> tuple[str, ...]:
    if len(names) < 2 or len(set(names)) < len(names):
        raise ValueError("name two or more models, each once")
    return names


Listed = BeforeValidator(_split)
Members = Annotated[tuple[str, ...], Listed, AfterValidator(_several)]


class Combination(Model):
    """The state is the combination's own numbers, followed by each member's state."""

    parameters: ClassVar[type[ModelSettings]]

    def __init__(
        self, spec: ForecastSpec, settings: ModelSettings, members: Sequence[Model]
    ) -> None:
        super().__init__(spec)
        self.settings, self.members = settings, members
        self.warm_up = max(member.warm_up for member in members)
        self.lookback = max(member.lookback for member in members)

    def _states(self, state: State) -> list[tuple[Model, State]]:
        return list(zip(self.members, state[1:] or [()] * len(self.members), strict=True))

    def _updated(self, state: State, change: float, past: Past) -> list[State]:
        return [member.update(own, change, past) for member, own in self._states(state)]

    def _refitted(self, state: State, returns: Floats) -> list[State]:
        """A member whose fit fails makes the whole fit fail, and so all keep their parameters."""
        return [
            member.fit(own, returns[-member.lookback :]) if member.fitted or not state else own
            for member, own in self._states(state)
        ]

    def _previews(self, state: State, change: float) -> list[Sequence[float]]:
        return [member.preview(own, change) for member, own in self._states(state)]
