"""A feed's settings: a topic of the firm's own, and where its records hold the fields of ours."""

from decimal import Decimal
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_validator

from varstream.messages.fields import Name
from varstream.settings.security import Security
from varstream.stages.config.fields import Section, Several
from varstream.stages.config.instruments import time_zone

KEY, TIMESTAMP = "@key", "@timestamp"
"""The paths that name a record's Kafka key and timestamp, and not a field of its value."""
QUOTES = ("price", "log_return", "simple_return", "adjustment")
NEEDS_REGISTRY = ("avro", "protobuf")


def _path(text: str) -> str:
    is_special = text in (KEY, TIMESTAMP) or text.startswith(f"{KEY}.")
    if not all(text.split(".")) or (text.startswith(("@", "$.")) and not is_special):
        raise ValueError(f"write a path as quote.price, {KEY}, {KEY}.symbol or {TIMESTAMP}")
    return text


def as_text(value: object) -> str:
    """Write a value as conditions and names compare it: 7 as "7", and a boolean as TOML does."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _conditions(table: Any, parent: str = "") -> Any:
    """Take `meta.kind = 1`, which TOML reads as nested tables, as `"meta.kind" = ["1"]`."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, list[str]] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            flat |= _conditions(value, f"{parent}{name}.")
        else:
            flat[parent + name] = [*map(as_text, value if isinstance(value, list) else [value])]
    return flat


_Path = Annotated[str, AfterValidator(_path)]
Conditions = Annotated[
    dict[_Path, Annotated[list[str], Field(min_length=1)]], BeforeValidator(_conditions)
]
"""For each path, the patterns of which its value must match one."""


class Source(Section):
    """Where a record holds a field. Of several paths, the first that has a value counts."""

    path: Several[_Path]

    @model_validator(mode="before")
    @classmethod
    def _take_bare_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | list) else value


class NameSource(Source):
    rename: dict[str, Name] = Field(default={})
    """Our names by theirs. A name that is not listed stays as it is."""


class NumberSource(Source):
    scale: Decimal = Field(default=Decimal(1), gt=0)


class TimeSource(Source):
    unit: Literal["days", "s", "ms", "us", "ns"] | None = None
    """Of a number since 1970."""
    format: str | None = None
    """Of a text, for `strptime`. By default, ISO 8601."""
    timezone: Annotated[str, AfterValidator(time_zone)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unit and self.format:
            raise ValueError("give either unit, for a number since 1970, or format")
        if self.format and not any(code in self.format for code in ("%Y", "%y", "%G")):
            raise ValueError("write the format with strptime's codes and a year, as in %Y%m%d")
        if self.format and "%Z" in self.format:
            raise ValueError("%Z gives no offset; use %z, or write the zone out and give timezone")
        return self


class Fields(Section):
    instrument: NameSource
    date: TimeSource | None = None
    time: TimeSource | None = None
    price: NumberSource | None = None
    log_return: NumberSource | None = None
    simple_return: NumberSource | None = None
    adjustment: NumberSource | None = None
    high: NumberSource | None = None
    low: NumberSource | None = None
    version: Source | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if sum(getattr(self, name) is not None for name in QUOTES) != 1:
            raise ValueError(f"map exactly one of {', '.join(QUOTES)}")
        if (self.date is None) == (self.time is None):
            raise ValueError("map either date, for daily closes, or time, for bars")
        if (self.high is None) != (self.low is None):
            raise ValueError("map both high and low, or neither")
        if self.time and (self.adjustment or self.high or self.time.unit == "days"):
            raise ValueError('an adjustment, high and low, and unit = "days" need date, not time')
        date = self.date
        if (
            date
            and not date.timezone
            and (date.unit not in (None, "days") or TIMESTAMP in date.path)
        ):
            raise ValueError('give date the zone whose day is meant, as timezone = "UTC"')
        return self


def _registry_urls(text: str) -> str:
    for url in map(urlsplit, text.replace(" ", "").split(",")):
        if "@" in text or url.scheme not in ("http", "https") or not url.hostname or url.query:
            raise ValueError("write it as https://HOST:PORT, and a login as username and password")
    return text


class Registry(Security):
    url: Annotated[str, AfterValidator(_registry_urls)]
    """Several are separated by commas."""

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("give username and password together")
        return self


class Feed(Section):
    topic: str = Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")
    format: Literal["json", "avro", "protobuf"] = "json"
    key_format: Literal["text", "json", "avro", "protobuf"] = "text"
    registry: Registry | None = None
    fields: Fields
    where: Conditions = Field(default={})
    withdraw_where: Conditions = Field(default={})
    ignore_tombstones: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        needs_registry = self.format in NEEDS_REGISTRY or self.key_format in NEEDS_REGISTRY
        if needs_registry and not self.registry:
            raise ValueError("avro and protobuf need the schema registry; give registry.url")
        if self.registry and not needs_registry:
            raise ValueError("only avro and protobuf need a registry; give one as format")
        if self.key_format == "text" and any(each.startswith(f"{KEY}.") for each in self.paths):
            raise ValueError("a key with fields needs key_format: json, avro or protobuf")
        if self.withdraw_where and self.fields.adjustment:
            raise ValueError("an adjustment cannot be withdrawn; an adjustment of 1 undoes it")
        return self

    @property
    def paths(self) -> list[str]:
        """All that the feed reads of a record."""
        mapped = [path for _, source in self.fields if source for path in source.path]
        return [*mapped, *self.where, *self.withdraw_where]

    @property
    def reads_key(self) -> bool:
        return any(path.startswith(KEY) for path in self.paths)


def section_at(place: tuple[str | int, ...]) -> type[BaseModel]:
    """Return the table that a place within a feed's settings names."""
    match place:
        case ("registry",):
            return Registry
        case ("fields",):
            return Fields
        case ("fields", "instrument"):
            return NameSource
        case ("fields", "date" | "time"):
            return TimeSource
        case ("fields", name):
            return Source if name == "version" else NumberSource
    return Feed
