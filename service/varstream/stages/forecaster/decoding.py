"""From a record of `returns` to a close, a bar, or a message that says something else."""

import datetime as dt
from collections.abc import Container
from functools import lru_cache
from typing import Any

import orjson
from pydantic import TypeAdapter

from varstream.messages.fields import LARGEST_VALUE, Day, Moment
from varstream.messages.returns import Return
from varstream.models.returns import KINDS, LOG_RETURN, PRICE, SIMPLE_RETURN
from varstream.stages.core.records import Record, make
from varstream.stages.core.stage import earliest_timestamp, refuse_future
from varstream.stages.forecaster.bars import WITHDRAWN, Bar
from varstream.stages.forecaster.history import Close

Entry = tuple[str, Close | Bar | Return, int, int]
"""The instrument, what the record says of it, its version, and its Kafka timestamp."""

_LONGEST_PLAIN = 300  # bytes: too few for the nesting that only one of the two parsers refuses
_FLOORS = {LOG_RETURN: -LARGEST_VALUE, SIMPLE_RETURN: -1.0, PRICE: 0.0}
_parse = Return.__pydantic_validator__.validate_json
_parse_day = TypeAdapter[dt.date](Day).validator.validate_python
_parse_moment = TypeAdapter[dt.datetime](Moment).validator.validate_python


def checked(value: bytes, record: Record) -> Entry:
    """Take any record, or raise what is wrong with it."""
    message: Return = _parse(value)
    if not message.adjustment and (when := message.date or message.time):
        refuse_future(when, record)
    name, number = message.quote or ("", 0.0)
    version = message.version or 0
    content: Close | Bar | Return = message
    if message.time:
        content = Bar(message.time.timestamp(), KINDS.get(name, WITHDRAWN), number, version)
    elif message.date and name:
        content = Close(message.date.toordinal(), KINDS[name], number)
    return message.instrument, content, version, record.timestamp


def plain(record: Record, known: Container[str]) -> tuple[str, Close | Bar] | None:
    """Give what `checked` would for a sound close or bar of a known instrument, and else None.

    Names, dates and the order of fields repeat, so only the number has to be checked afresh.
    """
    value = record.value
    if not value or len(value) > _LONGEST_PLAIN:
        return None
    try:
        fields = orjson.loads(value)
        is_bar, field, kind, floor = _shape(*fields)
        name, number = fields["instrument"], fields[field]
        when, place, earliest = _moment(fields["time"]) if is_bar else _day(fields["date"])
        if not (type(number) is float and floor < number <= LARGEST_VALUE and name in known):
            return None
    except (ValueError, TypeError, KeyError):
        return None
    if record.timestamp < earliest:
        refuse_future(when, record)
    if is_bar:
        return name, make(Bar, (place, kind, number, 0))
    return name, make(Close, (place, kind, number))


@lru_cache(maxsize=256)
def _shape(*fields: str) -> tuple[bool, str, int, float]:
    """Raise ValueError unless these are a name, a date or a time, a value, and unknown fields."""
    (field,) = KINDS.keys() & fields
    (when,) = (Return.model_fields.keys() & fields) - {"instrument", field}
    return when == "time", field, KINDS[field], _FLOORS[KINDS[field]]


@lru_cache(maxsize=1 << 14)
def _day(text: str) -> tuple[dt.date, Any, float]:
    day = _parse_day(text)
    return day, day.toordinal(), earliest_timestamp(day)


@lru_cache(maxsize=1 << 12)
def _moment(text: str) -> tuple[dt.date, Any, float]:
    moment = _parse_moment(text)
    return moment, moment.timestamp(), earliest_timestamp(moment)
