"""The part of the configuration that decides the numbers."""

import datetime as dt
import re
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar
from zoneinfo import ZoneInfo

import orjson
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from varstream.errors import UserError
from varstream.messages.fields import MOST_MEMBERS, Horizon, Label, Name
from varstream.messages.forecasts import MOST_ROWS
from varstream.messages.positions import Book, PortfolioName
from varstream.messages.problems import explain
from varstream.models.catalogue import COMBINATIONS, NamedModel, build_model
from varstream.models.multivariate import catalogue as multivariate
from varstream.models.multivariate.bekk import MOST_MEMBERS as MOST_BEKK_MEMBERS
from varstream.models.settings import Calibration, ForecastSpec
from varstream.models.volatility.ewma import DAILY_DECAY
from varstream.stages.config.name_patterns import closest

# Each part of a matrix names all members, and again those that are missing.
_MOST_NAME_BYTES = 200_000
_MOST_BYTES = 900_000  # the configuration travels as one Kafka record


def _listed(value: Any) -> Any:
    """Take `a,b` or a single value where a list is wanted, as the environment must give it."""
    if isinstance(value, str):
        text = value[1:-1] if value.startswith("[") and value.endswith("]") else value
        return [part.strip(" '\"") for part in text.split(",")]
    return [value] if isinstance(value, int | float) else value


