"""What the covariance stage must know of the configuration, for one universe."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from varstream.messages.fields import Horizon, Label, Name
from varstream.messages.positions import PortfolioName
from varstream.models.multiscale.model import MultiscaleSettings
from varstream.models.multivariate import catalogue as multivariate
from varstream.models.multivariate.bekk import MOST_MEMBERS as MOST_BEKK_MEMBERS
from varstream.models.settings import Calibration
from varstream.stages.config.currencies import ExchangeRates, no_rate, pair_in_name
from varstream.stages.config.fields import Fraction, Section, Several
from varstream.stages.config.instruments import HoldingSettings
from varstream.stages.config.name_patterns import closest
from varstream.stages.config.portfolios import (
    DEFAULT_MODELS,
    PortfolioModels,
    PortfolioSettings,
    check_tree,
)
from varstream.stages.config.scenarios import Days, Scenario

USUAL_HOLDING = HoldingSettings()
_MAJOR_CURRENCIES = {"USD", "EUR", "GBP", "JPY", "CHF"}  # to tell USDJPY from NASDAQ


def _covariance_model(name: str) -> str:
    if name not in multivariate.NAMES:
        raise ValueError(f"there is no model {name!r}; choose from {', '.join(multivariate.NAMES)}")
    return name


CovarianceModels = Several[Annotated[str, AfterValidator(_covariance_model)]]


class UniverseConfig(Section):
    models: CovarianceModels = ["ewma"]
    absolute: list[Name] = []
    """Members whose returns are price differences, such as yields."""
    portfolios: dict[PortfolioName, PortfolioSettings] = {}
    confidence: Several[Fraction] = [0.99]
    horizon: Several[Horizon] = [1]
    calibration: Calibration = Calibration()
    instruments: dict[Name, HoldingSettings] = {}
    """By a pattern of names."""
    portfolio_models: PortfolioModels = DEFAULT_MODELS
    """Of the portfolios that have no settings."""
    multiscale: MultiscaleSettings = MultiscaleSettings()
    scenarios: dict[Label, Scenario] = {}
    kept_days: list[Days] = []
    """Those that stress tests need, however old they are."""

    @model_validator(mode="after")
    def _check_tree(self) -> Self:
        check_tree(self.portfolios)
        return self

    @cached_property
    def has_absolute_changes(self) -> Callable[[str], bool]:
        return frozenset(self.absolute).__contains__

    def of_instrument(self, name: str) -> HoldingSettings:
        pattern = closest(name, self.instruments)
        return USUAL_HOLDING if pattern is None else self.instruments[pattern]

    def of_portfolio(self, name: str) -> PortfolioSettings:
        return self.portfolios.get(name) or PortfolioSettings(models=self.portfolio_models)

    def decides_var(self, own: PortfolioSettings) -> object:
        """Return all whose change starts a portfolio's backtests afresh."""
        weights = self.multiscale if "multiscale" in own.models else None
        return own.currency, self.absolute, self.calibration, weights

    def is_too_large(self, members: int) -> bool:
        models = [*self.models, *(m for each in self.portfolios.values() for m in each.models)]
        return members > MOST_BEKK_MEMBERS and any(model.startswith("bekk") for model in models)


class Members:
    """A universe's instruments: their names as people write them, and their exchange rates."""

    def __init__(self, names: Sequence[str], config: UniverseConfig) -> None:
        self.index, self._config = {name: index for index, name in enumerate(names)}, config
        self.settings = cache(config.of_instrument)
        self._by_spelling: defaultdict[str, list[str]] = defaultdict(list)
        self._pairs: dict[str, tuple[str, str]] = {}
        for name in names:
            self._by_spelling[spelling(name)].append(name)
            pair = pair_in_name(self.settings(name).pair or name)
            if pair and not config.has_absolute_changes(name):
                self._pairs[name] = pair
        self.route = cache(ExchangeRates(self._pairs).route)

    def is_major_pair(self, name: str) -> bool:
        return name in self._pairs and set(self._pairs[name]) <= _MAJOR_CURRENCIES

    def is_rate(self, name: str) -> bool:
        return bool(self.settings(name).pair or set(self._pairs.get(name, ())) & _MAJOR_CURRENCIES)

    def match(self, name: str) -> str:
        """Return the one member that differs from a name only in case or spacing, or the name."""
        if name in self.index:
            return name
        found = self._by_spelling.get(spelling(name), [])
        return found[0] if len(found) == 1 else name

    def check_book(self, currency: str, amounts: Iterable[str], quantities: Iterable[str]) -> None:
        """Raise a ValueError if a book in this currency could never be valued."""
        for name in map(self.match, quantities := list(quantities)):
            if name not in self.index:
                alike = " or ".join(self._by_spelling.get(spelling(name), []))
                cure = f"it could be {alike}" if alike else "add it, or give it as money"
                raise ValueError(
                    f"a quantity of {name} has no price, as the universe lacks it; {cure}"
                )
            _, quote = self._pairs.get(name, ("", currency))
            if self.is_rate(name) and quote != currency and not self.settings(name).currency:
                raise ValueError(
                    f"a quantity of {name} would be priced in {quote}, not {currency}; give the "
                    "position as money, or set the instrument's currency"
                )
        for name in map(self.match, [*amounts, *quantities]):
            own = self.settings(name).currency or currency
            if self.route(own, currency) is None:
                raise ValueError(f"{name} is in {own}, and {no_rate(own, currency)}")

    def check_settings(self) -> None:
        """Raise a ValueError if a proxy or a configured book cannot work in this universe."""
        config = self._config
        for written, own_settings in config.instruments.items():
            if own_settings != USUAL_HOLDING and (name := self.match(written)) != written:
                raise ValueError(
                    f"the settings of {written} would not apply to {name}; spell it alike"
                )
        for name in self.index:
            proxy = self.settings(name).proxy or name
            if proxy not in self.index:
                raise ValueError(f"{proxy}, the proxy of {name}, is not in the universe; add it")
            if config.has_absolute_changes(proxy) != config.has_absolute_changes(name):
                raise ValueError(f"{name} and its proxy {proxy} must have the same kind of changes")
        for name, own in config.portfolios.items():
            above = config.portfolios[own.parent].currency if own.parent else own.currency
            try:
                self.check_book(own.currency, own.positions or (), own.quantities or ())
                if self.route(own.currency, above) is None:
                    raise ValueError(no_rate(own.currency, above))
            except ValueError as error:
                raise ValueError(f"the portfolio {name}: {error}") from None


def spelling(name: str) -> str:
    """Names that differ only in case or spaces mean the same instrument."""
    return "".join(name.split()).casefold()
