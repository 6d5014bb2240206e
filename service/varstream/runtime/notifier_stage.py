"""Alerts in; a delivery queued for each hook that wants one.

Unlike the other stages it reads the clock: whether to wake someone depends on the day.
"""

import datetime as dt
import time
from collections import defaultdict
from typing import NamedTuple, Self

import orjson

from varstream.messages.alerts import Alert
from varstream.messages.topics import Topic
from varstream.runtime.recent_alerts import OF_PORTFOLIOS, RECENT, RecentAlerts
from varstream.settings.service import Settings
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import Output, Record
from varstream.stages.core.stage import Changes, Outcome, Stage, Tables

HOOK_HEADER = "varstream-hook"
"""On an alert that is sent again for one hook, whatever its age."""


def pending_table(hook: str) -> str:
    """Name a hook's table of deliveries by alert id. The stage adds, the dispatcher deletes."""
    return f"pending:{hook}"


class Delivery(NamedTuple):
    queued: float
    """Seconds since 1970."""
    offset: int
    alert: str
    """The record's value."""

    def encode(self) -> bytes:
        return orjson.dumps(self._asdict())

    @classmethod
    def decode(cls, value: bytes) -> Self:
        return cls(**orjson.loads(value))


_Item = tuple[Alert, Delivery, str | None]


class Notifier(Stage[_Item]):
    source = Topic.ALERTS
    tables = ("queued", RECENT, OF_PORTFOLIOS)

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        assert isinstance(config, Settings)
        self._hooks = config.hooks
        # The ids that were queued, by day, for as long as a hook would take one again.
        self._queued: defaultdict[dt.date, set[str]] = defaultdict(set)
        for alert, day in stored.get("queued", {}).items():
            self._queued[dt.date.fromisoformat(day.decode())].add(alert)
        self._recent = RecentAlerts(stored)
        self._changes: Changes = defaultdict(dict)

    def decode(self, value: bytes, record: Record) -> tuple[str, _Item]:
        alert = Alert.model_validate_json(value)
        delivery, hook = Delivery(time.time(), record.offset, value.decode()), None
        if named := dict(record.headers).get(HOOK_HEADER):
            hook = named.decode(errors="replace")
        return alert.instrument, (alert, delivery, hook)

    def apply(self, item: _Item, output: Output) -> Outcome:
        alert, delivery, hook = item
        if hook is not None:
            if hook not in self._hooks:
                return Outcome.IGNORED
            self._changes[pending_table(hook)][alert.id] = delivery.encode()
            return Outcome.APPLIED
        if alert.id in self._queued.get(alert.date, ()):
            return Outcome.DUPLICATE
        self._recent.add(alert, delivery.alert.encode())
        today = _today()
        wanting = [name for name, hook in self._hooks.items() if hook.wants(alert)]
        hooks = [name for name in wanting if self._hooks[name].is_recent(alert.date, today)]
        if not hooks:
            return Outcome.TOO_OLD if wanting else Outcome.IGNORED
        for name in hooks:
            self._changes[pending_table(name)][alert.id] = delivery.encode()
        self._queued[alert.date].add(alert.id)
        self._changes["queued"][alert.id] = alert.date.isoformat().encode()
        return Outcome.APPLIED

    def take_changes(self) -> Changes:
        changes, self._changes, today = self._changes, defaultdict(dict), _today()
        for day in list(self._queued):
            if not any(hook.is_recent(day, today) for hook in self._hooks.values()):
                changes["queued"] |= dict.fromkeys(self._queued.pop(day))
        self._recent.save(changes)
        return changes


def _today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()
