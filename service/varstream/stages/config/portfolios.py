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
    conversion: Literal["linear", "exact"] = "exact"
    limit: _Limit | None = None
    es_limit: _Limit | None = None
    loss_limit: _Limit | None = None
    stress_limit: _Limit | None = None
    warn_at: float = Field(default=0.8, gt=0, le=1)


class PortfolioSettings(DatedSettings):
    universe: Label | None = None
    currency: Currency = "USD"
    positions: ByInstrument | None = None
    quantities: ByInstrument | None = None
    models: PortfolioModels = DEFAULT_MODELS
    specific_risk: float = Field(default=0, ge=0, le=1e18)
    stressed_period: Year | None = None
    reverse_loss: float | None = Field(default=None, gt=0, le=1e18)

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
