"""The newest alerts, which the notifier keeps for the API and the status page."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable

from varstream.messages.alerts import Alert
from varstream.messages.positions import PORTFOLIO
from varstream.stages.core.stage import Changes, Tables

RECENT = "recent"
"""The table with a partition's newest alerts, by id."""
OF_PORTFOLIOS = "portfolio-alerts"
"""The table with each portfolio's newest, one a line, which other alerts cannot crowd out."""
MOST_RECENT, _MOST_OF_A_PORTFOLIO = 50, 20

_Order = tuple[dt.date, bool, float, int, str]


def _order(alert: Alert) -> _Order:
    """Within a day come its intraday alerts, by time and sequence, and then those of its close."""
    ending = alert.id.rpartition("/")[2]
    is_intraday = ending.isdecimal()
    time = alert.time.timestamp() if alert.time else 0.0
    return alert.date, not is_intraday, time, int(ending[-18:]) if is_intraday else 0, alert.id


def _by_order(values: Iterable[bytes]) -> dict[_Order, bytes]:
    return {_order(Alert.model_validate_json(value)): value for value in values}


def newest_first(values: Iterable[bytes]) -> list[bytes]:
    return [value for _, value in sorted(_by_order(values).items(), reverse=True)]


class RecentAlerts:
    def __init__(self, stored: Tables) -> None:
        self._recent = {each[-1]: each for each in _by_order(stored.get(RECENT, {}).values())}
        self._of_portfolios = dict(stored.get(OF_PORTFOLIOS, {}))
        self._new: list[tuple[Alert, bytes]] = []

    def add(self, alert: Alert, value: bytes) -> None:
        self._new.append((alert, value))

    def save(self, changes: Changes) -> None:
        by_portfolio = defaultdict(list)
        for alert, value in self._new:
            self._recent[alert.id], changes[RECENT][alert.id] = _order(alert), value
            if alert.instrument.startswith(PORTFOLIO):
                by_portfolio[alert.instrument].append(b" ".join(value.splitlines()))
        self._new = []
        for *_, oldest in sorted(self._recent.values())[:-MOST_RECENT]:
            del self._recent[oldest]
            changes[RECENT][oldest] = None
        for name, new in by_portfolio.items():
            held = self._of_portfolios.get(name, b"").splitlines()
            kept = b"\n".join(newest_first(held + new)[:_MOST_OF_A_PORTFOLIO])
            self._of_portfolios[name] = changes[OF_PORTFOLIOS][name] = kept
