"""From a return to a page and a dashboard, through the real Prometheus and Alertmanager."""

import datetime as dt
import json
import re
import time
from types import SimpleNamespace

import pytest

from tests.deploy.grafana import Dashboard
from tests.deploy.monitoring import monitoring
from tests.deploy.tools import run
from tests.harness.deployment import Deployment
from tests.harness.histories import encode
from tests.harness.receivers import Receiver
from tests.harness.servers import wait_for
from varstream.messages.topics import Topic

CRASHING = ['A "quoted" {name}/€', *(f"B{number}" for number in range(7))]
CALM = "calm"
DAYS, OLD = 330, 315
RED = 'sum(varstream_zone_instruments{model="ewma-normal", confidence="0.99", zone="red"})'


def history(days):
    """Returns of 1% that end today. From day 100, all but one instrument lose 8% every 15th day.

    EWMA's variance falls by 0.94^14 between two crashes, so its VaR stays below 6%. Each of the
    15 crashes before day 315 is an exception, and 10 are red.
    """
    today = dt.datetime.now(dt.UTC).date()
    for day in days:
        for name in (*CRASHING, CALM):
            crash = name != CALM and day >= 100 and (day - 100) % 15 == 0
            date = today - dt.timedelta(days=DAYS - 1 - day)
            value = -0.08 if crash else 0.01 * (-1) ** day
            yield encode({"instrument": name, "date": date.isoformat(), "log_return": value})


@pytest.fixture(scope="module")
def stack(addresses, tmp_path_factory):
    directory = tmp_path_factory.mktemp("monitoring")
    deployment, receiver = Deployment(addresses, directory), Receiver()
    try:
        portfolio = {
            f"portfolios.desk.positions.{json.dumps(CALM)}": 1e6,
            "portfolios.desk.limit": 1e9,
        }
        deployment.configure([*CRASHING, CALM], **receiver.webhook("hook"), **portfolio)
        workers = [
            deployment.serve("--role", "forecaster", "--role", "notifier"),
            deployment.serve("--role", "backtester", "--role", "covariance"),
        ]
        with monitoring(directory, workers, receiver) as prometheus:
            wait_for(lambda: prometheus.values("sum(varstream_ready)") == [5], "the first scrapes")
            began = time.time()
            deployment.send(Topic.RETURNS, history(range(OLD)))
            deployment.catch_up()
            wait_for(lambda: prometheus.values(RED) == [len(CRASHING)], "red zones in the past")
            since = time.time()
            judged = f"max(timestamp(role:varstream_ready:sum)) > {since + 1}"
            wait_for(lambda: prometheus.values(judged), "the rules to have seen them")
            early = prometheus.values('count_over_time(ALERTS{alertname="VarstreamRedZone"}[1h])')
            deployment.send(Topic.RETURNS, [*history(range(OLD, DAYS)), (b"A", b"not JSON")])
            wait_for(lambda: receiver.notes("page"), "a page")
            wait_for(lambda: receiver.notes("ticket"), "a ticket")
            yield SimpleNamespace(
                prometheus=prometheus, receiver=receiver, workers=workers, early=early, began=began
            )
    finally:
        deployment.close()
        receiver.close()


def test_red_zones_in_the_past_raise_no_alert(stack):
    assert stack.early == []


def test_a_crash_of_the_whole_market_is_one_page(stack):
    (page,) = stack.receiver.notes("page")
    assert (page["status"], page["groupLabels"]) == ("firing", {"alertname": "VarstreamRedZone"})
    alerts = {
        (each["labels"]["model"], each["labels"]["confidence"]): each for each in page["alerts"]
    }
    assert len(alerts) == len(page["alerts"])
    words = alerts["ewma-normal", "0.99"]["annotations"]
    assert re.match(r"ewma-normal from varstream at 0.99 is in the red zone", words["summary"])
    assert any(f" {name} (1" in words["description"] for name in CRASHING)
    assert CALM not in words["description"]


def test_a_dead_letter_is_a_ticket(stack):
    (alert,) = stack.receiver.notes("ticket")[0]["alerts"]
    assert alert["labels"] == {
        "alertname": "VarstreamDeadLetters",
        "severity": "warning",
        "role": "forecaster",
        "reason": "malformed",
    }


def test_every_rule_runs_on_metrics_that_exist(stack):
    (group,) = (g for g in stack.prometheus.ask("rules")["groups"] if g["name"] == "varstream")
    assert {rule["health"] for rule in group["rules"]} == {"ok"}
    queries = " ".join(rule["query"] for rule in group["rules"])
    selectors = set(re.findall(r"\b(?:role:|varstream_|process_)[\w:]+(?:\{.*?\})?", queries))
    assert len(selectors) > 10
    only_with_feeds = ["varstream_role_expected"]
    assert [each for each in selectors if not stack.prometheus.values(each)] == only_with_feeds


def dashboard_values(stack, name):
    """Return the numbers that each query gives, by its panel's title and its letter."""
    found = Dashboard(name, stack.prometheus, stack.began, model="ewma-normal").answers()
    return {query: [value for _, value in rows] for query, rows in found.items()}


@pytest.mark.parametrize("name", ["risk", "operations"])
def test_every_dashboard_query_returns_data(stack, name):
    found = dashboard_values(stack, name)
    assert len(found) > 15
    assert [query for query, values in found.items() if not values] == []


def test_the_risk_dashboard_shows_the_history(stack):
    exceptions = len(range(100, DAYS, 15))
    expected = [0, 0] + len(CRASHING) * [exceptions]  # the calm one, and the portfolio of it
    table = "Instruments, worst first", "A"
    wait_for(lambda: sorted(dashboard_values(stack, "risk")[table]) == expected, "the last scrape")
    found = dashboard_values(stack, "risk")
    shown = [found[title, "A"] for title in ("Red", "Yellow", "Green", "Instruments", "Stale")]
    assert shown == [[len(CRASHING)], [0], [2], [len(CRASHING) + 1], [0]]


def test_the_metrics_follow_the_naming_convention(stack):
    for worker in stack.workers:
        status, text = worker.get("/metrics")
        assert status == 200
        assert run("promtool", "check", "metrics", input=text) == ""
