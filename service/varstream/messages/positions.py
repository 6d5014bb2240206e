"""The `positions` topic."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, RootModel, model_validator

from varstream.messages.configuration import Configuration
from varstream.messages.fields import LONGEST_NAME, Day, Label, Message, Name

PORTFOLIO = "portfolio:"
"""Before a portfolio's name, wherever it stands for an instrument."""
MOST_POSITIONS = 2000
MOST_DAYS = 1000
"""Of P&L in one record."""


def _without_padding(amounts: Any) -> Any:
    """Systems with fixed-width fields pad names. Where two names would merge, both are left."""
    if not isinstance(amounts, dict):
        return amounts
    stripped = {str(name).strip(): amount for name, amount in amounts.items()}
    return stripped if len(stripped) == len(amounts) else amounts


Amount = Annotated[float, Field(ge=-1e18, le=1e18)]
ByInstrument = Annotated[dict[Name, Amount], BeforeValidator(_without_padding)]
PortfolioName = Annotated[Name, Field(max_length=LONGEST_NAME - len(PORTFOLIO))]


def check_size(*parts: dict[str, float] | None) -> None:
    if (count := sum(len(part or ()) for part in parts)) > MOST_POSITIONS:
        raise ValueError(
            f"a book has at most {MOST_POSITIONS:,} positions and quantities, and this has "
            f"{count:,}; split it into books with one parent"
        )


class AmountsAndQuantities(Message):
    positions: ByInstrument = Field(default={})
    """Money by instrument, negative if short. With absolute changes, money for a unit of change."""
    quantities: ByInstrument = Field(default={})
    """Shares or contracts by instrument, negative if short."""

    @model_validator(mode="after")
    def _check_book(self) -> Self:
        if not {"positions", "quantities"} & self.model_fields_set:
            raise ValueError("give positions, as money, or quantities; an empty book is {}")
        check_size(self.positions, self.quantities)
        return self


class Positions(AmountsAndQuantities):
    """A portfolio's whole book, which is held until the next."""

    portfolio: PortfolioName
    """The record's key, if it has one, must be this name."""
    date: Day | None = None
    """The book is that at this day's close. Without a date, it is the current book."""
    currency: Label | None = None
    """Of `positions`. If given, it must be the portfolio's."""
    universe: Label | None = None
    """Needed only if the configuration has several, and does not name this portfolio's."""
    version: int | None = Field(default=None, ge=0, lt=2**63)
    """Of the records for one date the highest wins, and in a tie the later. Or 0."""


class DayPnl(Message):
    """A field that is left out stays as it was, and null takes it back."""

    actual: Amount | None = None
    """What the desk made, with the day's trades and without fees."""
    hypothetical: Amount | None = None
    """The front office's revaluation of the positions of the close before."""


class ReportedPnl(Message):
    """A portfolio's P&L from your own systems, in its currency. It may be late or corrected."""

    portfolio: PortfolioName
    pnl: dict[Day, DayPnl] = Field(min_length=1, max_length=MOST_DAYS)
    currency: Label | None = None
    universe: Label | None = None
    version: int | None = Field(default=None, ge=0, lt=2**63)
    """For each date the highest wins, and in a tie the later. Or 0."""


class PositionsRecord(RootModel[Positions | ReportedPnl | Configuration]):
    """A book, its P&L, or a change of configuration that the service has written."""
