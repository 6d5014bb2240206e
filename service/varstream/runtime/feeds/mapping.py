"""From the fields of a feed's record to those of a `returns` record."""

import datetime as dt
import reprlib
from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar
from uuid import UUID

from varstream.messages.dead_letters import Reason
from varstream.runtime.feeds.times import to_date, to_time
from varstream.settings.feeds import (
    QUOTES,
    Conditions,
    Feed,
    NameSource,
    NumberSource,
    Source,
    as_text,
)
from varstream.stages.config.name_patterns import matches
from varstream.stages.core.stage import RejectedError

Document = Mapping[str, Any]
"""The fields of a record's value, with its key under `@key` and timestamp under `@timestamp`."""

_Source = TypeVar("_Source", bound=Source)
_Value = TypeVar("_Value")


def map_fields(document: Document, feed: Feed) -> dict[str, Any] | None:
    """Return our record's fields, or None if the feed's `where` leaves this record out."""
    if not _is_wanted(document, feed.where):
        return None
    fields = feed.fields
    message: dict[str, Any] = {"instrument": _required(document, fields.instrument, _name)}
    if fields.date:
        message["date"] = _required(document, fields.date, to_date)
    if fields.time:
        message["time"] = _required(document, fields.time, to_time)
    if feed.withdraw_where and _is_withdrawn(document, feed.withdraw_where):
        message["action"] = "withdraw"
    else:
        for name in QUOTES:
            if source := getattr(fields, name):
                message[name] = _required(document, source, _number)
        if fields.high and fields.low:
            message["high"] = _optional(document, fields.high, _extreme)
            message["low"] = _optional(document, fields.low, _extreme)
    if fields.version:
        message["version"] = _optional(document, fields.version, _version)
    return {name: value for name, value in message.items() if value is not None}


def find(node: object, path: str) -> object:
    """Return the value at a path, or None. A name may itself hold dots.

    >>> record = {"bids": [{"px": 9.5}], "ref": {"sec.id": "A"}}
    >>> find(record, "bids.0.px"), find(record, "ref.sec.id"), find(record, "bids.1.px")
    (9.5, 'A', None)
    """
    name, dot, rest = path.partition(".")
    if isinstance(node, Mapping):
        return node[path] if path in node else find(node.get(name), rest) if dot else None
    if isinstance(node, list) and name.isdecimal() and int(name) < len(node):
        return find(node[int(name)], rest) if dot else node[int(name)]
    return None


def _is_wanted(document: Document, where: Conditions) -> bool:
    """A missing field is an error, or one that was renamed would silently stop the whole feed."""
    missing = []
    for path, patterns in where.items():
        if (value := find(document, path)) is None:
            missing.append(path)
        elif not matches(as_text(value), patterns):
            return False
    if missing:
        raise _missing(document, missing[:1])
    return True


def _is_withdrawn(document: Document, conditions: Conditions) -> bool:
    return all(
        (value := find(document, path)) is not None and matches(as_text(value), patterns)
        for path, patterns in conditions.items()
    )


def _optional(
    document: Document, source: _Source, convert: Callable[[object, _Source], _Value]
) -> _Value | None:
    for path in source.path:
        if (value := find(document, path)) not in (None, ""):
            try:
                return convert(value, source)
            except ValueError as error:
                problem = str(error)
            except InvalidOperation:
                problem = "is not a number"
            except ArithmeticError:
                problem = "is out of range"
            raise RejectedError(Reason.INVALID, f"{path}: {_shown(value)} {problem}")
    return None


def _required(
    document: Document, source: _Source, convert: Callable[[object, _Source], _Value]
) -> _Value:
    if (value := _optional(document, source, convert)) is None:
        raise _missing(document, source.path)
    return value


def _missing(document: Document, paths: list[str]) -> RejectedError:
    """Name the fields that are there in its place, which shows a misspelling at a glance."""
    parent = paths[0]
    while (parent := parent.rpartition(".")[0]) and not isinstance(find(document, parent), Mapping):
        pass
    beside: Any = find(document, parent) if parent else document
    names = ", ".join(name for name in beside if not name.startswith("@")) or "no fields"
    cause = f"{' or '.join(paths)} has no value; {parent or 'the record'} has {names}"
    return RejectedError(Reason.INVALID, cause)


def _shown(value: object) -> str:
    return reprlib.repr(str(value) if isinstance(value, Decimal | dt.date) else value)


def _name(value: object, source: NameSource) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal | UUID):
        raise ValueError("is not a name")
    name = str(value).strip()  # fixed-width columns come padded
    return source.rename.get(name, name)


def _decimal(value: object) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
        raise InvalidOperation
    number = value if isinstance(value, Decimal) else Decimal(str(value))
    if not number.is_finite():
        raise InvalidOperation
    if number.adjusted() > 300:
        raise OverflowError
    return number


def _number(value: object, source: NumberSource) -> float:
    """Scale in decimal, so that 1234500 times 0.0001 is the same float as 123.45."""
    return float(_decimal(value) * source.scale)


def _extreme(value: object, source: NumberSource) -> float | str:
    """A bad high or low must not cost the close. The forecaster ignores a text, and says so."""
    try:
        return _number(value, source)
    except ArithmeticError:
        return _shown(value)


def _version(value: object, source: Source) -> int:
    """A time of change, where the schema has it as a timestamp, counts in microseconds."""
    if isinstance(value, dt.datetime):
        return round(value.replace(tzinfo=value.tzinfo or dt.UTC).timestamp() * 1e6)
    if (number := _decimal(value)) != int(number) or not 0 <= number < 2**63:
        raise ValueError("is not a whole number from 0 to 2^63")
    return int(number)
