"""From a record of `returns` to a close, a bar, or a message that says something else."""

import datetime as dt
from functools import lru_cache
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from pydantic import TypeAdapter

from varstream.messages.dead_letters import Reason
from varstream.messages.fields import LARGEST_VALUE, Day, Moment, check_name
from varstream.messages.returns import Return
from varstream.models.returns import KINDS, LOG_RETURN, PRICE, SIMPLE_RETURN
from varstream.stages.core.records import Record
from varstream.stages.core.stage import RejectedError, refuse_future
from varstream.stages.forecaster.closes import Close
from varstream.stages.forecaster.intraday.bars import WITHDRAWN, Bar


class CloseWithHighLow(Struct, gc=False):
    """Its range is not known until the instrument's settings say what a return is."""

    close: Close
    high: object
    low: object


Entry = tuple[str, Close | CloseWithHighLow | Bar | Return, int, int]
"""The instrument, what the record says of it, its version, and its Kafka timestamp."""


class _Quote(Struct, forbid_unknown_fields=True, gc=False):
    """The fields of `Return` that a close or a bar has. pydantic reads any other record."""

    instrument: str
    date: str | None = None
    time: str | None = None
    log_return: float | None = None
    simple_return: Annotated[float, Meta(ge=-1)] | None = None
    price: float | None = None
    high: Any = None
    low: Any = None
    version: Annotated[int, Meta(ge=0, le=2**63 - 1)] | None = None


_FIELDS = list(KINDS)
_decode = msgspec.json.Decoder(_Quote).decode
_parse_day = lru_cache(1 << 14)(TypeAdapter[dt.date](Day).validator.validate_python)
_parse_moment = lru_cache(1 << 12)(TypeAdapter[dt.datetime](Moment).validator.validate_python)


def decode_return(value: bytes, record: Record) -> Entry:
    """Raises pydantic's `ValidationError`, which words the cause."""
    message: _Quote | Return
    try:
        message = _decode(value)
        check_name(message.instrument)
        values = message.log_return, message.simple_return, message.price
        if values.count(None) != 2 or (message.date is None) == (message.time is None):
            raise ValueError("it is neither a close nor a bar")
        when = _parse_day(message.date) if message.time is None else _parse_moment(message.time)
    except ValueError:
        message = Return.model_validate_json(value)
        when = message.date or message.time
        if message.adjustment or message.action:
            action = _action(message, record)
            return message.instrument, action, message.version or 0, record.timestamp
    refuse_future(when, record)
    if message.price is not None:
        kind, number = PRICE, message.price
    elif message.log_return is not None:
        kind, number = LOG_RETURN, message.log_return
    elif message.simple_return is not None:
        kind, number = SIMPLE_RETURN, message.simple_return
    version = message.version or 0
    quote: Close | CloseWithHighLow | Bar
    if message.time:
        quote = Bar(when.timestamp(), kind, number, version)
    else:
        quote = Close(when.toordinal(), kind, number)
        if message.high is not None or message.low is not None:
            quote = CloseWithHighLow(quote, message.high, message.low)
    return message.instrument, quote, version, record.timestamp


def _action(message: Return, record: Record) -> Return | Bar:
    """An adjustment may be announced ahead of its day. A bar's withdrawal is itself a bar."""
    if message.action and (when := message.date or message.time):
        refuse_future(when, record)
    if message.time:
        return Bar(message.time.timestamp(), WITHDRAWN, 0.0, message.version or 0)
    return message


def check_quote(kind: int, number: float, absolute: bool) -> None:
    if abs(number) > LARGEST_VALUE:
        raise RejectedError(Reason.INVALID, f"{_FIELDS[kind]}: {number} is beyond {LARGEST_VALUE}")
    if absolute and kind not in (PRICE, WITHDRAWN):
        cause = f"{_FIELDS[kind]}: the changes are absolute, so send a price"
        raise RejectedError(Reason.INVALID, cause)
    if not absolute and kind == PRICE and number <= 0:
        raise RejectedError(
            Reason.NON_POSITIVE_PRICE,
            f'a price of {number} has no log return; for a rate, set changes = "absolute"',
        )
