"""The versions of the risk settings, and the rule by which every reader finds the same ones."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from pydantic import ValidationError

from varstream.errors import UserError
from varstream.messages.configuration import ConfigurationChange
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.logged_config import LARGEST_JUMP, LoggedConfig

_YEAR_3000 = 32_503_680_000_000  # in milliseconds since 1970


@dataclass(frozen=True)
class Version:
    entry: ConfigurationChange
    config: RiskConfig
    settings: dict[str, Any]
    """With today's defaults filled in, so that it can be compared with any `logged()`."""

    @classmethod
    def decode(cls, value: bytes | None) -> Self | None:
        """Return None for a record that no stage would accept. Anyone can write to a topic."""
        try:
            entry = ConfigurationChange.model_validate_json(value or b"")
            config = RiskConfig.model_validate(entry.settings)
            config.check_portfolios()
        except (ValidationError, UserError):
            return None
        return cls(entry, config, config.logged())

    def encode(self) -> bytes:
        return self.entry.model_dump_json().encode()

    @property
    def number(self) -> int:
        return self.entry.version

    @property
    def time(self) -> str | None:
        """When it was applied, in ISO 8601; None if its author's clock gave nonsense."""
        if not 0 < self.entry.issued < _YEAR_3000:
            return None
        return f"{dt.datetime.fromtimestamp(self.entry.issued // 1000, dt.UTC):%Y-%m-%dT%H:%M:%SZ}"

    @property
    def logged(self) -> LoggedConfig:
        return LoggedConfig(self.config, self.entry.issued, self.number)

    def came_from(self, config: RiskConfig) -> bool:
        """Whether a worker with these settings would have logged this version."""
        settings = config.logged()
        if self.entry.source == "recovered" and settings != self.settings:
            for name, portfolio in config.portfolios.items():
                if "conversion" not in portfolio.model_fields_set:  # release 0.1.0's default
                    settings["portfolios"][name]["conversion"] = "linear"
        return settings == self.settings


def accepted(entries: Iterable[Version]) -> list[Version]:
    """Return the history, oldest first, given its entries in the order of the log.

    Of the entries that replace one version, only the first counts. That makes an append a
    compare-and-set, with no lock and no clock.
    """
    history: list[Version] = []
    for each in sorted(entries, key=lambda each: each.entry.replaces):
        last = history[-1].number if history else 0
        if last <= each.entry.replaces < each.number <= last + LARGEST_JUMP:
            history.append(each)
    return history


def differing(version: Version, config: RiskConfig) -> list[str]:
    """Name the settings and tables in which the two differ."""
    return [name for name, own in config.logged().items() if own != version.settings[name]]


def superseded(history: Sequence[Version], config: RiskConfig) -> Version | None:
    """Return the newest version with these settings, if they have been replaced since."""
    newest = next((each for each in reversed(history) if each.came_from(config)), None)
    return None if newest is None or newest is history[-1] else newest
