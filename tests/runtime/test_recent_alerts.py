"""The alerts that are kept for the API."""

import json
import random
from collections import defaultdict

from tests.harness.steps import write
from varstream.messages.alerts import Alert
from varstream.runtime.recent_alerts import RecentAlerts, newest_first


def alert(instrument, date, ending, **more):
    fields = {"kind": "k", "severity": "info", "source": "s", "revision": 0, "summary": ""}
    head = {"id": f"s/{instrument}/{date}/0/{ending}", "instrument": instrument, "date": date}
    return json.dumps(head | fields | more, indent=1).encode()


def keep(values, tables):
    recent, changes = RecentAlerts(tables), defaultdict(dict)
    for value in values:
        recent.add(Alert.model_validate_json(value), value)
    recent.save(changes)
    write(changes, tables)


def test_a_days_alerts_are_in_order_of_time_and_the_closes_come_last():
    oldest_first = [
        alert("A", "2001-01-01", "zone_changed"),
        alert("Z", "2001-01-02", "limit_warning/3", time="2001-01-02T09:00:00Z"),
        alert("A", "2001-01-02", "limit_warning/9", time="2001-01-02T10:00:00Z"),
        alert("A", "2001-01-02", "limit_breach/10", time="2001-01-02T10:00:00Z"),
        alert("A", "2001-01-02", "limit_breach"),
    ]
    assert newest_first(random.Random(0).sample(oldest_first, 5)) == oldest_first[::-1]


def test_a_portfolio_keeps_its_last_twenty_whatever_else_comes():
    own, tables = [alert("portfolio:desk", "2001-01-01", f"k/{n}") for n in range(30)], {}
    keep(own[:25], tables)
    keep(own[20:], tables)
    keep([alert(f"I{n}", "2001-01-02", "k") for n in range(60)], tables)
    assert len(tables["recent"]) == 50
    assert not any("portfolio:" in key for key in tables["recent"])
    lines = tables["portfolio-alerts"]["portfolio:desk"].splitlines()
    assert list(map(json.loads, lines)) == list(map(json.loads, own[:9:-1]))
