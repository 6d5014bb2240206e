"""Portfolios and large universes, as a user meets them."""

import json
import urllib.error
import urllib.request

import numpy as np
import pytest

from tests.harness.histories import book, closes, day, encode, market, write_long_csv
from tests.harness.steps import row
from varstream.client import Subscriber
from varstream.messages.topics import Topic

pytestmark = pytest.mark.long

NAMES = ["A", "<b>/1", "C"]


def what_if(worker, body):
    request = urllib.request.Request(
        f"http://{worker.address}/v1/what-if", json.dumps(body).encode()
    )
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, json.load(response)


def test_from_a_file_of_positions_to_status_metrics_and_what_if(deployment):
    deployment.configure(NAMES, models="ewma-normal", **{"portfolios.desk.limit": 1e9})
    worker = deployment.serve()
    rows = [
        f"{day(0)};A;1.000.000",
        f"{day(90)};A;600.000",
        f"{day(90)};A;400.000",
        f"{day(90)};<b>/1;-500.000,5",
    ]
    (deployment.directory / "desk.csv").write_text("\n".join(["Date;Ticker;Amount", *rows]))
    prices = write_long_csv(deployment.directory / "prices.csv", market(NAMES, 150))
    assert "after 2 books" in deployment.run("publish", prices, "--positions", "desk.csv").stdout
    deployment.catch_up()
    offline = deployment.run("backtest", prices, "--positions", "desk.csv", "--json")
    (expected,) = (
        e for e in json.loads(offline.stdout)["instruments"] if e["instrument"] == "portfolio:desk"
    )
    assert expected["forecast"]["portfolio"]["amounts"] == [1e6, -500_000.5]
    assert json.loads(deployment.run("status", "portfolio:desk", "--json").stdout)[
        "instruments"
    ] == [expected]
    assert (
        "Largest contributors to portfolio:desk"
        in deployment.run("status", "portfolio:desk").stdout
    )
    assert (
        json.loads(worker.get("/v1/instruments/portfolio:desk")[1])["forecast"]
        == expected["forecast"]
    )
    assert (
        json.loads(worker.get("/v1/instruments?search=desk")[1])["instruments"][0]["unit"] == "USD"
    )
    labels = {"instrument": "portfolio:desk", "model": "ewma-normal", "confidence": "0.99"}
    assert worker.metric("varstream_value_at_risk", **labels) == row(expected["forecast"])["var"]
    assert worker.metric("varstream_capital_charge") == expected["backtest"]["capital"]["charge"]

    before = deployment.run("status", "--json").stdout
    status, doubled = what_if(worker, {"positions": {"A": 2e6, "<b>/1": -1_000_001}})
    assert (status, row(doubled)["var"]) == (
        200,
        pytest.approx(2 * row(expected["forecast"])["var"]),
    )
    assert (
        what_if(worker, {"positions": {"typo": 1}})[1]["portfolio"]["unmodelled"][0]["reason"]
        == "unknown"
    )
    assert what_if(worker, {"positions": {"A": "1"}}) == (
        400,
        {"error": "positions.A: input should be a valid number"},
    )
    assert what_if(worker, {"positions": {}, "universe": "none"})[0] == 400
    assert what_if(worker, {"positions": {}, "portfolio": "dsek"})[0] == 404
    assert deployment.run("status", "--json").stdout == before

    (deployment.directory / "late.csv").write_text(
        f"date,portfolio,instrument,amount\n{day(50)},desk,C,1"
    )
    assert (
        "older than the universe's last 10"
        in deployment.run("publish", "--positions", "late.csv", status=1).stderr
    )


def test_2000_members_fit_default_limits_and_portfolios_get_every_day(deployment):
    names, returns = (
        [f"S{n}" for n in range(2000)],
        np.random.default_rng(0).normal(0, 0.01, (4, 2000)),
    )
    deployment.configure(names, models="ewma-normal", horizon=1, confidence=0.99)
    worker = deployment.serve()
    deployment.send(Topic.POSITIONS, [encode(book(dict.fromkeys(names, 1e3), 0))])
    deployment.catch_up()
    history = [
        closes([x], name, first=n)[0]
        for n, xs in enumerate(returns)
        for name, x in zip(names, xs, strict=True)
    ]
    deployment.send(Topic.RETURNS, map(encode, history))
    deployment.catch_up()
    matrices = Subscriber(config=deployment.config, from_beginning=True).matrices()
    matrix = next(each for each in matrices if str(each.as_of) == day(3))
    weights = np.array([0.94**3, 0.06 * 0.94**2, 0.06 * 0.94, 0.06])
    np.testing.assert_allclose(matrix.covariance, returns.T * weights @ returns, rtol=0, atol=1e-17)
    profits = [e["realized"] for e in deployment.messages(Topic.FORECASTS) if "portfolio" in e]
    assert profits[1:] == pytest.approx(1e3 * np.expm1(returns[1:]).sum(axis=1))
    assert worker.metric("varstream_dead_letters_total") == 0


def test_a_first_export_that_is_newer_than_the_prices_is_valued(deployment, varstream):
    deployment.configure(NAMES, models="ewma-normal")
    deployment.serve()
    (deployment.directory / "fund.csv").write_text(f"date,instrument,amount\n{day(95)},A,1000")
    prices = write_long_csv(deployment.directory / "prices.csv", market(NAMES, 90, holidays=0))
    files = prices, "--positions", "fund.csv", "--config", deployment.config
    assert "taken as the current book" in varstream("publish", *files)[2]
    deployment.catch_up()
    (served,) = json.loads(varstream("status", "--json", *files[-2:])[1])["portfolios"]
    (offline,) = json.loads(varstream("backtest", "--json", *files)[1])["portfolios"]
    assert served["var"] == offline["var"] > 0
    # A portfolio that has figures keeps the date, on which its P&L depends.
    assert "taken as the current book" not in varstream("publish", *files)[2]
