"""From books on real workers to pages, tickets and the books dashboard, through Prometheus."""

import asyncio
import datetime as dt
import json
import re
import time
from types import SimpleNamespace

import pytest

from tests.deploy.grafana import Dashboard
from tests.deploy.monitoring import monitoring
from tests.deploy.tools import run
from tests.harness import desks
from tests.harness.deployment import Deployment, flattened
from tests.harness.desks import ES, MOVE, ODD, VAR, in_scenario
from tests.harness.histories import encode
from tests.harness.receivers import Receiver
from tests.harness.servers import wait_for
from varstream.messages.topics import Topic
from varstream.runtime.monitoring import catalogue
from varstream.runtime.monitoring.latest_cache import LatestCache, ParsedTable
from varstream.runtime.monitoring.portfolios import Status
from varstream.runtime.owned_portfolios import OwnedPortfolios
from varstream.runtime.runner import OwnedPartition
from varstream.stages.core.routing import partition_of

BOOKS = "Books, gravest first"
SHOWN = [name for name in desks.FLAGS if name != "idle"]
COUNTS = {
    "Books": [7],
    "In breach": [1],
    "Unchecked": [1],
    "Near a limit": [1],
    "Red zone": [1],
    "Stale": [0],
    "With data warnings": [2],
    "Not shown": [1],
}


def configure(deployment, receiver, portfolios=desks.PORTFOLIOS):
    config = desks.config({json.dumps(name): own for name, own in portfolios.items()})
    cap = {"metrics.max_portfolios": len(SHOWN)}
    deployment.configure(**flattened(config), **cap, **receiver.webhook("hook"))


@pytest.fixture(scope="module")
def stack(addresses, tmp_path_factory):
    """Two workers share the covariance role, and only the first has the other roles.

    Prometheus sees every series twice, as it does for a moment when a partition moves.
    """
    directory = tmp_path_factory.mktemp("books")
    deployment, receiver = Deployment(addresses, directory), Receiver()
    try:
        configure(deployment, receiver)
        workers = [deployment.serve(), deployment.serve("--role", "covariance")]
        now = dt.datetime.now(dt.UTC).replace(microsecond=0)
        yesterday = now.date() - dt.timedelta(days=1)
        deployment.send(Topic.RETURNS, map(encode, [*desks.closes(yesterday), *desks.bars(now)]))
        deployment.catch_up()
        with monitoring(directory, workers, receiver, twice=True) as prometheus:
            began = time.time()
            for query in ("count(varstream_live_pnl) == 2 * 5", "sum(varstream_ready) == 2 * 7"):
                wait_for(lambda query=query: prometheus.values(query), query)
            yield SimpleNamespace(
                deployment=deployment,
                prometheus=prometheus,
                receiver=receiver,
                workers=workers,
                dashboard=Dashboard("books", prometheus, began, portfolio=ODD),
                bar_time=now.timestamp(),
                last_close=(yesterday - dt.date(1970, 1, 1)).days * 86_400,
            )
    finally:
        deployment.close()
        receiver.close()


def counts(stack):
    return {title: stack.dashboard.number(title) for title in COUNTS}


def age(stack):
    """What the age of the bars can be, in a query that was sent in the last minute."""
    longest = time.time() - stack.bar_time
    return pytest.approx(longest - 30, abs=30)


def test_the_counts_cover_the_book_that_is_over_the_cap(stack):
    wait_for(lambda: counts(stack) == COUNTS, "the counts")
    assert stack.dashboard.table(BOOKS, "Book").keys() == set(SHOWN)


def test_every_query_returns_data(stack):
    answers = stack.dashboard.answers()
    assert len(answers) > 35
    assert [query for query, rows in answers.items() if not rows] == []


def test_a_books_row_has_its_figures(stack):
    table = stack.dashboard.table(BOOKS, "Book")
    statuses = [stack.dashboard.word(BOOKS, "Status", table[name]["Status"]) for name in SHOWN]
    assert statuses == ["breach", "unchecked", "warning", "red zone", "data warning", "ok"]
    assert sorted(table, key=lambda name: -table[name].pop("Status")) == SHOWN
    assert table[ODD].pop("Oldest price") == age(stack)
    assert table[ODD] == pytest.approx(
        {
            "Currency": "USD",
            "Limit used": 1e6 * VAR / 20_000,
            "Live P&L": 1e6 * MOVE,
            "VaR": 1e6 * VAR,
            "ES": 1e6 * ES,
            "Zone": 0,
            "Worst scenario": "crash",
            "Worst scenario's P&L": in_scenario(1e6, "crash"),
            "Last close": 1000 * stack.last_close,
        }
    )
    assert (table["red"]["Currency"], table["red"]["Zone"]) == ("EUR", 2)


