"""Settings, from flags, `VARSTREAM_*` variables and a TOML file, in that order."""

import difflib
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, Field, ValidationError
from pydantic_settings import (
    BaseSettings,
    InitSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)

from varstream.errors import UserError
from varstream.messages.problems import explain
from varstream.models.settings import Calibration
from varstream.settings.addresses import Address, RedisUrl, host_pattern
from varstream.settings.feeds import Feed, section_at
from varstream.settings.hooks import Hook
from varstream.settings.secrets import Secret
from varstream.settings.security import KafkaSecurity, RedisSecurity
from varstream.settings.toml_file import read_toml
from varstream.stages.config.fields import Names, Section
from varstream.stages.config.instruments import InstrumentSettings
from varstream.stages.config.portfolios import PortfolioSettings
from varstream.stages.config.risk import RiskConfig, UniverseSettings
from varstream.stages.config.scenarios import Scenario


def _address(text: str) -> str:
    return str(Address.parse(text))


def _addresses(text: str) -> str:
    return ",".join(_address(part) for part in text.split(","))


def _host_patterns(texts: list[str]) -> list[str]:
    return [host_pattern(text) for text in texts if text]


def _redis_url(text: str) -> str:
    RedisUrl.parse(text)
    return text


def _prefix(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", text):
        raise ValueError("use only letters, digits, '.', '_' and '-', as Kafka's topics must")
    return text


class DeadlineSettings(Section):
    """How long a universe waits for members that have not reported."""

    after: float = Field(default=3600, ge=0, le=366 * 86_400)
    """The seconds for which a [universe waits](messages.md#covariance) for a member's close, after
    the trading day has ended for all members."""
    quiet: float = Field(default=60, ge=0)
    """The seconds for which a universe must have received no close or book before it stops waiting.
    This keeps a backfill from closing days early."""
    grace: float = Field(default=10, ge=0, le=86_400)
    """The seconds for which a [live book](live-books.md) waits for a member's bar before it is
    valued without that bar."""


class MetricSettings(Section):
    max_series: int = Field(default=10_000, ge=0)
    """The most [metric series](metrics.md#the-caps) for single instruments that a worker
    exports."""
    max_portfolios: int = Field(default=500, ge=0)
    """The most books for which a worker exports series. The gravest are kept."""
    watch: Names = Field(default=[])
    """The instruments, and books as `portfolio:<name>`, that come first under those two caps. `*`
    stands for any text."""
    stale_after: int = Field(default=4, ge=0, le=36_500)
    """The days without a close after which the metrics count an instrument or book as stale."""


def _plain_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text):
        raise ValueError("name it with letters, digits, '_' and '-'")
    return text


