"""`varstream export` and its route, against what the service has published."""

import asyncio
import datetime as dt
import json
import random
import signal
import subprocess
import urllib.request
from contextlib import closing

import psutil
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from redis import Redis

from tests.harness import firm
from tests.harness.deployment import COMMAND, Deployment, flattened
from tests.harness.exports import (
    assert_has_rows,
    expected_rows,
    export,
    read_rows,
    read_sheets,
)
from tests.harness.histories import action, day, disorder, encode, market, weekday_numbers
from tests.harness.servers import Addresses, free_addresses, wait_for
from tests.harness.steps import run
from varstream.exports.errors import NoFiguresError, NotHeldError
from varstream.exports.reading.sources import Sources
from varstream.messages.topics import Topic
from varstream.runtime.embedded import archive
from varstream.runtime.web.export import MOST_DOWNLOADS

pytestmark = pytest.mark.long

RISK = {"models": ["ewma-normal"], "horizon": [1], "confidence": [0.99]}
DATES = [day(number) for number in weekday_numbers(620)]
_ON_WEEKDAYS = {day(number): date for number, date in enumerate(DATES)}
HISTORY = [each | {"date": _ON_WEEKDAYS[each["date"]]} for each in market("ABC", 620, holidays=0)]
HOLIDAY = DATES[610]
HISTORY = [each for each in HISTORY if each["date"] != HOLIDAY]
SATURDAY = day(7 * 3 + 5)


def offline(history, first="0", last="9"):
    topics = run(history, **RISK)
    return expected_rows(topics[Topic.FORECASTS], topics[Topic.BACKTESTS], first, last)


def published(deployment, first="0", last="9"):
    messages = map(deployment.messages, (Topic.FORECASTS, Topic.BACKTESTS))
    return expected_rows(*messages, first, last)


def send(deployment, messages):
    deployment.send(Topic.RETURNS, map(encode, messages))
    deployment.catch_up()


@pytest.fixture(scope="module")
def service(addresses, tmp_path_factory):
    """The firm's books, with a limit, a scenario and a live day."""
    with closing(Deployment(addresses, tmp_path_factory.mktemp("firm"), partitions=2)) as service:
        risk = firm.config(firm={"limit": 1000}, uk={"loss_limit": 1e9})
        risk["scenarios"] = {"=crash": {"shocks": {"IBM": -0.2}}}
        service.configure(**{_quoted(key): value for key, value in flattened(risk).items()})
        service.worker = service.serve().ready()
        send(service, firm.closes())
        send(service, firm.bars(firm.intraday_prices(2)))
        yield service


def _quoted(key):
    return ".".join(map(json.dumps, key.split("."))) if "=" in key else key


