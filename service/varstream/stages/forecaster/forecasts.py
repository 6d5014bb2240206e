"""Forecasts as messages.

A close only leaves a draft. Many are written together, since each model can then work
out its figures a column at a time.
"""

from functools import lru_cache
from operator import itemgetter

import orjson

from varstream.messages.topics import Topic
from varstream.stages.core.records import Outgoing, Output, iso, make
from varstream.stages.forecaster.messages import Message, Voice
from varstream.stages.forecaster.series import Estimates
from varstream.stages.forecaster.setup import Terms

_BEGINNING = (
    b'{"id":"varstream/%b/%b/%d","source":"varstream","instrument":"%b","as_of":"%b",'
    b'"revision":%d,"unit":"%b","realized":%b,"observations":%d,'
)
_AT_ONCE = 256  # drafts; more would leave the processor's cache


def draft(
    voice: Voice,
    day: int,
    change: float | None,
    estimates: Estimates,
    terms: Terms,
    output: Output,
    more: Message | None = None,
    send: bool = True,
) -> None:
    """Leave a forecast, which becomes the voice's latest. One without a change leaves none.

    `more` has the fields that begin a revision.
    """
    if send:
        if not 0 < voice.first_day <= day:
            voice.first_day = day
        voice.last_day = day
        output.size += terms.layout.size
    output.drafts.append((estimates, terms, voice, voice.revision, day, change, more, send))
    if len(output.drafts) >= _AT_ONCE:
        write(output)


def write(output: Output) -> None:
    """Turn the drafts into messages. They must all have the same models."""
    if not (drafts := output.drafts):
        return
    output.drafts, messages = [], output.messages[Topic.FORECASTS]
    counts, _, states = zip(*map(itemgetter(0), drafts), strict=True)
    endings = drafts[0][1].layout.endings(states, counts)
    for each, count, ending in zip(drafts, counts, endings, strict=True):
        _, terms, voice, revision, day, change, more, send = each
        name, date, unit = voice.escaped, _date(day), terms.unit.encode()
        fields = name, date, revision, name, date, revision, unit, orjson.dumps(change), count
        text = _BEGINNING % fields + ending
        if terms.settings.calendar:
            more = {"for_date": iso(terms.days.day_after(day)), **(more or {})}
        if more:
            text = b"%b,%b" % (text[:-1], orjson.dumps(more)[1:])
        voice.latest = b"" if change is None else text
        if send:
            messages.append(make(Outgoing, (voice.key, text, None, ())))


@lru_cache(maxsize=1 << 14)
def _date(day: int) -> bytes:
    return iso(day).encode()
