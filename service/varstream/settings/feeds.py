"""A feed's settings: an existing topic, and how its records map to those of `returns`."""

import re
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
    """For `instrument`: the names to use in place of yours, as in `{ ".SPX" = "SPX" }`. Other names
    are kept, without any spaces at either end."""


class NumberSource(Source):
    scale: Decimal = Field(default=Decimal(1), gt=0)
    """For a number: a factor to multiply it by, such as 0.01 for percent or pence. It is applied in
    decimal arithmetic."""


class TimeSource(Source):
    unit: Literal["days", "s", "ms", "us", "ns"] | None = None
    """For a date or time that is a number since 1970: `days`, `s`, `ms`, `us` or `ns`. Times are
    kept to the microsecond."""
    format: str | None = None
    """For a date or time that is text or digits: its format, in the codes of Python's `strptime`.
    The default is ISO 8601."""
    timezone: Annotated[str, AfterValidator(time_zone)] | None = None
    """For `time`: the zone of times that have no UTC offset. For `date`: the zone in which a
    timestamp is turned into a day."""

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


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise ValueError("a topic's name has up to 249 letters, digits, '.', '_' and '-'")
    return name


class Feed(Section):
    topic: Annotated[str, AfterValidator(_topic)]
    """The topic's full name. Several feeds may read the same topic, for example one for closes and
    one for bars."""
    format: Literal["json", "avro", "protobuf"] = "json"
    """The format of the record's value: `json`, `avro` or `protobuf`. JSON needs no registry, even
    if it starts with a schema id."""
    key_format: Literal["text", "json", "avro", "protobuf"] = "text"
    """The format of the record's key: `text`, `json`, `avro` or `protobuf`. The key is read only if
    a path names it."""
    registry: Registry | None = None
    """The schema registry, for [Avro and Protobuf](#avro-and-protobuf)."""
    fields: Fields
    """Where [each field](#fields) is in your records."""
    where: Conditions = Field(default={})
    """Read only the records that have these values. For each path, give a value or a list of
    values; `*` stands for any text."""
    withdraw_where: Conditions = Field(default={})
    """Treat the records that have these values as [withdrawals](feeds.md#corrections) of their
    close or bar. Write it like `where`. Such records need no price."""
    ignore_tombstones: bool = False
    """Whether to skip a record that has no value. Otherwise it becomes a dead letter."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        needs_registry = self.format in NEEDS_REGISTRY or self.key_format in NEEDS_REGISTRY
        if needs_registry and not self.registry:
            raise ValueError("avro and protobuf need the schema registry; give registry.url")
        if self.registry and not needs_registry:
            raise ValueError("only avro and protobuf need a registry; set format, or remove it")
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