class Settings(BaseSettings, RiskConfig):
    model_config = SettingsConfigDict(
        env_prefix="VARSTREAM_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        enable_decoding=False,
        extra="forbid",
    )

    kafka: Annotated[str, AfterValidator(_addresses)] = "127.0.0.1:9092"
    """The Kafka brokers as `HOST:PORT`, separated by commas. Kafka must be 2.8 or later, because
    varstream uses topic ids."""
    redis: Annotated[str, AfterValidator(_redis_url)] = Field(
        default="redis://127.0.0.1:6379/0", repr=False
    )
    """The URL of Redis, in one of [these forms](#redis-urls)."""
    kafka_security: KafkaSecurity = KafkaSecurity()
    """[TLS and the login](#security) for Kafka."""
    redis_security: RedisSecurity = RedisSecurity()
    """[TLS and the login](#security) for Redis."""
    prefix: Annotated[str, AfterValidator(_prefix)] = "varstream"
    """The prefix of the service's topics, consumer groups and Redis keys."""
    http: Annotated[str, AfterValidator(_address)] = "127.0.0.1:9464"
    """The address at which a worker serves the status page, the [API](api.md), metrics and health
    probes."""
    http_token: Secret | None = None
    """A [secret](#secrets) that requests to that address must send as a bearer token."""
    http_hosts: Annotated[Names, AfterValidator(_host_patterns)] = Field(default=[])
    """The [host names](api.md#host-names) under which that address may be requested, besides the
    machine's own. Give the names of a proxy in front of it."""
    data_dir: Path = Path(".varstream")
    """The folder where `serve --embedded` keeps its state."""
    partitions: int = Field(default=8, ge=1, le=10_000)
    """The number of partitions of each topic that varstream creates. It is also the most workers
    that can share a role, and it cannot be changed later."""
    batch_size: int = Field(default=10_000, ge=1, le=1_000_000)
    """The most records that a worker takes from Kafka at once."""
    session_timeout: float = Field(default=30, ge=1, le=600)
    """The seconds until Kafka gives a dead worker's partitions to another worker. Brokers usually
    refuse less than 6. With `--embedded` the default is 6."""
    stall_timeout: float = Field(default=120, gt=0)
    """The seconds for which a role may lag without making progress before `/healthz` fails."""
    deadline: DeadlineSettings = DeadlineSettings()
    metrics: MetricSettings = MetricSettings()
    hooks: dict[Annotated[str, AfterValidator(_plain_name)], Hook] = {}
    """A destination for alerts. See [Alert hooks](hooks.md)."""
    feeds: dict[Annotated[str, AfterValidator(_plain_name)], Feed] = {}
    """A topic of your own to read prices from. See [Existing topics](existing-topics.md)."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """`debug`, `info`, `warning` or `error`. With `debug`, the libraries' logs are shown too."""

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        """Give flags precedence over the environment, and the environment over the file."""
        assert isinstance(init_settings, InitSettingsSource)
        if given := sorted(init_settings.init_kwargs.keys() - {"flags", "file"}):
            raise TypeError(f"Settings would ignore {', '.join(given)}; use load_settings")
        flags, file = (init_settings.init_kwargs.get(layer, {}) for layer in ("flags", "file"))
        return InitSettingsSource(cls, flags), env_settings, InitSettingsSource(cls, file)

    @property
    def names_risk_settings(self) -> bool:
        """Whether the file, a variable or a flag gives any setting that decides the numbers."""
        return not self.model_fields_set.isdisjoint(RiskConfig.model_fields)

    @property
    def redis_address(self) -> str:
        """Where Redis is, without the credentials."""
        return str(RedisUrl.parse(self.redis))


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Read the settings. A flag that is None or empty was not given."""
    if config is None and (variable := os.environ.get("VARSTREAM_CONFIG")):
        config = Path(variable)
    layers: dict[str, Any] = {
        "flags": {name: value for name, value in flags.items() if value not in (None, [], ())},
        "file": read_toml(config) if config else {},
    }
    try:
        return Settings(**layers)
    except ValidationError as error:
        raise UserError(_explain(error)) from None


def with_universe(settings: Settings, name: str, instruments: list[str]) -> Settings:
    """Return a copy of the settings whose only universe is this one."""
    try:
        return settings.model_copy(
            update={"universes": {name: UniverseSettings(instruments=instruments)}}
        )
    except ValidationError as error:
        raise UserError(
            f"the instruments do not fit one universe ({explain(error)}); "
            "name smaller ones in a --config file"
        ) from None


_SECTIONS: dict[str | int, type[BaseModel]] = {
    "calibration": Calibration,
    "deadline": DeadlineSettings,
    "feeds": Feed,
    "hooks": Hook,
    "instruments": InstrumentSettings,
    "kafka_security": KafkaSecurity,
    "redis_security": RedisSecurity,
    "metrics": MetricSettings,
    "portfolios": PortfolioSettings,
    "scenarios": Scenario,
    "universes": UniverseSettings,
}


_PLAINER_THAN_PYDANTIC = {
    "missing": "it is required; add it",
    "too_short": "it is empty; give at least one value",
    "dict_type": "it must be a table; write its entries under [{name}]",
    "model_type": "it must be a table; write its entries under [{name}]",
}


def _explain(error: ValidationError) -> str:
    """Word a validation error. For an unknown setting, suggest the likely name or section."""
    for problem in error.errors(include_input=False):
        if problem["type"] == "extra_forbidden":
            place = problem["loc"]
            parent = place[-2] if len(place) > 1 else None
            # A hook's only nested tables, as in hooks.NAME.webhook.env, are its secrets.
            in_hook_secret = place[0] == "hooks" and len(place) > 3
            in_secret = parent in ("http_token", "password", "sentinel_password") or in_hook_secret
            section = Settings if len(place) == 1 else Secret if in_secret else _SECTIONS[place[0]]
            if place[0] == "feeds" and not in_secret:
                section = section_at(place[2:-1])
            known = section.model_fields
            close = difflib.get_close_matches(str(place[-1]).lower(), known, n=1)
            advice = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
            sections_with_it = [
                name for name, each in _SECTIONS.items() if place[-1] in each.model_fields
            ]
            if len(place) > 1 and place[-1] in Settings.model_fields:
                advice = f"move {place[-1]} above the first [table], since all below belongs to it"
            elif len(place) == 1 and sections_with_it and not close:
                advice = f"it belongs under {' or '.join(map(str, sections_with_it))}"
            return f"there is no setting {'.'.join(map(str, place))}; {advice}"
    first = error.errors(include_input=False)[0]
    name = ".".join(str(part) for part in first["loc"])
    if wording := _PLAINER_THAN_PYDANTIC.get(first["type"]):
        return f"bad setting: {name}: {wording.format(name=name)}"
    return f"bad setting: {explain(error).replace('.[key]:', ':')}"
