"""The alerts that are active for one series, so that a correction retracts just the wrong ones.

A correction invalidates the alerts from its day on, and those days are evaluated again. An alert
that is raised again with the same figures stays active and pages nobody. The rest are retracted.
"""

import hashlib
from typing import Any, NamedTuple

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.topics import Topic
from varstream.stages.core.records import Output, iso

TABLE = "active-alerts"


def figure(value: float, unit: str) -> str:
    """Write a return or a VaR for a summary.

    >>> figure(-0.03093, "log_return"), figure(1234.5, "USD")
    ('-3.09%', '1,234')
    """
    if unit == "log_return" and 1e-3 <= abs(value) < 0.25:  # beyond it, not near the simple return
        return f"{value:.2%}"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"


class AlertKey(NamedTuple):
    """What an alert is about. At most one alert is active for each key."""

    day: int
    kind: str
    model: str | None = None
    confidence: float | None = None
    intraday: bool = False
    measure: str | None = None
    """Of a limit, unless that is on VaR; or the problem of a feed."""


class _Entry(NamedTuple):
    revision: int
    sequence: int
    severity: str
    digest: str


class ActiveAlerts:
    def __init__(self, source: str, instrument: str, stored: bytes | None = None) -> None:
        self._source, self._instrument = source, instrument
        rows = orjson.loads(stored) if stored else []
        by_key = {AlertKey(*row[:5], *row[10:]): row for row in rows}
        self._entries = {key: _Entry._make(row[5:9]) for key, row in by_key.items()}
        self.invalidated = {key for key, row in by_key.items() if row[9]}
        self.changed = False

    def __bool__(self) -> bool:
        return bool(self._entries)

    def encode(self) -> bytes | None:
        self.changed = False
        rows = [
            (*key[:5], *entry, key in self.invalidated, *filter(None, [key.measure]))
            for key, entry in self._entries.items()
        ]
        return orjson.dumps(rows) if rows else None

    def is_active(self, key: AlertKey) -> bool:
        return key in self._entries and key not in self.invalidated

    def alert(
        self,
        key: AlertKey,
        severity: str,
        summary: str,
        figures: dict[str, Any],
        revision: int,
        output: Output,
        sequence: int = 0,
    ) -> None:
        """Raise an alert, unless it is active. An intraday one stays so whatever its figures."""
        digest = "" if key.intraday else _digest(severity, figures)
        self.changed = True
        if old := self._entries.get(key):
            if old.digest == digest:
                self.invalidated.discard(key)
                return
            self._retract(key, "is replaced", revision, output)
        self._entries[key] = _Entry(revision, sequence, severity, digest)
        self.announce(key, severity, summary, figures, revision, output, sequence)

    def announce(
        self,
        key: AlertKey,
        severity: str,
        summary: str,
        figures: dict[str, Any],
        revision: int,
        output: Output,
        sequence: int,
    ) -> None:
        """Send an alert without keeping it, so that it is never retracted."""
        entry = _Entry(revision, sequence, severity, "")
        head = {"id": self._id(key, entry), "kind": key.kind, "severity": severity}
        self._send(head, key, revision, summary, figures, output)

    def retract(self, key: AlertKey, revision: int, output: Output) -> None:
        if key in self._entries:
            self._retract(key, "no longer holds", revision, output)

    def invalidate_from(self, first_day: int, *, intraday: bool = True) -> None:
        for key in self._entries:
            if key.day >= first_day and (intraday or not key.intraday):
                self.invalidated.add(key)
                self.changed = True

    def retract_invalidated(self, last_day: float, revision: int, output: Output) -> None:
        """Retract what was not raised again when the days through `last_day` were evaluated."""
        for key in list(self._entries) if self.invalidated else ():
            if key in self.invalidated and key.day <= last_day:
                self._retract(key, "no longer holds", revision, output)

    def forget(self, last_day: int, last_intraday: int = 0) -> None:
        """Drop the alerts of the days that will not be evaluated again."""
        ends = last_day, last_intraday
        for key in [each for each in self._entries if each.day <= ends[each.intraday]]:
            del self._entries[key]
            self.invalidated.discard(key)
            self.changed = True

    def _id(self, key: AlertKey, entry: _Entry) -> str:
        parts = [self._source, self._instrument, iso(key.day), entry.revision]
        parts += [key.model, key.confidence] if key.model else []
        parts += [key.measure] if key.measure else []
        # Within one revision a bar's alert can be raised, retracted and raised again.
        parts += [key.kind, entry.sequence] if key.intraday else [key.kind]
        return "/".join(map(str, parts))

    def _retract(self, key: AlertKey, why: str, revision: int, output: Output) -> None:
        entry, self.changed = self._entries.pop(key), True
        self.invalidated.discard(key)
        retracts = self._id(key, entry)
        head = {"id": f"{retracts}/retraction", "kind": "retraction", "severity": "info"}
        figures = {
            "retracts": retracts,
            "retracted_kind": key.kind,
            "retracted_severity": entry.severity,
        }
        summary = f"was revised: the {key.kind} alert of {iso(key.day)} {why}"
        self._send(head, key, revision, summary, figures, output)

    def _send(
        self,
        head: dict[str, Any],
        key: AlertKey,
        revision: int,
        summary: str,
        figures: dict[str, Any],
        output: Output,
    ) -> None:
        who, row = self._instrument, {}
        if key.model and key.confidence:
            source = "" if self._source == OWN_SOURCE else f"{self._source}/"
            who += f" {source}{key.model} at {100 * key.confidence:g}%"
            row = {"model": key.model, "confidence": key.confidence}
        series = {"source": self._source, "instrument": self._instrument}
        body = {"date": iso(key.day), "revision": revision, "summary": f"{who} {summary}"}
        output.send(Topic.ALERTS, self._instrument, head | series | body | row | figures)


def _digest(*content: Any) -> str:
    return hashlib.blake2b(orjson.dumps(content), digest_size=8).hexdigest()
