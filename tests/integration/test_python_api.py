"""The Python API beside `varstream backtest`, and the examples of docs/python.md."""

import json

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from tests.analysis.portfolio.market import market
from tests.docs.pages import ROOT
from varstream.analysis import portfolio_risk

pytestmark = pytest.mark.long

CONFIG = """
[instruments.VOD]
currency = "GBP"
multiplier = 0.01
[instruments.ES]
currency = "USD"
multiplier = 50
[portfolios.firm]
limit = 20_000
stress_limit = 1e6
[portfolios.uk]
parent = "firm"
currency = "GBP"
[portfolios.us]
parent = "firm"
[scenarios.fall]
shocks = { ES = -0.1 }
propagate = true
[scenarios.june]
period = "2021-06-01/2021-07-01"
"""


def test_a_tree_has_the_figures_of_the_command(varstream, tmp_path):
    prices = market(290, ["VOD", "ES", "GBPUSD", "NEW"]) / [1, 1, 75, 1]
    prices.iloc[[50, 120, 270], 0] = prices.iloc[:100, 3] = np.nan
    prices.iloc[200:210, 1] = prices.iloc[199, 1]
    prices.iloc[230, 0] = 0
    dates = prices.index[[0, 150, 289]]
    uk = pd.DataFrame({"VOD": [1e5, 3e5, 2e5]}, dates)
    us = pd.DataFrame({"ES": [-20, 40, 90], "NEW": [0, 500, 700]}, dates)
    rows = pd.concat({"uk": uk.stack(), "us": us.stack()})
    rows = rows[rows != 0].rename_axis(["portfolio", "date", "instrument"]).rename("quantity")
    rows.to_csv(tmp_path / "books.csv")
    prices.rename_axis("date").to_csv(tmp_path / "prices.csv")
    (tmp_path / "risk.toml").write_text(CONFIG)
    flags = "--positions", "books.csv", "--config", "risk.toml", "--horizon", 1, "--json"
    code, printed, _ = varstream("backtest", "prices.csv", *flags)
    assert code == 0
    command = json.loads(printed)

    with pytest.warns(UserWarning, match="refused"):
        found = portfolio_risk(
            prices,
            quantities={"uk": uk, "us": us},
            portfolios={
                "firm": {"limit": 20_000, "stress_limit": 1e6},
                "uk": {"parent": "firm", "currency": "GBP"},
                "us": {"parent": "firm"},
            },
            instruments=pd.DataFrame(
                {"currency": ["GBP", "USD"], "multiplier": [0.01, 50]}, ["VOD", "ES"]
            ),
            scenarios={"fall": {"ES": -0.1, "propagate": True}, "june": "2021-06-01/2021-07-01"},
            horizon=1,
        )

    def same(row, message, *fields):
        assert [row[each] for each in fields] == [message[each] for each in fields]

    assert list(found.summary.index) == [each["portfolio"] for each in command["portfolios"]]
    for each in command["portfolios"]:
        name = each["portfolio"]
        same(found.summary.loc[name], each, "currency", "model", "var", "es", "zone")
        same(found.var_change.loc[name], each["var_change"], "change", "positions", "prices")
        same(found.capital.loc[name], each["capital"], "charge", "stressed_var", "frtb_charge")
        assert found.stress.loc[name, "pnl"].tolist() == [one["pnl"] for one in each["stress"]]
    firm = command["portfolios"][0]
    assert found.limits["used"].tolist() == [each["used"] for each in firm["limits"]]
    assert found.summary["component"].tolist()[1:] == [e["component"] for e in firm["children"]]
    scores = [row for row in command["scores"] if row["instrument"].startswith("portfolio:")]
    assert len(scores) == len(found.scores) == 12
    for row in scores:
        key = row["instrument"].removeprefix("portfolio:"), row["model"], row["confidence"]
        same(found.scores.loc[(*key, 1, "all")], row, "days", "exceptions", "kupiec")
        assert found.backtest.loc[key, "exception"].sum() == row["exceptions"]
    assert found.data_quality["summary"].tolist() == [e["summary"] for e in command["data_quality"]]
    assert found.data_quality["problem"].tolist() == ["stale_price"]
    assert found.refused["reason"].tolist() == ["non_positive_price"] * command["refused"] != []


def test_the_examples_run_and_print_what_the_page_shows(tmp_path, monkeypatch, capsys, recwarn):
    monkeypatch.chdir(tmp_path)
    page, names, printed = (ROOT / "docs" / "python.md").read_text(), {}, []
    for block in (each for each in MarkdownIt().parse(page) if each.type == "fence"):
        if block.info == "python":
            exec(block.content, names)
            printed.append(capsys.readouterr().out)
        elif block.info == "text":
            assert block.content.split() == printed[-1].split()
    assert sum(map(bool, printed)) == page.count("```text") > 0
    assert (tmp_path / "desk.html").exists()
    assert [str(each.message) for each in recwarn if each.category is UserWarning] == []
