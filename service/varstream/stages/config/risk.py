"""The part of the configuration that decides the numbers."""

from typing import Any, Self

import orjson
from pydantic import Field, ValidationError, model_validator

from varstream.errors import UserError
from varstream.messages.fields import MOST_MEMBERS, Horizon, Label, Name
from varstream.messages.forecasts import MOST_ROWS
from varstream.messages.positions import PortfolioName
from varstream.messages.problems import explain
from varstream.models.catalogue import COMBINATIONS, NamedModel, build_model
from varstream.models.multiscale.model import MultiscaleSettings
from varstream.models.multivariate.bekk import MOST_MEMBERS as MOST_BEKK_MEMBERS
from varstream.models.settings import Calibration, ForecastSpec
from varstream.models.volatility.ewma import DAILY_DECAY
from varstream.stages.config.fields import Fraction, Section, Several
from varstream.stages.config.instruments import InstrumentSettings
from varstream.stages.config.name_patterns import closest
from varstream.stages.config.portfolios import DEFAULT_MODELS, PortfolioSettings, check_tree
from varstream.stages.config.scenarios import MOST_SCENARIOS, Days, Scenario, kept_days
from varstream.stages.config.universe import (
    USUAL_HOLDING,
    CovarianceModels,
    Members,
    UniverseConfig,
)

# Each part of a matrix names all members, and again those that are missing.
_MOST_NAME_BYTES = 200_000
_MOST_BYTES = 900_000  # the configuration travels as one Kafka record


