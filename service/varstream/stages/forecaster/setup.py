"""A configuration made ready for use, and what it means for one instrument."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from varstream.stages.config.calendars import Hours, trading_days
from varstream.stages.config.risk import InstrumentSettings, RiskConfig
from varstream.stages.forecaster.layout import Layout
from varstream.stages.forecaster.risk import RiskModel
from varstream.validation.basel import WINDOW

DEPTH = 10
"""The last closes that can be corrected."""
RESENT = WINDOW + 1
"""The forecasts that a rebuild sends again: those that a backtest window needs."""


class Built(NamedTuple):
    """All that decides an instrument's messages. A state made under another is rebuilt."""

    digest: str
    models: dict[str, str]
    """A digest of each, to tell which have changed."""
    universes: list[str]
    """Those that have the instrument's history."""


def _digest(*content: object) -> str:
    return hashlib.blake2b(orjson.dumps(content), digest_size=6).hexdigest()


@dataclass(frozen=True, slots=True)
class Terms:
    """Instruments with the same settings and universes share them."""

    settings: InstrumentSettings
    days: Hours
    absolute: bool
    unit: str
    models: list[RiskModel]
    layout: Layout
    keep: int
    """The closes to store."""
    universes: list[str]
    built: Built


class Setup:
    def __init__(self, config: RiskConfig, issued: int) -> None:
        self.config, self.issued, self.logged = config, issued, config.logged()
        self._models = [RiskModel(model, config) for model in config.build_models()]
        self._layout = Layout(self._models, config)
        # Enough to repeat the oldest fit that a correction or a rebuild can depend on.
        calibration = config.calibration
        longest = max(calibration.window, *(each.model.lookback for each in self._models))
        self._keep = longest + min(calibration.every, WINDOW) + RESENT + 2 * DEPTH
        signature = [[each.signature for each in self._models], config.confidence, config.horizon]
        self._digest = _digest(signature)
        named = list(zip(config.models, self._models, strict=True))
        self._of_models = {
            absolute: {name: _digest(model.signature, absolute) for name, model in named}
            for absolute in (False, True)
        }
        self._universes: defaultdict[str, list[str]] = defaultdict(list)
        for universe, settings in sorted(config.universes.items()):
            for name in settings.instruments:
                self._universes[name].append(universe)
        self._shared: dict[tuple[object, ...], Terms] = {}

    def terms(self, instrument: str) -> Terms:
        settings = self.config.of_instrument(instrument)
        absolute = self.config.is_absolute(instrument)
        universes = self._universes.get(instrument, [])
        key = *vars(settings).values(), absolute, *universes
        if key not in self._shared:
            self._shared[key] = self._terms(settings, absolute, universes)
        return self._shared[key]

    def _terms(self, settings: InstrumentSettings, absolute: bool, universes: list[str]) -> Terms:
        unit = "change" if absolute else "log_return"
        digest = f"{self._digest} {unit} {settings.calendar or ''}"
        return Terms(
            settings=settings,
            days=trading_days(settings),
            absolute=absolute,
            unit=unit,
            models=self._models,
            layout=self._layout,
            keep=self._keep,
            universes=universes,
            built=Built(digest, self._of_models[absolute], universes),
        )
