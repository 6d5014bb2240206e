"""The result's frames, its what-if and how it shows."""

import importlib
import sys
from html import escape

import pandas as pd
import pytest

from tests.analysis.portfolio.market import BOOK, PRICES, quick
from varstream.analysis import PortfolioRisk, UserError, evaluate

MARKUP = '<img src=x onerror="alert(1)">'
FRAMES = [
    name
    for name, member in vars(PortfolioRisk).items()
    if isinstance(member, property) and name != "warnings"
]


@pytest.fixture(scope="module")
def firm():
    return quick(
        PRICES.rename(columns={"C": f"{MARKUP}C"}),
        positions={f"{MARKUP}desk": {f"{MARKUP}C": 500}, "other": BOOK},
        portfolios={f"{MARKUP}desk": {"parent": "firm", "limit": 1}, "other": {"parent": "firm"}},
        scenarios={f"{MARKUP}fall": {"*": -0.1}},
    )


def test_names_stay_text_in_a_notebook_and_in_the_report(firm, tmp_path, monkeypatch):
    monkeypatch.setattr("varstream.reports.html.page.chart", lambda *_: "")  # slow to draw
    firm.write_report(tmp_path / "report.html")
    verdict = evaluate(pd.Series([1, -3], name=MARKUP), {f"{MARKUP}var": [2, 2]})._repr_html_()
    for page, ends in (
        (firm._repr_html_(), ["desk", "C", "fall"]),
        ((tmp_path / "report.html").read_text(), ["desk", "C", "fall"]),
        (verdict, [",", "var"]),
    ):
        assert "<img src=x" not in page
        assert all(escape(MARKUP + end).replace("&quot;", "&#34;") in page for end in ends)


def test_a_trade_is_followed_up_the_tree_and_changes_nothing(firm):
    before = firm.summary
    effects = firm.what_if("other", positions=-pd.Series(BOOK))
    assert list(effects.index) == ["other", "firm"]
    assert effects["var_before"].tolist() == before.loc[["other", "firm"], "var"].tolist()
    assert effects["var_after"].tolist() == pytest.approx([0, before.loc[f"{MARKUP}desk", "var"]])
    assert firm.what_if("other", positions={"A": 0})["change"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("name", "trade", "message"),
    [
        (None, {"positions": BOOK}, "first name the portfolio"),
        ("nobody", {"positions": BOOK}, "one of"),
        ("other", {}, "give the trade"),
        ("other", {"positions": {"Z": 1}}, "no prices or returns for Z"),
        ("other", {"positions": {"A": float("nan")}}, "is NaN"),
        ("other", {"positions": {"other": BOOK}}, "by instrument alone"),
        ("other", {"scenario": {"A": -10}}, "write a fall of 10% as -0.1"),
        ("other", {"scenario": "autumn"}, "is no period"),
    ],
)
def test_a_mistaken_trade_gets_its_remedy(firm, name, trade, message):
    with pytest.raises(UserError, match=message):
        firm.what_if(name, **trade)


def test_a_book_of_one_day_has_every_frame_and_says_that_it_has_no_backtest(firm):
    found = quick(PRICES, positions={PRICES.index[-1]: BOOK})
    assert found.summary["var"].item() == firm.summary.loc["other", "var"]
    assert found.backtest.empty
    assert "too short a history for a backtest: book" in repr(found)
    for name in FRAMES:
        assert getattr(found, name).index.names == getattr(firm, name).index.names


def test_only_portfolio_risk_needs_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    monkeypatch.delattr("varstream.analysis")
    for name in [name for name in sys.modules if name.startswith("varstream.analysis")]:
        monkeypatch.delitem(sys.modules, name)
    analysis = importlib.import_module("varstream.analysis")
    assert "<table" in analysis.evaluate([1, -3], [2, 2])._repr_html_()
    with pytest.raises(UserError, match="pip install pandas"):
        analysis.portfolio_risk()