def test_each_limit_has_its_use_and_state(stack):
    table = stack.dashboard.table("Limits", "Book", "Limit on")
    used = {
        (ODD, "var"): 1e6 * VAR / 20_000,
        (ODD, "es"): 1e6 * ES / 100_000,
        (ODD, "loss"): -1e6 * MOVE / 50_000,
        (ODD, "stress"): -in_scenario(1e6, "crash") / 500_000,
        ("near", "var"): 2e6 * VAR / 54_000,
        ("firm", "var"): 3.1e6 * VAR / 1e6,
        ("unpriced", "var"): 1e3 * VAR / 1e6,
    }
    assert {key: row["Used"] for key, row in table.items()} == pytest.approx(used)
    states = {k: stack.dashboard.word("Limits", "State", row["State"]) for k, row in table.items()}
    grave = {(ODD, "var"): "breach", ("near", "var"): "warning"}
    assert states == dict.fromkeys(used, "ok") | grave
    assert [key for key, row in table.items() if not row["Fully checked"]] == [("unpriced", "var")]
    lines = {", ".join(key): share for key, share in used.items()}
    assert stack.dashboard.lines("The ten fullest limits") == pytest.approx(lines)


def test_the_tree_keeps_each_book_in_its_own_currency(stack):
    table = stack.dashboard.table("The tree", "Book")
    assert {row["Path"]: (row["Currency"], row.get("Live P&L")) for row in table.values()} == {
        "firm": ("USD", pytest.approx(3.1e6 * MOVE)),
        f"firm / {ODD}": ("USD", pytest.approx(1e6 * MOVE)),
        "firm / near": ("USD", pytest.approx(2e6 * MOVE)),
        "red": ("EUR", pytest.approx(1e6 * MOVE)),
        "stuck": ("JPY", pytest.approx(1e8 * MOVE)),
        "unpriced": ("USD", None),
    }
    assert table["firm"]["VaR"] == pytest.approx(3.1e6 * VAR)


def test_data_warnings_name_their_books(stack):
    table = stack.dashboard.table("Data warnings", "Book")
    raised = {name: {key for key, value in row.items() if value} for name, row in table.items()}
    unpriced = {"Unmodelled positions", "Failed scenarios"}
    assert raised == {"stuck": {"Stale price"}, "unpriced": unpriced}


def test_the_charts_find_a_book_with_quotes_and_a_backslash_in_its_name(stack):
    lines = stack.dashboard.lines
    assert lines("P&L against VaR") == pytest.approx(
        {"Live P&L, USD": 1e6 * MOVE, "Minus the close's VaR, USD": -1e6 * VAR}
    )
    assert lines("VaR, ES and the limit") == pytest.approx(
        {
            "VaR at the close, USD": 1e6 * VAR,
            "Live VaR, USD": 1e6 * VAR,
            "Live ES, USD": 1e6 * ES,
            "VaR limit, USD": 20_000,
        }
    )
    assert lines("Limits used").keys() == {"var", "es", "loss", "stress"}
    assert lines("P&L in the worst scenarios") == pytest.approx(
        {f"{name}, USD": in_scenario(1e6, name) for name in desks.SHOCKS}
    )
    assert lines("Age of prices") == {"Newest": age(stack), "Oldest": age(stack)}
    # Three times the ten-day VaR, since the book has had no exception.
    charge = 3 * 10**0.5 * 1e6 * VAR
    assert lines("Capital charge") == pytest.approx({"Charge, USD": charge})


def test_each_rule_finds_its_books(stack):
    """The alerts that must last some minutes are still pending."""
    expected = {
        ("VarstreamLimitBreach", f"portfolio:{ODD}", "firing"),
        ("VarstreamBookRedZone", "portfolio:red", "firing"),
        ("VarstreamLimitWarning", "portfolio:near", "pending"),
        ("VarstreamLimitUnchecked", "portfolio:unpriced", "pending"),
    }

    def raised():
        found = stack.prometheus.ask("query", query='ALERTS{instrument!=""}')["result"]
        names = "alertname", "instrument", "alertstate"
        return {tuple(each["metric"][name] for name in names) for each in found}

    wait_for(lambda: raised() == expected, "the alerts")
    (group,) = (g for g in stack.prometheus.ask("rules")["groups"] if g["name"] != "varstream")
    assert {rule["health"] for rule in group["rules"]} == {"ok"}
    queries = " ".join(rule["query"] for rule in group["rules"])
    selectors = set(re.findall(r"\b(?:instrument:)?varstream_[\w:]+(?:\{.*?\})?", queries))
    assert {each for each in selectors if not stack.prometheus.values(each)} == {
        'varstream_portfolio_flag{flag="stale"}',
        "instrument:varstream_price_age_seconds:usual",  # which takes a day
    }


