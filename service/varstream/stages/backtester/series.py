"""The record of one source's forecasts for one instrument, which a new revision can take back."""

import math
import struct
from collections.abc import Iterable, Iterator, Mapping
from io import BytesIO
from itertools import groupby
from typing import Any, NamedTuple

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.forecasts import Fields
from varstream.messages.topics import Topic
from varstream.stages.backtester import rolling, scored
from varstream.stages.backtester.alerts import raise_alerts
from varstream.stages.backtester.capital import capital
from varstream.stages.backtester.rolling import RollingLosses
from varstream.stages.backtester.scored import ScoredDays, layout
from varstream.stages.core import active_alerts
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.records import Output, encode, iso
from varstream.stages.core.stage import LATEST, Changes, Tables
from varstream.validation.losses import lopez_scale

TABLE = "series"

_OWN = f"{OWN_SOURCE}/"
_RECENT = 12  # ten that can be corrected, and the two that made the backtest before those
_CLOSE = struct.Struct("<i?d")
"""A forecast's day, whether it has a return, and that return."""
_RISK = struct.Struct("<dd")
"""A column's VaR and ES; an ES of zero stands for none."""


class _Sent(NamedTuple):
    """A forecast, with the rows that the next close scores."""

    day: int
    realized: float | None
    heading: str
    capital: dict[str, Any] | None
    packed: bytes
    """As it is stored: the close, then each column's risk."""

    def risks(self) -> Iterator[tuple[float, float]]:
        return _RISK.iter_unpack(self.packed[_CLOSE.size :])


def _sent(forecast: Fields) -> _Sent:
    day, realized = forecast["as_of"].toordinal(), forecast.get("realized")
    columns, packed = [], _CLOSE.pack(day, realized is not None, realized or 0.0)
    for row in forecast["risk"]:
        if row["horizon"] == 1 and row["ready"]:
            columns.append((row["model"], row["confidence"]))
            packed += _RISK.pack(row["var"], row.get("es") or 0.0)
    portfolio = forecast.get("portfolio")
    inputs = portfolio["capital"] if portfolio else None
    return _Sent(day, realized, scored.heading(tuple(columns)), inputs, packed)


def _field(page: int, key: str) -> str:
    """Leave out the usual source, since Redis keeps a name for each page.

    >>> _field(3, "varstream/SPX"), _field(3, "desk/SPX")
    ('3//SPX', '3/desk/SPX')
    """
    return f"{page}/{key.removeprefix(OWN_SOURCE) if key.startswith(_OWN) else key}"


def _runs(values: Iterable[Any]) -> list[tuple[Any, int]]:
    return [(value, len(list(run))) for value, run in groupby(values)]


def _repeated(runs: Iterable[tuple[Any, int]]) -> list[Any]:
    return [value for value, count in runs for _ in range(count)]


def _scored_pages(key: str, stored: bytes) -> dict[str, tuple[str, int]]:
    _, headings, _, _, first, pages, _ = orjson.loads(stored.partition(b"\n")[0])
    numbered = enumerate(_repeated(pages), first)
    return {_field(number, key): (headings[index], days) for number, (index, days) in numbered}


def stored_pages(key: str, stored: bytes) -> list[str]:
    """Return the fields that hold a stored series' scored days, oldest first."""
    return list(_scored_pages(key, stored))


def read_days(key: str, stored: bytes, pages: Mapping[str, bytes | None]) -> list[dict[str, Any]]:
    """Return a stored series' scored days, from those of its pages that are given by field."""
    return scored.read_days(
        scored.Page(heading, days, page)
        for field, (heading, days) in _scored_pages(key, stored).items()
        if (page := pages.get(field))
    )


