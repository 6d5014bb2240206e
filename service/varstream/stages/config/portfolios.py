"""A portfolio's settings, and the tree that their parents make."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from varstream.messages.fields import Label
from varstream.messages.positions import ByInstrument, PortfolioName, check_size
from varstream.models.multivariate import catalogue as multivariate
from varstream.stages.config.currencies import Currency
from varstream.stages.config.fields import Section, Several
from varstream.stages.config.scenarios import Year

DEFAULT_MODELS = ["ewma-fhs", "ewma-normal"]
_MODELS = ["multiscale", "hs", "ewma-fhs", *(f"{each}-normal" for each in multivariate.NAMES)]
_MOST_LEVELS = 20

_Limit = Annotated[float, Field(ge=0)]


def _portfolio_model(name: str) -> str:
    if name not in _MODELS:
        raise ValueError(f"there is no model {name!r}; choose from {', '.join(_MODELS)}")
    return name


PortfolioModels = Several[Annotated[str, AfterValidator(_portfolio_model)]]


class DatedSettings(Section):
    """Like the book, these change from the open day on. Past days keep the ones that they had."""

    parent: PortfolioName | None = None
    """The book that includes this one. Both must be in the same universe."""
    conversion: Literal["linear", "exact"] = "exact"
    """How a log return r becomes P&L. `exact` is amount * (exp(r) - 1), RiskMetrics' equation 4.32.
    `linear` is amount * r, its equation 4.33."""
    limit: _Limit | None = None
    """A [limit](live-books.md#limits) on the one-day VaR at the highest confidence."""
    es_limit: _Limit | None = None
    """A limit on the one-day ES at the highest confidence."""
    loss_limit: _Limit | None = None
    """A limit on the loss since the last close."""
    stress_limit: _Limit | None = None
    """A limit on the loss in the worst [stress scenario](stress.md)."""
    warn_at: float = Field(default=0.8, gt=0, le=1)
    """The share of a limit at which a warning is raised."""


class PortfolioSettings(DatedSettings):
    universe: Label | None = None
    """The universe that has the book's instruments. By default it is the only universe, or the one
    named `all`. To move a book to another universe, give the book a new name."""
    currency: Currency = "USD"
    """The currency of the book's `positions`, limits and results."""
    positions: ByInstrument | None = None
    """The amount of money in each instrument, negative if short."""
    quantities: ByInstrument | None = None
    """The number of shares or contracts of each instrument, negative if short."""
    models: PortfolioModels = DEFAULT_MODELS
    """The book's [VaR models](book-risk.md#models). Capital uses the first. Limits use the first
    that has a figure. If the top-level `models` include `multiscale`, the default is `multiscale`
    and `ewma-normal`."""
    specific_risk: float = Field(default=0, ge=0, le=1e18)
    """An amount that is added to the [capital charge](capital.md#the-charges)."""
    stressed_period: Year | None = None
    """The twelve months of [stressed VaR](capital.md#the-stressed-window). By default the worst
    stored year is used."""
    reverse_loss: float | None = Field(default=None, gt=0, le=1e18)
    """The loss for a [reverse stress test](stress.md#the-reverse-test) at each close."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        check_size(self.positions, self.quantities)
        return self

    def dated(self) -> dict[str, object]:
        return self.model_dump(include=set(DatedSettings.model_fields))

    def method(self) -> dict[str, object]:
        """Return the settings whose change revises past days."""
        return self.model_dump(exclude={*DatedSettings.model_fields, "positions", "quantities"})


def check_tree(portfolios: Mapping[str, PortfolioSettings]) -> None:
    for name in portfolios:
        path = [name]
        while parent := portfolios[path[-1]].parent:
            if parent not in portfolios:
                raise ValueError(
                    f"the parent of {path[-1]}, {parent}, is no portfolio; give it a table, "
                    f"[portfolios.{parent}]"
                )
            if parent in path:
                cycle = " -> ".join([*path[path.index(parent) :], parent])
                raise ValueError(f"the portfolios' parents form a cycle: {cycle}")
            if len(path := [*path, parent]) > _MOST_LEVELS:
                raise ValueError(f"the tree above {name} has over {_MOST_LEVELS} levels")