def test_a_breach_silences_the_warning_of_that_limit_alone(stack):
    amtool = "amtool", f"--alertmanager.url=http://{stack.prometheus.alertmanager}", "alert"
    for name, measure in (("Breach", "es"), ("Warning", "es"), ("Warning", "loss")):
        labels = f"alertname=VarstreamLimit{name}", "instrument=test", f"measure={measure}"
        run(*amtool, "add", *labels)

    def active():
        found = json.loads(run(*amtool, "query", "instrument=test", "--output=json"))
        return {(each["labels"]["alertname"], each["labels"]["measure"]) for each in found}

    expected = {("VarstreamLimitBreach", "es"), ("VarstreamLimitWarning", "loss")}
    wait_for(lambda: active() == expected, "the inhibition")


def test_the_workers_serve_the_metrics_of_the_catalogue(stack):
    served = {name for name in stack.prometheus.ask("metadata") if name.startswith("varstream_")}
    listed = {f"varstream_{name}" for name in catalogue.WORK | catalogue.RISK}
    need_a_year = (
        "stressed_value_at_risk",
        "capital_charge_with_stress",
        "frtb_charge",
        "pnl_attribution_zone",
    )
    without_series_here = {f"varstream_{name}" for name in need_a_year}
    assert {name.removesuffix("_total") for name in served} == {
        name.removesuffix("_total") for name in listed - without_series_here
    }
    for worker in stack.workers:
        assert run("promtool", "check", "metrics", input=worker.get("/metrics")[1]) == ""


def test_a_removed_book_loses_every_series_at_once(stack):
    def series():
        return stack.prometheus.values('{__name__=~"varstream_.*", instrument="portfolio:red"}')

    in_red = 'sum(varstream_zone_instruments{zone="red", confidence="0.99"})'
    (red_before,) = stack.prometheus.values(in_red)  # the book, and the instrument that it holds
    assert len(series()) > 10
    assert red_before > 0
    others = {name: own for name, own in desks.PORTFOLIOS.items() if name != "red"}
    configure(stack.deployment, stack.receiver, others)
    stack.deployment.run("config", "apply")
    expected = COUNTS | {"Books": [6], "Red zone": [0], "Not shown": [0]}
    wait_for(lambda: counts(stack) == expected, "the book to go")
    assert series() == []
    assert stack.prometheus.values(in_red) == [red_before / 2]


def test_a_worker_that_was_left_behind_reports_none_of_its_old_books(stack):
    """One that is cut off from Kafka keeps its partitions in memory, while another moves on."""
    index = partition_of(b"all", stack.deployment.settings.partitions)

    async def scrape_before_and_after(servers):
        offset, tables = await servers.store.load(
            "covariance", index, ["latest", "portfolio-status"]
        )
        statuses = ParsedTable(tables["portfolio-status"], Status.of)
        owned = OwnedPartition(None, offset, True, LatestCache(tables["latest"]), statuses)
        runner = SimpleNamespace(role="covariance", assigned={index}, owned={index: owned})
        scrape = OwnedPortfolios(runner, servers).by_partition
        before = await asyncio.to_thread(scrape)
        book = encode({"portfolio": "idle", "positions": {"calm": 2e5}})
        await asyncio.to_thread(stack.deployment.send, Topic.POSITIONS, [book])
        await asyncio.to_thread(wait_for, lambda: not scrape(), "the old books to go")
        return before

    assert ODD in {
        each.status.portfolio for each in stack.deployment.call(scrape_before_and_after)[index]
    }


def test_a_breach_is_one_page_when_its_worker_stops_and_another_takes_over(stack):
    def breaches():
        pages = [each["alerts"] for each in stack.receiver.notes("page")]
        alerts = (alert for page in pages for alert in page)
        return [each for each in alerts if each["labels"]["alertname"] == "VarstreamLimitBreach"]

    def active_since():
        return stack.prometheus.values('ALERTS_FOR_STATE{alertname="VarstreamLimitBreach"}')

    wait_for(breaches, "the page")
    (since,) = active_since()
    owner, other = sorted(stack.workers, key=lambda each: -each.metric("varstream_portfolios"))
    owner.stop()
    moved = f'varstream_limit_state{{instance="{other.address}"}} == 2'
    wait_for(lambda: stack.prometheus.values(moved), "the other worker to report the book")
    judged = f'timestamp(ALERTS{{alertname="VarstreamLimitBreach"}}) > {time.time() + 1}'
    wait_for(lambda: stack.prometheus.values(judged), "the rules to have seen it")
    assert active_since() == [since]
    (alert,) = breaches()
    assert alert["annotations"] == {
        "summary": f"portfolio:{ODD} is in breach of its var limit.",
        "description": "It uses 116.3% of the limit.",
    }
