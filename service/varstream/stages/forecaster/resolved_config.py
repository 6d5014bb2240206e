"""A configuration made ready for use, and what it means for one instrument."""

import hashlib
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import orjson

from varstream.models.arrays import Floats, Table
from varstream.models.model import MEAN, VAR
from varstream.models.model_set import ModelSet
from varstream.stages.config.calendars import Hours, trading_days
from varstream.stages.config.feed_rules import FeedRules
from varstream.stages.config.instruments import InstrumentSettings
from varstream.stages.config.retention import CORRECTABLE, RESENT
from varstream.stages.config.risk import RiskConfig
from varstream.stages.config.scenarios import Days
from varstream.stages.core.logged_config import LoggedConfig
from varstream.validation.basel import WINDOW

_FEED_SETTINGS = {"stale_after", "gap_after"}


class ConfigFingerprint(NamedTuple):
    """All that decides an instrument's messages. A state made under another is rebuilt."""

    digest: str
    models: dict[str, str]
    """A digest of each, to tell which have changed."""
    universes: list[str]
    """Those that have the instrument's history."""
    kept_days: tuple[Days, ...] = ()
    """The periods of stress for which they have it."""


@dataclass(frozen=True, slots=True)
class InstrumentConfig:
    """Instruments with the same settings and universes share one."""

    settings: InstrumentSettings
    days: Hours
    absolute: bool
    unit: str
    suspect: tuple[float, float]
    """The largest move that is not suspect, and the most volatilities."""
    feed_rules: FeedRules
    stored_closes: int
    window: int
    """The most closes whose returns a model reads."""
    universes: list[str]
    live_universes: list[str]
    """Those that take its bars."""
    fingerprint: ConfigFingerprint

    def day_of_bar(self, time: float) -> tuple[int, float]:
        """Return a bar's trading day, and the moment at which that ends."""
        at_end = self.settings.bar_time == "end"
        return self.days.day_at(math.nextafter(time, -math.inf) if at_end else time)


class ResolvedConfig:
    def __init__(self, config: RiskConfig, issued: int, version: int = 0) -> None:
        self.config, self.logged = config, LoggedConfig(config, issued, version)
        models = config.build_models()
        self.models = ModelSet(models)
        short = [each.name for each in models if each.short]
        firsts = [each.model.first_forecast for each in models]
        layout = config.models, config.confidence, config.horizon, short, firsts
        self.layout = orjson.dumps(layout).decode()
        self._confidences = np.searchsorted(self.models.spec.confidences, config.confidence)
        self._horizons = np.searchsorted(self.models.spec.horizons, config.horizon)
        # Enough to repeat the oldest fit that a correction or a rebuild can depend on.
        calibration = config.calibration
        longest = max(calibration.window, *(each.model.lookback for each in models))
        self._stored_closes = longest + min(calibration.every, WINDOW) + RESENT + 2 * CORRECTABLE
        self._window = longest + 2 * CORRECTABLE
        signatures = [each.signature for each in models]
        self._digest = _digest([signatures, config.confidence, config.horizon])
        self._model_digests = {
            absolute: {each.name: _digest(each.signature, absolute) for each in models}
            for absolute in (False, True)
        }
        self._universes: defaultdict[str, list[str]] = defaultdict(list)
        for universe, settings in sorted(config.universes.items()):
            for name in settings.instruments:
                self._universes[name].append(universe)
        self._kept_days = tuple(config.kept_days())
        self._shared: dict[tuple[object, ...], InstrumentConfig] = {}

    def figures(self, states: Table) -> Floats:
        """Return volatility, VaR and ES by state, model, confidence and horizon, as configured."""
        risk = self.models.forecast(states)[..., :MEAN]
        return risk.take(self._confidences, axis=2).take(self._horizons, axis=3)

    def one_day_var(self, states: Table) -> Floats:
        """Return the VaR by state, model and confidence, as configured."""
        return self.models.forecast(states)[:, :, self._confidences, 0, VAR]

    def of_instrument(self, instrument: str) -> InstrumentConfig:
        settings = self.config.of_instrument(instrument)
        absolute = self.config.is_absolute(instrument)
        universes = self._universes.get(instrument, [])
        key = *vars(settings).values(), absolute, *universes
        if key not in self._shared:
            unit = "change" if absolute else "log_return"
            digest = f"{self._digest} {unit} {settings.calendar or ''}"
            # The defaults add nothing, so that a state from before these settings is not rebuilt.
            if own := settings.model_dump(include=_FEED_SETTINGS, exclude_defaults=True):
                digest += f" {_digest(own)}"
            fingerprint = ConfigFingerprint(
                digest,
                self._model_digests[absolute],
                universes,
                self._kept_days if universes else (),
            )
            self._shared[key] = InstrumentConfig(
                settings,
                trading_days(settings),
                absolute,
                unit,
                (math.inf if absolute else settings.suspect_move, settings.suspect_sigmas),
                FeedRules.of(settings),
                self._stored_closes,
                self._window,
                universes,
                [name for name in universes if self.config.universes[name].live],
                fingerprint,
            )
        return self._shared[key]


def _digest(*content: object) -> str:
    return hashlib.blake2b(orjson.dumps(content), digest_size=6).hexdigest()
