"""A firm's day on real servers and two workers: live figures, limits, what-if and the grace."""

import json

import pandas as pd
import pytest

from tests.harness import firm
from tests.harness.books import of_portfolio
from tests.harness.deployment import flattened
from tests.harness.firm import CLOSES
from tests.harness.histories import encode
from varstream.client import Portfolios, Subscriber, UserError
from varstream.messages.topics import Topic

pytestmark = pytest.mark.long


def test_from_bars_to_the_api_metrics_status_client_and_what_if(deployment):
    config = firm.config(firm={"limit": 1e6}, us={"loss_limit": 20_000, "limit": 2e5})
    config["scenarios"] = {"past": {"period": f"{CLOSES.index[10]}/{CLOSES.index[30]}"}}
    deployment.configure(**flattened(config), **{"deadline.grace": 2})
    workers = [deployment.serve("--role", "forecaster").ready(), deployment.serve().ready()]
    worker, prices = workers[1], firm.intraday_prices(6)
    prices.iloc[3:, 2] *= 0.9
    deployment.send(Topic.RETURNS, map(encode, [*firm.closes(), *firm.bars(prices.iloc[:5])]))
    deployment.catch_up()

    client = Portfolios(workers[0].address)
    found = {each.portfolio: each for each in client.all()}
    assert list(found) == ["firm", "europe", "de", "uk", "us"]
    for name, each in found.items():
        assert each.live.pnl == pytest.approx(firm.live_pnl(name, prices).iloc[4], abs=0.001)
        assert (each.model, each.zone, each.live.oldest_price.age) == ("multiscale", "green", 0)
    top = found["firm"]
    assert top == client.get("firm")
    assert sum(each.component for each in top.children) == pytest.approx(top.var)
    assert (top.var_change.var, top.var_change.positions) == (top.var, 0)
    assert top.live.var_change.prices == pytest.approx(top.live.next_var - top.var)
    assert top.limit_used == top.live.next_var / 1e6
    labels = {"instrument": "portfolio:us"}
    assert worker.metric("varstream_live_pnl", **labels) == found["us"].live.pnl
    assert worker.metric("varstream_limit_state", measure="loss", **labels) == 2
    summaries = json.loads(worker.get("/v1/portfolios")[1])["portfolios"]
    assert json.loads(deployment.run("status", "--json").stdout)["portfolios"] == summaries
    printed = deployment.run("status").stdout
    assert "% breach" in printed.partition("Portfolios")[2]
    assert f"{top.live.var_change.prices:+,.0f}" in printed.partition("Why VaR changed")[2]
    alerts = Subscriber(config=deployment.config, from_beginning=True, follow=False).alerts()
    today = {each.kind for each in alerts if each.time and each.instrument == "portfolio:us"}
    assert today >= {"intraday_breach", "limit_breach"}

    def answer(route):
        return json.loads(worker.get(f"/v1/{route}")[1])

    assert sum(each.component for each in top.live.children) == pytest.approx(top.live.next_var)
    path = {each["time"]: each["pnl"] for each in answer("intraday-pnl/us")["points"]}
    assert path == pytest.approx(firm.live_pnl("us", prices).iloc[:5].to_dict(), abs=0.001)
    assert "no portfolio 'su'" in answer("intraday-pnl/su")["error"]
    own = answer("alerts?portfolio=us")["alerts"]
    assert {each["instrument"] for each in own} == {"portfolio:us"}
    assert {each["kind"] for each in own if "time" in each} == today
    for brief, whole in zip(answer("overview")["portfolios"], summaries, strict=True):
        assert brief.pop("worst_scenario") == whole["stress"][0]
        assert brief.pop("failed_scenarios") == 0
        assert brief.pop("live").items() < whole["live"].items()
        assert brief.items() < whole.items()

    (past,) = found["us"].stress
    held = pd.Series({"IBM": 7000, "ES": 150}) * prices.iloc[4]
    assert past.pnl == pytest.approx((held * (CLOSES.iloc[30] / CLOSES.iloc[10] - 1)).sum())
    assert worker.metric("varstream_stress_pnl", scenario="past", **labels) == past.pnl
    (standing, asked), _ = (
        e.stress for e in client.what_if("us", scenario={"shocks": {"ES": -0.1}})
    )
    assert (standing.pnl_after, asked.pnl_after) == pytest.approx((past.pnl, -0.1 * held.ES))
    assert sum(each.pnl for each in client.reverse_stress("us", 1e5).moves) == pytest.approx(-1e5)
    printed = deployment.run("what-if", "us", "--shock", "ES=-0.1", "--loss", "1e5").stdout
    assert f"{asked.pnl_after:,.0f} USD" in printed
    assert "standard deviations away" in printed
    assert (
        "is reversed"
        in deployment.run("what-if", "us", "--period", "2001-02-01/2001-01-05", status=1).stderr
    )
    (deployment.directory / "pnl.csv").write_text(
        f"date,portfolio,actual\n{CLOSES.index[-1]},us,-1e9"
    )
    deployment.run("publish", "--pnl", "pnl.csv")
    deployment.catch_up()
    assert client.get("us").capital.exceptions.actual == 1

    # A trade's VaR afterwards is what the service gives once the book has been sent.
    effects = client.what_if("us", quantities={"ibm": -7000}, positions={"SAP": 1e5})
    assert [(each.portfolio, each.var_before) for each in effects] == [
        (name, pytest.approx(found[name].live.next_var)) for name in ("us", "firm")
    ]
    trade = "us", "--quantity", "IBM=-7000", "--amount", "SAP=1e5"
    answer = json.loads(deployment.run("what-if", *trade, "--json").stdout)
    assert answer["effects"] == [each.model_dump() for each in effects]
    assert f"{effects[1].limit_used_after:.0%}" in deployment.run("what-if", *trade).stdout
    (deployment.directory / "us.csv").write_text("instrument,amount,quantity\nES,,3\nSAP,100000,\n")
    whole = "what-if", "us", "--positions", "us.csv"
    proposed = json.loads(deployment.run(*whole, "--json").stdout)["risk"]
    assert pytest.approx(effects[0].var_after) in [row["var"] for row in proposed]
    assert f"{effects[0].var_after:,.0f} USD" in deployment.run(*whole).stdout
    added = json.loads(deployment.run(*whole, "--amount", "SAP=5", "--json").stdout)["portfolio"]
    assert added["amounts"][added["instruments"].index("SAP")] == pytest.approx(100_005)
    deployment.run("publish", "--positions", "us.csv")
    for each in effects:
        assert client.get(each.portfolio).live.next_var == pytest.approx(each.var_after)
    with pytest.raises(UserError, match="a quantity of IMB has no price"):
        client.what_if("us", quantities={"IMB": 1})
    with pytest.raises(UserError, match="there is no portfolio 'a/b'"):
        client.get("a/b")
    assert (
        "it has de, europe" in deployment.run("what-if", "su", "--amount", "ES=1", status=1).stderr
    )

    deployment.send(Topic.RETURNS, map(encode, firm.bars(prices.iloc[5:].drop(columns="VOD"))))
    worker.wait_for(lambda: client.get("uk").live.time > top.live.time, "the grace to end")
    last = of_portfolio(deployment.messages(Topic.INTRADAY), "uk")[-1]
    assert (last["oldest_price"]["instrument"], last["oldest_price"]["age"]) == ("VOD", 60)
    assert deployment.records(Topic.DEAD_LETTERS) == []


def test_a_day_closes_at_its_deadline_although_bars_keep_coming(deployment):
    deployment.configure(**flattened(firm.config()), **{"deadline.quiet": 2})
    worker = deployment.serve().ready()
    deployment.send(Topic.RETURNS, map(encode, firm.closes(CLOSES.iloc[:5])[:-1]))
    bars = iter(firm.bars(firm.intraday_prices(800, number=5)[["IBM"]]))
    client = Portfolios(worker.address)

    def has_closed():
        deployment.send(Topic.RETURNS, [encode(next(bars))])
        return any(str(each.as_of) == CLOSES.index[4] for each in client.all())

    worker.wait_for(has_closed, "the deadline")