class Series:
    def __init__(self, source: str, instrument: str) -> None:
        self._source, self._instrument, self._key = source, instrument, f"{source}/{instrument}"
        self.revision = self.day = 0
        """Of the newest forecast."""
        self._first_day = 0
        self._recent: list[_Sent] = []
        self._scored, self._losses = ScoredDays(), RollingLosses()
        self._ledger = ActiveAlerts(source, instrument)
        self._supersedes_from = 0
        """What the next backtest must say, as the first of its revision."""
        self._latest: bytes | None = None
        """The newest backtest, if it is yet to be stored; empty if there is none any more."""

    def take(self, forecast: Fields, output: Output) -> None:
        sent = _sent(forecast)
        day, revised = sent.day, forecast["revision"] > self.revision
        # With no return and no rows, a message only takes days back.
        is_empty = revised and sent.realized is None and not forecast["risk"]
        first = (forecast.get("supersedes_from") or forecast["as_of"]).toordinal()
        voided = revised and first <= self.day and self._rewind(first, None if is_empty else sent)
        self.revision, self.day = forecast["revision"], day
        if revised and forecast.get("new_models"):
            self._losses.restart(forecast["new_models"])

        if self._recent and self._recent[-1].heading and sent.realized is not None:
            self._score(self._recent[-1], sent, forecast["unit"], output)
        elif voided and not (self._supersedes_from > day and sent.heading):
            self._send(self._supersedes_from, None, [], output)
        if not is_empty:
            self._first_day = self._first_day or day
            self._recent.append(sent)
            del self._recent[:-_RECENT]
        if voided and not self._latest:
            self._latest = self._last_backtest()
        self._ledger.retract_invalidated(math.inf if is_empty else day, self.revision, output)

    def _rewind(self, first: int, sent: _Sent | None) -> bool:
        """Void the days from `first` on, and return whether any had been scored."""
        self._recent = [each for each in self._recent if each.day < first]
        if first <= self._first_day:
            self._first_day = 0
        elif not self._recent and sent and sent.day == first:
            first += 1  # the VaR before it is no longer at hand, so its score must stand
        lost = self._scored.rewind(first)
        self._losses.take_back(lost)
        self._losses.follow(self._scored.counts())
        self._ledger.invalidate_from(first)
        if lost or self._scored.pages:
            self._supersedes_from = min(self._supersedes_from or first, first)
        if lost:
            self._latest = None
        return bool(lost)

    def _score(self, before: _Sent, sent: _Sent, unit: str, output: Output) -> None:
        day, realized = sent.day, sent.realized or 0.0
        windows, scale = self._losses.windows(layout(before.heading).columns), lopez_scale(unit)
        results = []
        for window, (var, es) in zip(windows, before.risks(), strict=True):
            zone, result = window.score(realized, var, es, scale)
            results.append(result)
            if result["hit"] or result["zone"] != zone:
                raise_alerts(day, realized, unit, result, zone, self._ledger, self.revision, output)
        self._latest = self._send(day, realized, results, output, sent.capital)
        if self._scored.add(day, realized, before.heading, results):
            self._losses.follow(self._scored.counts())
            self._ledger.forget(self._scored.first_day - 1)

    def _last_backtest(self) -> bytes:
        """Make the backtest of the newest forecast again, if it had one."""
        if len(self._recent) < 2:
            return b""
        before, last = self._recent[-2:]
        columns = layout(before.heading).columns
        if last.realized is None or not columns or columns - self._scored.counts().keys():
            return b""
        rows = zip(self._losses.windows(columns), before.risks(), strict=True)
        results = [window.result(*risk) for window, risk in rows]
        return encode(self._backtest(last.day, last.realized, results, last.capital))

    def _backtest(
        self, day: int, realized: float | None, results: list[Any], inputs: dict[str, Any] | None
    ) -> dict[str, Any]:
        date = iso(day)
        backtest = {
            "id": f"{self._key}/{date}/{self.revision}",
            "source": self._source,
            "instrument": self._instrument,
            "date": date,
            "revision": self.revision,
            "realized": realized,
            "results": results,
        }
        return backtest | {"capital": capital(inputs, results)} if inputs else backtest

    def _send(
        self,
        day: int,
        realized: float | None,
        results: list[Any],
        output: Output,
        inputs: dict[str, Any] | None = None,
    ) -> bytes:
        backtest = self._backtest(day, realized, results, inputs)
        if self._supersedes_from:
            backtest["supersedes_from"], self._supersedes_from = iso(self._supersedes_from), 0
        return output.send(Topic.BACKTESTS, self._instrument, backtest)

    def save(self, changes: Changes) -> None:
        """The field is a line of JSON, which also indexes the pages; then the recent forecasts.

        Equal neighbours are written as runs, and each heading once.
        """
        index: dict[str, int] = {}
        recent = [
            (index.setdefault(heading, len(index)), count)
            for heading, count in _runs([each.heading for each in self._recent])
        ]
        pages = [
            ((index.setdefault(heading, len(index)), days), count)
            for (heading, days), count in _runs([page[:2] for page in self._scored.pages])
        ]
        spans, losses = self._losses.save()
        marks = self.revision, self.day, self._first_day, self._supersedes_from
        capitals = [(each.day, each.capital) for each in self._recent if each.capital]
        head = marks, [*index], recent, capitals, self._scored.first_page, pages, _runs(spans)
        packed = [each.packed for each in self._recent]
        changes[TABLE][self._key] = b"".join([orjson.dumps(head), b"\n", *packed])
        for table, values in (scored.TABLE, self._scored.take_changes()), (rolling.TABLE, losses):
            for page, value in values.items():
                changes[table][_field(page, self._key)] = value
        if self._latest is not None:
            changes[LATEST][self._key], self._latest = self._latest or None, None
        if self._ledger.changed:
            changes[active_alerts.TABLE][self._key] = self._ledger.encode()

    def load(self, stored: Tables) -> None:
        text, _, numbers = stored[TABLE][self._key].partition(b"\n")
        marks, headings, recent, capitals, first_page, pages, spans = orjson.loads(text)
        self.revision, self.day, self._first_day, self._supersedes_from = marks
        read, inputs = BytesIO(numbers).read, dict(capitals)
        for index, count in recent:
            heading = headings[index]
            size = _CLOSE.size + _RISK.size * len(layout(heading).columns)
            for packed in map(read, [size] * count):
                day, known, realized = _CLOSE.unpack_from(packed)
                sent = _Sent(day, realized if known else None, heading, inputs.get(day), packed)
                self._recent.append(sent)
        self._scored.first_page = first_page
        self._scored.pages = [
            scored.Page(headings[index], days, stored[scored.TABLE][_field(number, self._key)])
            for number, (index, days) in enumerate(_repeated(pages), first_page)
        ]
        self._losses.load(
            dict(zip(sorted(self._scored.counts()), _repeated(spans), strict=True)),
            lambda number: stored[rolling.TABLE][_field(number, self._key)],
        )
        alerts = stored.get(active_alerts.TABLE, {}).get(self._key)
        self._ledger = ActiveAlerts(self._source, self._instrument, alerts)
