"""The members' closing prices and splits, and the exchange rates that follow from them."""

import math
from collections.abc import Mapping, Sequence

from varstream.stages.config.currencies import Quote, no_rate
from varstream.stages.config.universe import Members
from varstream.stages.core.records import iso
from varstream.stages.market.panel import Panel

_MOST_APART = 0.03  # two quotes of one rate may be fixed hours apart, and still be the same rate


class NoPriceError(Exception):
    """Its text says what is missing."""


class PriceHistory:
    def __init__(self, panel: Panel, adjustments: dict[str, dict[int, float]]) -> None:
        self.panel, self.adjustments = panel, adjustments
        """By member and day, the factor for the prices before that day."""
        self.adjustments_changed = False

    def replace(
        self,
        name: str,
        member: int,
        first: int,
        prices: Mapping[int, float],
        factors: Mapping[int, float],
    ) -> int | None:
        """Replace a member's prices and factors from day `first` on. Return the first changed."""
        old = self.adjustments.pop(name, {})
        if new := {day: factor for day, factor in old.items() if day < first} | dict(factors):
            self.adjustments[name] = new
        changed = [day for day in old | new if old.get(day, 1) != new.get(day, 1)]
        self.adjustments_changed |= old != new
        if day := self.panel.replace(member, first, prices):
            changed.append(day)
        return min(changed, default=None)

    def select(self, members: Sequence[int | None], names: Sequence[str]) -> None:
        self.panel.select(members)
        self.adjustments = {k: self.adjustments[k] for k in names if k in self.adjustments}
        self.adjustments_changed = True


class Prices:
    """The newest prices at one day's close. A holiday keeps the price before it."""

    def __init__(self, history: PriceHistory, members: Members, day: int) -> None:
        self._history, self._members, self.day = history, members, day
        self._closes: dict[str, tuple[int, float] | None] = {}
        self._rates: dict[tuple[str, str], float] = {}

    def price(self, name: str) -> float:
        return self._close(name)[1]

    def units(self, name: str, counted_on: int) -> float:
        """Return how many units, as they are priced now, one unit of another day has become."""
        units = 1.0
        for day, factor in sorted(self._history.adjustments.get(name, {}).items()):
            priced_on = self._close(name)[0]
            if counted_on < day <= priced_on:
                units /= factor
            elif priced_on < day <= counted_on:
                units *= factor
        return units

    def rate(self, source: str, target: str) -> float:
        """Return the units of `target` for one of `source`."""
        if (source, target) not in self._rates:
            if (route := self._members.route(source, target)) is None:
                raise NoPriceError(no_rate(source, target))
            self._rates[source, target] = math.prod(map(self._step, route), start=1.0)
        return self._rates[source, target]

    def check_agreement(self, source: str, target: str) -> None:
        """Raise if two instruments quote a step of this conversion differently on one day."""
        for quotes in self._members.route(source, target) or ():
            first, *others = quotes
            for other in others if others and self._known(first.instrument) else ():
                (day, price), close = self._close(first.instrument), self._known(other.instrument)
                if close and close[0] == day and min(price, close[1]) > 0:
                    apart = first.sign * math.log(price) - other.sign * math.log(close[1])
                    if abs(apart) > _MOST_APART:
                        raise NoPriceError(
                            f"{first.instrument} ({price:g}) and {other.instrument} ({close[1]:g}) "
                            f"are rates for one pair, and disagree on {iso(day)}; check which way "
                            "round each is quoted, or take one out of the universe"
                        )

    def _step(self, quotes: list[Quote]) -> float:
        name, sign = quotes[0]
        if (price := self.price(name)) <= 0:
            raise NoPriceError(f"the rate {name} has no price above zero")
        return price if sign > 0 else 1 / price

    def _close(self, name: str) -> tuple[int, float]:
        if close := self._known(name):
            return close
        if name not in self._members.index:
            raise NoPriceError(f"{name} has no price, as the universe lacks it")
        raise NoPriceError(f"{name} has no price by {iso(self.day)}; send prices, not only returns")

    def _known(self, name: str) -> tuple[int, float] | None:
        if name not in self._closes:
            member, panel = self._members.index.get(name), self._history.panel
            self._closes[name] = None if member is None else panel.last_known(member, self.day)
        return self._closes[name]