def download(worker, query, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{worker.address}/v1/export?{query}", timeout=200) as response:
        path.write_bytes(response.read())
        return response.headers


@pytest.mark.parametrize("ending", ["xlsx", "csv", "parquet"])
def test_books_and_instruments_in_each_format(service, ending):
    rel = 1e-15 * (ending == "xlsx")  # a workbook has 16 digits
    rows, gaps = export(service, day(98), day(101), ending)
    assert_has_rows(rows, published(service, day(98), day(101)), rel)
    assert gaps == []

    rows, _ = export(service, ending=ending)
    assert_has_rows(rows, published(service, day(firm.DAYS - 1)), rel)
    top = json.loads(service.worker.get("/v1/portfolios/firm")[1])
    (row,) = (each for each in rows if "limit" in each)
    assert (row["instrument"], row["limit"]) == ("portfolio:firm", 1000)
    expected = {
        "var": top["var"],
        "limit_used": top["var"] / 1000,
        "var_change": top["var_change"]["change"],
        "var_change_prices": top["var_change"]["prices"],
        "live_pnl": firm.live_pnl("firm", firm.intraday_prices(2)).iloc[-1],
        "live_next_var": top["live"]["next_var"],
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_the_downloaded_workbook(service, tmp_path):
    headers = download(service.worker, "format=xlsx", path := tmp_path / "download.xlsx")
    assert headers.get_filename() == f"risk-{day(firm.DAYS - 1)}.xlsx"
    assert headers["Cache-Control"] == "no-store"
    sheets = read_sheets(path)
    names = ["Summary", "Books", "Limits", "Instruments", "Exceptions", "Stress", "Notes"]
    assert list(sheets) == names
    assert [row["Book"] for row in sheets["Summary"]] == ["firm", "europe", "de", "uk", "us"]
    states = {row["instrument"]: (row["measure"], row["state"]) for row in sheets["Limits"]}
    assert states == {"portfolio:firm": ("var", "breach"), "portfolio:uk": ("loss", "ok")}
    (us,) = (row for row in sheets["Stress"] if row["instrument"] == "portfolio:us")
    assert us["scenario"] == "=crash"
    assert us["pnl"] == pytest.approx(-0.2 * 7000 * firm.CLOSES["IBM"].iloc[-1])
    hits = {
        (message["instrument"], message["date"], result["model"], result["confidence"]): (
            -message["realized"] - result["var"]
        )
        for message in service.messages(Topic.BACKTESTS)
        for result in message["results"]
        if result["hit"]
    }
    listed = {
        (row["instrument"], row["date"], row["model"], row["confidence"]): row["excess"]
        for row in sheets["Exceptions"]
    }
    assert len(hits) > 10
    assert listed == pytest.approx(hits, rel=1e-3)


def test_one_book_comes_with_those_below_it(service):
    for dates in ((), (day(120),)):
        rows, _ = export(service, *dates, portfolio="europe")
        books = [name.removeprefix("portfolio:") for name in {r["instrument"]: 0 for r in rows}]
        assert books == ["europe", "de", "uk"]
        with pytest.raises(NoFiguresError, match="there is no portfolio 'asia'"):
            export(service, *dates, portfolio="asia")


@pytest.mark.parametrize(
    ("query", "status", "text"),
    [
        ("format=pdf", 400, "format: input should be 'xlsx', 'csv' or 'parquet'"),
        ("from=1.2.2001", 400, "from: write it as YYYY-MM-DD"),
        ("from=2001-03-02&to=2001-03-01", 400, "swap them"),
        ("to=2000-01-03", 404, "before the history begins"),
    ],
)
def test_the_route_explains_a_refusal(service, query, status, text):
    answer = service.worker.get(f"/v1/export?{query}")
    assert answer[0] == status
    assert text in json.loads(answer[1])["error"]


def test_many_downloads_neither_stall_nor_exhaust_the_worker(service):
    worker = psutil.Process(service.worker.process.pid)

    async def ask():
        reader, writer = await asyncio.open_connection(*service.worker.address.split(":"))
        writer.write(b"GET /v1/export?from=2001-01-01 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        return reader, writer

    def running_exports():
        # A child that is suspended between vfork and exec would keep the worker blocked too.
        return [child for child in worker.children() if "varstream.exports" in child.cmdline()]

    async def main():
        clients = [await ask()]
        (maker,) = await asyncio.to_thread(wait_for, running_exports, "the export's process")
        maker.suspend()  # an export that takes as long as the test needs
        clients += [await ask() for _ in range(MOST_DOWNLOADS)]
        answers = [asyncio.ensure_future(reader.readline()) for reader, _ in clients]
        (refused,), _ = await asyncio.wait(answers, return_when=asyncio.FIRST_COMPLETED)
        assert b" 429 " in refused.result()
        assert service.worker.get("/v1/portfolios")[0] == 200
        assert worker.children() == [maker]
        for _, writer in clients:
            writer.close()
        await asyncio.wait(answers)
        return maker

    maker = asyncio.run(main())
    wait_for(lambda: not maker.is_running() and not worker.children(), "the exports to end")
    assert "level=error" not in service.worker.log


def test_a_command_that_is_stopped_leaves_the_old_file(service, tmp_path):
    (path := tmp_path / "risk.xlsx").write_text("yesterday")
    arguments = [*COMMAND, "export", "--out", path, "--from", day(0)]
    with subprocess.Popen(arguments, env=service.environment) as command:
        wait_for(lambda: len(list(tmp_path.iterdir())) > 1, "the unfinished file")
        command.send_signal(signal.SIGTERM)
    assert command.returncode
    assert [each.read_text() for each in tmp_path.iterdir()] == ["yesterday"]


def test_every_date_is_at_its_newest_revision(deployment, monkeypatch):
    deployment.configure(**RISK, partitions=2)
    deployment.serve()
    send(deployment, HISTORY[:-90] + disorder(HISTORY[-90:], random.Random(1)))
    theirs = {"source": "desk", "instrument": "A", "as_of": DATES[-1], "risk": []}
    repeats = [(each.key, each.value) for each in deployment.records(Topic.FORECASTS)[::97]]
    deployment.send(Topic.FORECASTS, [*repeats, encode(theirs), (b"A", b'{"id":"varstream/')])
    deployment.catch_up()
    whole = offline(HISTORY)
    for first, last in ((0, 619), (5, 5), (340, 380), (608, 612), (619, 619)):
        rows, gaps = export(deployment, DATES[first], DATES[last])
        wanted = {k: row for k, row in whole.items() if DATES[first] <= k[1] <= DATES[last]}
        assert_has_rows(rows, wanted)
        assert gaps == []

    for date, cause in [
        (SATURDAY, "that is a weekend"),
        (HOLIDAY, "nothing closed then"),
        (day(900), "no close has come in"),
        (f"{dt.datetime.now(dt.UTC).year + 2}-01-05", "that is in the future"),
    ]:
        with pytest.raises(NoFiguresError, match=f"{cause}.*{DATES[1]} to {DATES[-1]}"):
            export(deployment, date, date)

    restated = action("restate", instrument="A", restated=[{"date": DATES[500], "price": 1.0}])
    withdrawn = action("withdraw", instrument="B", date=DATES[-1], version=9)
    again = [each for each in HISTORY if each["instrument"] == "C"][400:500]
    send(deployment, [restated, withdrawn, action("reset", instrument="C"), *again])
    deployment.run("config", "apply", "--model", "ewma-normal", "--model", "sma-normal")
    deployment.catch_up()
    values = [each.value for each in deployment.records(Topic.FORECASTS)]
    own = [json.loads(each) for each in values if b'"source":"varstream"' in each]
    assert sum("new_models" in each for each in own) == 3
    assert [each["reason"] for each in deployment.messages(Topic.DEAD_LETTERS)] == ["malformed"]
    scores = deployment.messages(Topic.BACKTESTS)
    for first in (0, 300, 369, 450, 499, 615):
        rows, gaps = export(deployment, DATES[first])
        assert_has_rows(rows, expected_rows(own, scores, DATES[first]))
        assert gaps == []

    # After an ordinary week, yesterday's figures must not cost a read of the whole topic.
    week = [day(number) for number in weekday_numbers(625)[620:]]
    closes = [
        {"instrument": name, "date": date, "price": 50.0 + number}
        for number, date in enumerate(week)
        for name in "ABC"
    ]
    send(deployment, closes)
    asked, forecasts = [], Sources.forecasts
    monkeypatch.setattr(Sources, "forecasts", lambda *each: asked.append(each) or forecasts(*each))
    export(deployment, week[-2])
    assert asked
    assert all(newest is not None and newest < 100 for *_, newest in asked)


def test_dates_that_retention_has_deleted_say_so(deployment, platform):
    deployment.configure(**RISK, partitions=1)
    worker = deployment.serve()
    only_a = [each for each in HISTORY if each["instrument"] == "A"]
    late = [each for each in HISTORY if each["instrument"] == "B"][100:]
    send(deployment, only_a)
    send(deployment, late)

    def delete(topic, count):
        deployment.administer(
            lambda admin, name: admin.delete_records(
                {TopicPartition(name, 0): RecordsToDelete(count)}
            ),
            topic,
        )

    delete(Topic.BACKTESTS, -1)
    rows, gaps = export(deployment, DATES[0])
    assert_has_rows(rows, offline(only_a + late))
    assert gaps == []

    delete(Topic.FORECASTS, 49)  # A's of DATES[1] to DATES[49]
    with pytest.raises(NotHeldError, match=f"A for {DATES[9]} are no longer held.*has deleted"):
        export(deployment, DATES[9], DATES[9])
    assert worker.get(f"/v1/export?to={DATES[9]}")[0] == 410
    with pytest.raises(NoFiguresError, match="that is a weekend"):
        export(deployment, SATURDAY, SATURDAY)
    rows, (gap,) = export(deployment, DATES[120], DATES[121])
    assert gap == f"the backtests of A for {DATES[120]} to {DATES[121]} are no longer held"
    assert [("zone" in row, row.get("note")) for row in rows if row["instrument"] == "A"] == [
        (False, "the backtest is no longer held")
    ] * 2
    rows, gaps = export(deployment, DATES[327])  # by now a replay's windows are full
    assert_has_rows(rows, offline(only_a + late, DATES[327]))
    assert gaps == []

    delete(Topic.FORECASTS, 600)
    path, dates = deployment.directory / "part.csv", ("--from", DATES[599], "--to", DATES[601])
    warning = deployment.run("export", "--out", path, *dates).stderr
    assert f"incomplete: the forecasts of A for {DATES[599]} to {DATES[600]} are no" in warning
    marker, *rows = (row for row in read_rows(path) if row["instrument"] == "A")
    assert "no longer held" in marker["note"]
    expected = offline(only_a, DATES[599], DATES[601]).values()
    assert ["var" in row for row in rows] == [False, False, True]
    for name in ("previous_var", "realized", "exceptions"):
        assert [row[name] for row in rows] == pytest.approx([row[name] for row in expected])
    headers = download(worker, f"format=csv&from={DATES[599]}", path)
    assert headers.get_filename().endswith("-incomplete.csv")


@pytest.mark.extended
def test_the_embedded_service_exports_the_past_after_a_restart(tmp_path, monkeypatch):
    kafka, redis = free_addresses(2)
    with closing(Deployment(Addresses(kafka, f"redis://{redis}"), tmp_path)) as deployment:
        deployment.configure(**RISK, partitions=1, batch_size=100)
        worker = deployment.serve("--embedded").ready()
        send(deployment, HISTORY[:-30])
        assert worker.stop() == 0
        worker = deployment.serve("--embedded").ready()
        assert deployment.records(Topic.FORECASTS) == []
        send(deployment, HISTORY[-30:])
        for first in (DATES[0], DATES[600]):
            rows, gaps = export(deployment, first)
            assert_has_rows(rows, offline(HISTORY, first))
            assert gaps == []

        monkeypatch.setattr(archive, "MOST_BYTES", 30_000)
        deployment.call(archive.drop_oldest)
        assert export(deployment, DATES[600])[1] == []
        with pytest.raises(NotHeldError, match="the embedded broker loses its topics"):
            export(deployment, last=DATES[20])

        with Redis.from_url(deployment.settings.redis) as store:  # as release 0.1.0 left it
            store.delete(*store.keys("*:forecast-archive"))
        rows, gaps = export(deployment, DATES[-1])
        assert_has_rows(rows, offline(HISTORY, DATES[-1]), rel=1e-6)
        assert gaps == []
        assert "no longer held" in export(deployment, DATES[-2])[1][0]
        assert worker.stop() == 0
