"""The alerts that stand for one series, so that a correction can take back just the wrong ones.

A correction puts the alerts from its day on in doubt, and those days are judged again. An alert
that is raised again with the same figures stands, and pages nobody twice. The rest are retracted.
"""

import hashlib
from typing import Any, NamedTuple

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.topics import Topic
from varstream.stages.core.deflate import deflate, inflate
from varstream.stages.core.records import Output, iso

TABLE = "alerts"


def figure(value: float, unit: str) -> str:
    """Write a return or a VaR for a summary.

    >>> figure(-0.03093, "log_return"), figure(1234.5, "USD")
    ('-3.09%', '1,234')
    """
    if unit == "log_return" and 1e-3 <= abs(value) < 0.25:  # beyond it, not near the simple return
        return f"{value:.2%}"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"


class AlertKey(NamedTuple):
    """What an alert is about. At most one stands for each."""

    day: int
    kind: str
    model: str | None = None
    confidence: float | None = None
    intraday: bool = False


class _Entry(NamedTuple):
    revision: int
    sequence: int
    severity: str
    digest: str


class ActiveAlerts:
    def __init__(self, source: str, instrument: str, stored: bytes | None = None) -> None:
        self._source, self._instrument = source, instrument
        rows = orjson.loads(inflate(stored)) if stored else []
        self._entries = {AlertKey._make(row[:5]): _Entry._make(row[5:9]) for row in rows}
        self._invalidated = {AlertKey._make(row[:5]) for row in rows if row[9]}
        self.changed = False

    def __bool__(self) -> bool:
        return bool(self._entries)

    def encode(self) -> bytes | None:
        self.changed = False
        rows = [(*key, *entry, key in self._invalidated) for key, entry in self._entries.items()]
        return deflate(orjson.dumps(rows)) if rows else None

    def is_active(self, subject: AlertKey) -> bool:
        return subject in self._entries and subject not in self._invalidated

    def alert(
        self,
        subject: AlertKey,
        severity: str,
        what: str,
        figures: dict[str, Any],
        revision: int,
        output: Output,
        sequence: int = 0,
    ) -> None:
        """Raise an alert, unless it stands. One about a bar stands whatever its figures."""
        digest = "" if subject.intraday else _digest(severity, figures)
        self.changed = True
        if old := self._entries.get(subject):
            if old.digest == digest:
                self._invalidated.discard(subject)
                return
            self._retract(subject, "is replaced", revision, output)
        entry = self._entries[subject] = _Entry(revision, sequence, severity, digest)
        head = {"id": self._id(subject, entry), "kind": subject.kind, "severity": severity}
        self._send(head, subject, revision, what, figures, output)

    def invalidate_from(self, first_day: int, *, intraday: bool = True) -> None:
        for subject in self._entries:
            if subject.day >= first_day and (intraday or not subject.intraday):
                self._invalidated.add(subject)
                self.changed = True

    def retract_invalidated(self, last_day: float, revision: int, output: Output) -> None:
        """Take back what is still in doubt once the days through `last_day` have been judged."""
        for subject in list(self._entries) if self._invalidated else ():
            if subject in self._invalidated and subject.day <= last_day:
                self._retract(subject, "no longer holds", revision, output)

    def forget(self, last_day: int, last_intraday: int = 0) -> None:
        """Drop the alerts of the days that will not be judged again."""
        ends = last_day, last_intraday
        for subject in [each for each in self._entries if each.day <= ends[each.intraday]]:
            del self._entries[subject]
            self._invalidated.discard(subject)
            self.changed = True

    def _id(self, subject: AlertKey, entry: _Entry) -> str:
        parts = [self._source, self._instrument, iso(subject.day), entry.revision]
        parts += [subject.model, subject.confidence] if subject.model else []
        # Within one revision a bar's alert can be raised, retracted and raised again.
        parts += [subject.kind, entry.sequence] if subject.intraday else [subject.kind]
        return "/".join(map(str, parts))

    def _retract(self, subject: AlertKey, why: str, revision: int, output: Output) -> None:
        entry, self.changed = self._entries.pop(subject), True
        self._invalidated.discard(subject)
        retracts = self._id(subject, entry)
        head = {"id": f"{retracts}/retraction", "kind": "retraction", "severity": "info"}
        figures = {
            "retracts": retracts,
            "retracted_kind": subject.kind,
            "retracted_severity": entry.severity,
        }
        what = f"was revised: the {subject.kind} alert of {iso(subject.day)} {why}"
        self._send(head, subject, revision, what, figures, output)

    def _send(
        self,
        head: dict[str, Any],
        subject: AlertKey,
        revision: int,
        what: str,
        figures: dict[str, Any],
        output: Output,
    ) -> None:
        who, row = self._instrument, {}
        if subject.model and subject.confidence:
            source = "" if self._source == OWN_SOURCE else f"{self._source}/"
            who += f" {source}{subject.model} at {100 * subject.confidence:g}%"
            row = {"model": subject.model, "confidence": subject.confidence}
        series = {"source": self._source, "instrument": self._instrument}
        body = {"date": iso(subject.day), "revision": revision, "summary": f"{who} {what}"}
        output.send(Topic.ALERTS, self._instrument, head | series | body | row | figures)


def _digest(*content: Any) -> str:
    return hashlib.blake2b(orjson.dumps(content), digest_size=8).hexdigest()