def _distinct(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _fraction(confidence: float) -> float:
    if not 0.5 < confidence < 1:
        cure = "write 99% as 0.99"
        if 50 < confidence < 100:
            cure = f"write {confidence:g}% as {confidence / 100:g}"
        elif 0 < confidence < 0.5:
            cure = f"for a tail of {100 * confidence:g}%, write {1 - confidence:g}"
        raise ValueError(f"{confidence:g} is not between 0.5 and 1; {cure}")
    return confidence


def _without_percent_sign(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\d\d(\.\d+)? ?%", value):
        return float(f"{value.rstrip(' %')}e-2")  # dividing would miss 0.999 by a rounding
    return value


Fraction = Annotated[float, BeforeValidator(_without_percent_sign), AfterValidator(_fraction)]
_Item = TypeVar("_Item")
Several = Annotated[
    list[_Item], Field(min_length=1), BeforeValidator(_listed), AfterValidator(_distinct)
]
Names = Annotated[list[str], BeforeValidator(_listed)]
"""Patterns of names; there may be none."""


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def _covariance_model(name: str) -> str:
    if name not in multivariate.NAMES:
        raise ValueError(f"there is no model {name!r}; choose from {', '.join(multivariate.NAMES)}")
    return name


def _portfolio_model(name: str) -> str:
    known = ["ewma-fhs", *(f"{each}-normal" for each in multivariate.NAMES)]
    if name not in known:
        raise ValueError(f"there is no model {name!r}; choose from {', '.join(known)}")
    return name


CovarianceModels = Several[Annotated[str, AfterValidator(_covariance_model)]]


class PortfolioSettings(Section):
    universe: Label | None = None
    currency: Annotated[str, Field(pattern="^[A-Z]{3,5}$")] = "USD"
    positions: Book | None = None
    models: Several[Annotated[str, AfterValidator(_portfolio_model)]] = ["ewma-fhs", "ewma-normal"]
    conversion: Literal["linear", "exact"] = "linear"
    limit: float | None = Field(default=None, ge=0)
    specific_risk: float = Field(default=0, ge=0, le=1e18)


class UniverseConfig(Section):
    """What the covariance stage must know of the configuration, for one universe."""

    models: CovarianceModels = ["ewma"]
    absolute: list[Name] = []
    """The members whose changes are."""
    portfolios: dict[PortfolioName, PortfolioSettings] = {}
    confidence: Several[Fraction] = [0.99]
    horizon: Several[Horizon] = [1]
    calibration: Calibration = Calibration()

    @cached_property
    def has_absolute_changes(self) -> Callable[[str], bool]:
        return frozenset(self.absolute).__contains__

    def of_portfolio(self, name: str) -> object:
        """Return all here that decides a portfolio's VaR."""
        own = self.portfolios.get(name) or PortfolioSettings()
        return own.positions, own.conversion, self.absolute, self.calibration

    def is_too_large(self, members: int) -> bool:
        models = [*self.models, *(m for each in self.portfolios.values() for m in each.models)]
        return members > MOST_BEKK_MEMBERS and any(model.startswith("bekk") for model in models)


class UniverseSettings(Section):
    instruments: Several[Name]
    decay: float = Field(default=DAILY_DECAY, gt=0, lt=1)
    models: CovarianceModels = ["ewma"]

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if len(self.instruments) > MOST_MEMBERS:
            raise ValueError(f"a universe has at most {MOST_MEMBERS:,} members")
        if sum(len(repr(name).encode()) for name in self.instruments) > _MOST_NAME_BYTES:
            raise ValueError(f"the members' names take over {_MOST_NAME_BYTES:,} bytes")
        return self


def time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        raise ValueError(f"there is no time zone {name!r}; write it as America/New_York") from None
    return name


def _clock_time(value: Any) -> Any:
    if not re.fullmatch(r"\d\d:\d\d.*", str(value)):
        raise ValueError('write it as "17:00"')
    return "00:00" if value == "24:00" else value


class InstrumentSettings(Section):
    """How an instrument's quotes become days and returns."""

    changes: Literal["relative", "absolute"] = "relative"
    calendar: str | None = None
    timezone: Annotated[str, AfterValidator(time_zone)] = "UTC"
    day_ends: Annotated[dt.time, BeforeValidator(_clock_time)] = dt.time()
    weekends: bool = True
    bar_time: Literal["start", "end"] = "start"
    close_after: float = Field(default=30, ge=0, le=86_400)
    suspect_sigmas: float = Field(default=10, gt=0)
    suspect_move: float = Field(default=0.4, gt=0)

    @model_validator(mode="after")
    def _check_days(self) -> Self:
        if self.day_ends.tzinfo:
            raise ValueError("day_ends is a local time; name its zone in timezone")
        has_hours = self.timezone != "UTC" or self.day_ends != dt.time() or not self.weekends
        if self.calendar and has_hours:
            raise ValueError("give either a calendar, or timezone, day_ends and weekends")
        return self


_USUAL = InstrumentSettings()


class RiskConfig(Section):
    models: Several[str] = ["blend", "ewma-normal", "garch-normal"]
    confidence: Several[Fraction] = [0.99, 0.975]
    horizon: Several[Horizon] = [1, 10]
    parameters: dict[Label, dict[str, int | float | str | list[str] | list[float]]] = {}
    """By model. A name of one's own is a variant of the model that its `model` names."""
    calibration: Calibration = Calibration()
    universes: dict[Label, UniverseSettings] = {}
    portfolios: dict[PortfolioName, PortfolioSettings] = {}
    instruments: dict[Name, InstrumentSettings] = {}
    """By a pattern of names."""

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
        return UniverseConfig(
            models=universe.models,
            absolute=[member for member in universe.instruments if self.is_absolute(member)],
            portfolios={k: v for k, v in self.portfolios.items() if self.universe_of(k) == name},
            confidence=self.confidence,
            horizon=self.horizon,
            calibration=self.calibration,
        )

    def check_portfolios(self) -> None:
        """Not done on loading, since `backtest` adds a universe afterwards."""
        try:
            for name in self.portfolios:
                self.universe_of(name)
        except ValueError as error:
            raise UserError(f"the portfolio {error}") from None
        for name, universe in self.universes.items():
            if self.universe_config(name).is_too_large(len(universe.instruments)):
                raise UserError(f"bekk takes up to {MOST_BEKK_MEMBERS} members; use dcc for {name}")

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
    def _check_models(self) -> Self:
        # Combinations last, so that a member's mistake is reported under the member's name.
        for name in sorted([*self.parameters, *self.models], key=self._is_combination):
            self.build_model(name)
        if len(self.models) * len(self.confidence) * len(self.horizon) > MOST_ROWS:
            raise ValueError(f"models x confidences x horizons give over {MOST_ROWS} rows")
        if len(orjson.dumps(self.logged())) > _MOST_BYTES:
            raise ValueError(f"universes and instruments take over {_MOST_BYTES:,} bytes as JSON")
        return self
