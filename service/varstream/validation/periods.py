"""Named date ranges, such as a crisis, that are backtested separately."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

from varstream.errors import UserError


class Period(NamedTuple):
    name: str
    first: dt.date = dt.date.min
    last: dt.date = dt.date.max


WHOLE = Period("all")
NAMED = {
    period.name: period
    for period in (
        WHOLE,
        # Halbleib and Pohlmeier (2012), section 3.
        Period("calm", dt.date(2007, 1, 1), dt.date(2007, 7, 17)),
        Period("crisis", dt.date(2007, 7, 18), dt.date(2009, 7, 1)),
        Period("crash", dt.date(2008, 9, 1), dt.date(2009, 7, 1)),
    )
}


def read_periods(texts: Iterable[str] | None) -> list[Period]:
    """
    >>> read_periods(["covid=2020-02-20:2020-04-30"])[0].last
    datetime.date(2020, 4, 30)
    """
    periods = [_period(text) for text in dict.fromkeys(texts or ())]
    if len({period.name for period in periods}) < len(periods):
        raise UserError("two periods have the same name; give each its own")
    return periods or [WHOLE]


def _period(text: str) -> Period:
    if text in NAMED:
        return NAMED[text]
    name, _, span = text.rpartition("=")
    try:
        first, last = span.split(":")
        period = Period(
            name or span,
            dt.date.fromisoformat(first) if first else WHOLE.first,
            dt.date.fromisoformat(last) if last else WHOLE.last,
        )
    except ValueError:
        raise UserError(
            f"{text!r} is not a period; give one of {', '.join(NAMED)}, "
            "or a name and dates as in covid=2020-02-20:2020-04-30"
        ) from None
    if period.name == WHOLE.name and period != WHOLE:
        raise UserError(f"the period all is the whole history; give {span} another name")
    if period.first > period.last:
        raise UserError(f"the period {text!r} ends before it begins; swap its dates")
    return period
