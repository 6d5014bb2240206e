"""Numbers each positions record and passes it to `universes`, keyed by its portfolio's universe."""

from varstream.messages.dead_letters import Reason
from varstream.messages.positions import Positions
from varstream.messages.topics import Topic
from varstream.stages.config.risk import PortfolioSettings, RiskConfig
from varstream.stages.core.records import Output, Record
from varstream.stages.core.stage import (
    Changes,
    Outcome,
    RejectedError,
    Stage,
    Tables,
    refuse_future,
)

_MOST_PORTFOLIOS = 1000  # in a partition


class PositionsRelay(Stage[Positions]):
    source = Topic.POSITIONS
    tables = ("portfolios",)

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        self._config = config
        self._known: dict[str, tuple[int, str]] = {}
        """Each portfolio's count of records, and its universe."""
        for name, value in stored.get("portfolios", {}).items():
            count, _, universe = value.decode().partition("/")
            self._known[name] = int(count), universe
        self._changed: dict[str, bytes | None] = {}

    def decode(self, value: bytes, record: Record) -> tuple[str, Positions]:
        message = Positions.model_validate_json(value)
        if message.date:
            refuse_future(message.date, record)
        return message.portfolio, message

    def apply(self, item: Positions, output: Output) -> Outcome:
        name = item.portfolio
        if name not in self._known and len(self._known) >= _MOST_PORTFOLIOS:
            raise RejectedError(
                Reason.OVER_LIMIT, f"the partition has {_MOST_PORTFOLIOS:,} portfolios"
            )
        count, assigned = self._known.get(name, (0, None))
        try:
            universe = assigned or self._config.universe_of(name, item.universe)
        except ValueError as error:
            raise RejectedError(Reason.INVALID, str(error)) from None
        if item.universe not in (None, universe):
            cause = f"{name} belongs to the universe {universe}; to move it, give it another name"
            raise RejectedError(Reason.INVALID, cause)
        currency = (self._config.portfolios.get(name) or PortfolioSettings()).currency
        if item.currency not in (None, currency):
            cause = f"{name} is in {currency}, not {item.currency}; convert it, or set its currency"
            raise RejectedError(Reason.INVALID, cause)
        self._known[name] = count + 1, universe
        self._changed[name] = f"{count + 1}/{universe}".encode()
        event = {"kind": "positions", "universe": universe, "sequence": count + 1}
        output.send(Topic.UNIVERSES, universe, item.model_dump(mode="json") | event)
        return Outcome.APPLIED

    def take_changes(self) -> Changes:
        changed, self._changed = self._changed, {}
        return {"portfolios": changed}