class UniverseSettings(Section):
    instruments: Several[Name]
    """The members of the universe, up to 5,000."""
    decay: float = Field(default=DAILY_DECAY, gt=0, lt=1)
    """The daily decay of its EWMA covariance matrix."""
    models: CovarianceModels = ["ewma"]
    """Its [covariance models](covariance.md)."""
    live: bool = True
    """Whether its portfolios are [valued during the day](live-books.md), from the members' bars."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if len(self.instruments) > MOST_MEMBERS:
            raise ValueError(f"a universe has at most {MOST_MEMBERS:,} members")
        if sum(len(repr(name).encode()) for name in self.instruments) > _MOST_NAME_BYTES:
            raise ValueError(f"the members' names take over {_MOST_NAME_BYTES:,} bytes")
        return self


_USUAL = InstrumentSettings()


class RiskConfig(Section):
    models: Several[str] = ["blend", "ewma-normal", "garch-normal"]
    """The [models](models.md) that run for every instrument."""
    confidence: Several[Fraction] = [0.99, 0.975]
    """The confidence levels of VaR and ES, as fractions between 0.5 and 1. A file or a variable may
    also give them as text, such as `"99%"`."""
    horizon: Several[Horizon] = [1, 10]
    """The horizons in trading days, up to 1,000. Only horizon 1 is backtested."""
    parameters: dict[Label, dict[str, int | float | str | list[str] | list[float]]] = {}
    """The [parameters of a model](models.md#parameters-and-variants). A table with a name of your
    own defines a variant of the model that its `model` key names."""
    calibration: Calibration = Calibration()
    universes: dict[Label, UniverseSettings] = {}
    """A set of instruments that gets a [covariance matrix](covariance.md) every day, and that
    portfolios can hold."""
    portfolios: dict[PortfolioName, PortfolioSettings] = {}
    """A [portfolio](portfolios.md), with its limits."""
    instruments: dict[Name, InstrumentSettings] = {}
    """Settings for the instruments whose names match the pattern: their [trading days and suspect
    moves](feeds.md), and their [currencies, multipliers and proxies](portfolios.md)."""
    scenarios: dict[Label, Scenario] = Field(default={}, max_length=MOST_SCENARIOS)
    """A [stress scenario](stress.md)."""

    def kept_days(self) -> list[Days]:
        periods = [each.period for each in self.scenarios.values()]
        return kept_days([*periods, *(each.stressed_period for each in self.portfolios.values())])

    def of_instrument(self, name: str) -> InstrumentSettings:
        pattern = closest(name, self.instruments)
        return _USUAL if pattern is None else self.instruments[pattern]

    def is_absolute(self, instrument: str) -> bool:
        return self.of_instrument(instrument).changes == "absolute"

    def universe_of(self, portfolio: str | None, named: str | None = None) -> str:
        """Return the universe that is configured or named, or else the only one, or `all`."""
        own = self.portfolios.get(portfolio or "")
        name = (own and own.universe) or named
        name = name or (next(iter(self.universes)) if len(self.universes) == 1 else "all")
        if name not in self.universes:
            cure = f"name one of {', '.join(self.universes)}" if self.universes else "configure one"
            raise ValueError(
                f"{portfolio or 'a book'} needs a universe that has its instruments; {cure}"
            )
        return name

    def universe_config(self, name: str) -> UniverseConfig:
        universe = self.universes[name]
        holding = {pattern: each.for_holding() for pattern, each in self.instruments.items()}
        weights = {k: v for k, v in self.parameters.get("multiscale", {}).items() if k != "side"}
        weights.pop("model", None)
        return UniverseConfig(
            models=universe.models,
            absolute=[member for member in universe.instruments if self.is_absolute(member)],
            portfolios={k: v for k, v in self.portfolios.items() if self.universe_of(k) == name},
            confidence=self.confidence,
            horizon=self.horizon,
            calibration=self.calibration,
            instruments=holding if any(v != USUAL_HOLDING for v in holding.values()) else {},
            scenarios=self.scenarios,
            kept_days=self.kept_days(),
            portfolio_models=self.portfolio_models,
            multiscale=MultiscaleSettings.model_validate(weights),
        )

    def members(self, universe: str) -> Members:
        return Members(self.universes[universe].instruments, self.universe_config(universe))

    @property
    def portfolio_models(self) -> list[str]:
        """Those of a portfolio that names none."""
        return ["multiscale", "ewma-normal"] if "multiscale" in self.models else DEFAULT_MODELS

    def check_portfolios(self) -> None:
        """Not done on loading, since `backtest` adds a universe afterwards."""
        try:
            for name, own in self.portfolios.items():
                if self.universe_of(name) != self.universe_of(own.parent or name):
                    raise ValueError(f"{name} must be in the universe of its parent, {own.parent}")
        except ValueError as error:
            raise UserError(f"the portfolio {error}") from None
        members = {name for each in self.universes.values() for name in each.instruments}
        for name, scenario in self.scenarios.items() if members else ():
            try:
                scenario.check(sorted(members), self.is_absolute)
            except ValueError as error:
                raise UserError(f"the scenario {name}: {error}") from None
        for name, settings in self.instruments.items() if members else ():
            if settings.proxy and settings.proxy not in members:
                raise UserError(f"{settings.proxy}, the proxy of {name}, is in no universe; add it")
        for name, universe in self.universes.items():
            if self.universe_config(name).is_too_large(len(universe.instruments)):
                raise UserError(f"bekk takes up to {MOST_BEKK_MEMBERS} members; use dcc for {name}")
            try:
                self.members(name).check_settings()
            except ValueError as error:
                raise UserError(str(error)) from None

    def logged(self) -> dict[str, Any]:
        """Return these settings, and none of a subclass's, as the log holds them."""
        return self.model_dump(mode="json", include=set(RiskConfig.model_fields))

    def build_models(self) -> list[NamedModel]:
        return [self.build_model(name) for name in self.models]

    def build_model(self, name: str) -> NamedModel:
        horizons = sorted({1, *self.horizon})  # bars are checked against the one-day VaR
        spec = ForecastSpec(tuple(sorted(self.confidence)), tuple(horizons), self.calibration)
        try:
            return build_model(name, self.parameters, spec)
        except ValidationError as error:
            raise ValueError(f"parameters of {name}: {explain(error)}") from None

    def _is_combination(self, name: str) -> bool:
        return str(self.parameters.get(name, {}).get("model", name)) in COMBINATIONS

    @model_validator(mode="after")
    def _complete_portfolios(self) -> Self:
        check_tree(self.portfolios)
        self.kept_days()
        for each in self.portfolios.values():
            if "models" not in each.model_fields_set:
                each.models = self.portfolio_models
        return self

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        # Combinations last, so that a member's mistake is reported under the member's name.
        for name in sorted([*self.parameters, *self.models], key=self._is_combination):
            self.build_model(name)
        if len(self.models) * len(self.confidence) * len(self.horizon) > MOST_ROWS:
            raise ValueError(f"models x confidences x horizons give over {MOST_ROWS} rows")
        if len(orjson.dumps(self.logged())) > _MOST_BYTES:
            raise ValueError(f"universes and instruments take over {_MOST_BYTES:,} bytes as JSON")
        return self
