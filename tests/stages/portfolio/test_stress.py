"""Stress scenarios, the worst of the past and the reverse test, against plain numpy and pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from tests.harness import firm
from tests.harness.book import ewma_covariance
from tests.harness.books import alerts, capital, forecasts, streamed, summary
from tests.harness.contract import check_message
from tests.harness.firm import CLOSES
from tests.harness.histories import action, book, closes, day, garch_returns
from tests.harness.steps import Stream, configure
from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.stages.config.risk import RiskConfig

FULL = CLOSES.ffill()
RETURNS = np.log(FULL).diff().iloc[1:]
SCENARIOS = {
    "past": {"period": f"{day(100)}/{day(125)}"},
    "down": {"shocks": {"*": -0.05, "ES": -0.2, "USD*": 0.0}},
    "spread": {"shocks": {"IBM": -0.1, "CABLE": 0.02}, "propagate": True},
}


def config(scenarios=SCENARIOS, **more):
    settings = firm.config(**more) | {"scenarios": scenarios}
    for each in settings["portfolios"].values():
        each["models"] = ["ewma-normal"]
    return settings


def stress(stream, name="desk"):
    return {each["scenario"]: each for each in forecasts(stream, name)[-1]["portfolio"]["stress"]}


def revalued(name, growth):
    today = FULL.iloc[-1]
    return firm.value(name, pd.DataFrame([today, today * growth])).diff().iloc[-1]


@pytest.fixture(scope="module")
def stream():
    return streamed(config(), firm.closes(FULL))


@pytest.mark.parametrize("name", ["firm", "europe", "uk", "us"])
def test_each_kind_of_scenario_equals_a_revaluation_with_its_currencies(stream, name):
    matrix, shocked = ewma_covariance(RETURNS.T.to_numpy()), [2, 4]
    mean = matrix[:, shocked] @ np.linalg.solve(
        matrix[np.ix_(shocked, shocked)], np.log([0.9, 1.02])
    )
    growths = {
        "past": FULL.iloc[125] / FULL.iloc[100],
        "down": np.array([0.95, 0.95, 0.95, 0.8, 0.95, 1]),
        "spread": np.exp(mean),
    }
    found = {key: (each["pnl"], each["proxied"]) for key, each in stress(stream, name).items()}
    assert found == {key: (pytest.approx(revalued(name, own)), 0) for key, own in growths.items()}


def test_children_and_contributors_add_up(stream):
    for name, found in stress(stream, "firm").items():
        assert sum(found["child_pnl"]) == pytest.approx(found["pnl"])
        assert found["child_pnl"][1] == pytest.approx(stress(stream, "us")[name]["pnl"])
    found = stress(stream, "us")["down"]["contributors"]
    expected = {"ES": -0.2 * 150 * FULL.ES.iloc[-1], "IBM": -0.05 * 7000 * FULL.IBM.iloc[-1]}
    assert {each["instrument"]: each["pnl"] for each in found} == pytest.approx(expected)
    check_message(Topic.FORECASTS, forecasts(stream, "firm")[-1] | {"id": "x"})


def test_a_correction_inside_a_period_changes_its_result():
    stream, prices = streamed(config(), firm.closes(FULL)), FULL.copy()
    prices.loc[day(125), "IBM"] *= 0.8
    stream.send({"instrument": "IBM", "date": day(125), "price": prices.IBM.iloc[125]})
    stream.finish()
    assert stress(stream, "us")["past"]["pnl"] == pytest.approx(
        revalued("us", prices.iloc[125] / prices.iloc[100])
    )


def test_a_new_book_is_stressed_at_once_and_its_limit_has_a_life_cycle():
    scenarios = {"down": {"shocks": {"IBM": -0.1}}}
    stream = streamed(
        config(scenarios, desk={"positions": {"IBM": 1}, "stress_limit": 1e5}), firm.closes(FULL)
    )
    for amount, kinds in [
        (9e5, ["limit_warning"]),
        (1.1e6, ["limit_breach"]),
        (1.2e6, []),
        (-1e6, ["limit_cleared"]),
    ]:
        sent = stream.send(book({"IBM": amount}), topic=Topic.POSITIONS)
        assert [(e["kind"], e["measure"], e["scenario"]) for e in sent[Topic.ALERTS]] == [
            (k, "stress", "down") for k in kinds
        ]
        (found,) = sent[Topic.INTRADAY][0]["portfolio"]["stress"]
        assert (
            found["contributors"][0]["pnl"]
            == summary(stream)["stress"][0]["pnl"]
            == pytest.approx(-0.1 * amount)
        )
        stream.restart()


def test_no_history_takes_a_proxy_or_says_why_and_a_dollar_of_it_changes_nothing():
    prices = FULL.assign(VOD=FULL.VOD.iloc[126:], SAP=FULL.SAP.iloc[126:])
    books = {
        "proxy": {"positions": {"VOD": 1e6, "ES": 3e6}},
        "none": {"positions": {"SAP": 1e6, "ES": 3e6}, "stress_limit": 1},
        "dollar": {"positions": {"SAP": 1, "ES": 3e6}},
    }
    scenarios = {
        "past": SCENARIOS["past"],
        "old": {"period": "1999-01-04/1999-02-01"},
        "ahead": {"period": "2002-01-02/2002-02-01"},
    }
    settings = config(scenarios) | {"portfolios": books, "instruments": {"VOD": {"proxy": "IBM"}}}
    stream, gains = streamed(settings, firm.closes(prices)), FULL.iloc[125] / FULL.iloc[100] - 1
    found = {name: stress(stream, name)["past"] for name in books}
    assert (found["proxy"]["pnl"], found["proxy"]["proxied"]) == (
        pytest.approx(1e6 * gains.IBM + 3e6 * gains.ES),
        0.25,
    )
    assert (found["none"]["pnl"], found["none"]["reason"][:30]) == (
        None,
        "25% of the book has no history",
    )
    assert (found["dollar"]["pnl"], found["dollar"]["proxied"]) == pytest.approx(
        (3e6 * gains.ES, 1 / 3_000_001)
    )
    for name, reason in (("old", "publish those days"), ("ahead", "has not ended")):
        assert stress(stream, "proxy")[name]["pnl"] is None
        assert reason in stress(stream, "proxy")[name]["reason"]
    assert "no scenario can be computed" in alerts(stream, "none")[0]["summary"]


def test_shocks_that_a_singular_covariance_cannot_meet_say_so():
    twins = FULL.assign(ES=FULL.IBM)
    scenarios = {
        name: {"shocks": {"IBM": -0.1, "ES": size}, "propagate": True}
        for name, size in (("alike", -0.1), ("apart", 0.1))
    }
    found = stress(streamed(config(scenarios), firm.closes(twins)), "us")
    assert found["alike"]["pnl"] == pytest.approx(-0.1 * 7150 * FULL.IBM.iloc[-1])
    assert (found["apart"]["pnl"], "singular" in found["apart"]["reason"]) == (None, True)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({"period": "2008-10-10/2008-09-12"}, "is reversed"),
        ({"period": "2008"}, "write it as 2008-09-12/2008-10-10"),
        ({"period": "1980-01-01/2000-01-01"}, "over 5,000 days"),
        ({"shocks": {"UST*": 0.5}}, "'UST\\*' matches no instrument"),
        ({"shocks": {"IBM": -10}}, "is under -100%"),
        ({}, "either a period or shocks"),
    ],
)
def test_a_scenario_that_cannot_work_is_refused(scenario, cause):
    with pytest.raises((ValueError, UserError), match=cause):
        RiskConfig(**config({"bad": scenario})).check_portfolios()


def test_a_total_loss_and_an_absolute_shock():
    settings = config({"s": {"shocks": {"IBM": -1, "ES": -300}}})
    settings["instruments"] = firm.INSTRUMENTS | {"ES": {"changes": "absolute", "multiplier": 50}}
    found = stress(streamed(settings, firm.closes(FULL)), "us")["s"]
    assert found["pnl"] == pytest.approx(-7000 * FULL.IBM.iloc[-1] - 150 * 300)


def test_the_worst_days_and_spans_and_the_reverse_test():
    amounts = np.array([1e6, -4e5])
    desk = {"positions": {"IBM": 1e6, "ES": -4e5}, "reverse_loss": 2e5}
    found = forecasts(streamed(config({}, desk=desk), firm.closes(FULL)))[-1]["portfolio"]
    returns = RETURNS[["IBM", "ES"]]
    daily, spans = (np.expm1(returns.rolling(n).sum()) @ amounts for n in (1, 10))
    assert {e["last"]: e["pnl"] for e in found["worst_days"]} == pytest.approx(
        daily.nsmallest(5).to_dict()
    )
    for each in found["worst_spans"]:
        assert (each["last"], each["pnl"]) == (spans.idxmin(), pytest.approx(spans.min()))
        place = spans.index.get_loc(each["last"])
        spans.iloc[max(place - 9, 0) : place + 10] = np.nan
    root = np.linalg.cholesky(ewma_covariance(returns.T.to_numpy()))
    loses = {"type": "eq", "fun": lambda z: np.expm1(root @ z) @ amounts / 2e5 + 1}
    best = minimize(lambda z: z @ z, [-5, 0], constraints=loses, tol=1e-12)
    assert found["reverse"]["sigmas"] == pytest.approx(best.fun**0.5, rel=1e-6)
    moves = {each["instrument"]: each["move"] for each in found["reverse"]["moves"]}
    assert [moves["IBM"], moves["ES"]] == pytest.approx(np.expm1(root @ best.x), rel=1e-4)
    desk = {"positions": {"IBM": 1e5}, "reverse_loss": 2e5}
    assert (
        forecasts(streamed(config({}, desk=desk), firm.closes(FULL)))[-1]["portfolio"]["reverse"][
            "sigmas"
        ]
        is None
    )


def test_old_history_that_is_published_after_the_scenario_fills_it():
    stream, scenarios = (
        streamed(config({}), firm.closes(FULL.iloc[30:])),
        {"old": {"period": f"{day(18)}/{day(35)}"}},
    )
    stream.send(configure(**config(scenarios)))
    stream.finish()
    assert stress(stream, "uk")["old"]["pnl"] is None
    for _ in range(2):
        sent = stream.send(*firm.closes(FULL.iloc[:30])[::-1])
        assert sent[Topic.DEAD_LETTERS] == []
        stream.restart()
        stream.finish()
        assert stress(stream, "uk")["old"]["pnl"] == pytest.approx(
            revalued("uk", FULL.iloc[35] / FULL.iloc[18])
        )
    stream.send(action("reset", instrument="VOD"), *firm.closes(FULL[["VOD"]].iloc[60:]))
    stream.finish()
    assert stress(stream, "uk")["old"]["pnl"] is None


def test_a_period_and_the_most_turbulent_year_outlive_the_recent_days_at_a_bounded_cost():
    returns = garch_returns(2600, 3)
    returns[300:500] *= 3
    scenarios = {"early": {"period": f"{day(20)}/{day(50)}"}}
    settings = {
        "models": ["ewma-normal"],
        "universes": {"all": {"instruments": ["A"]}},
        "portfolios": {"desk": {"models": ["ewma-normal"]}},
    }
    stream, sizes = Stream(**settings, scenarios=scenarios), []
    stream.send(book({"A": 1e6}, 2590), topic=Topic.POSITIONS)
    for start, end in ((0, 2350), (2350, 2600)):
        stream.send(*closes(returns[start:end], first=start))
        stream.restart()
        sizes.append(len(stream.tables[Topic.UNIVERSES, "archived-returns"]))
    assert sizes[0] == sizes[1] < 500
    assert stress(stream)["early"]["pnl"] == pytest.approx(1e6 * np.expm1(returns[21:51].sum()))
    worst = (
        pd.Series(-1e6 * np.expm1(returns))
        .rolling(250)
        .apply(lambda x: np.sort(x)[-3], raw=True)
        .max()
    )
    assert capital(stream)["stressed_var"] == pytest.approx(worst * 10**0.5)
    # One that is added later comes from the forecaster, which stores more days than a universe.
    scenarios["later"] = {"period": f"{day(900)}/{day(910)}"}
    stream.send(configure(**settings, scenarios=scenarios), action("rebuild"))
    stream.finish()
    assert stress(stream)["later"]["pnl"] == pytest.approx(1e6 * np.expm1(returns[901:911].sum()))


@pytest.mark.reference
def test_autumn_2008_on_a_book_of_2018(varstream, tmp_path):
    if not (path := Path(__file__).parents[4] / "shared/data/series/indices.csv").exists():
        pytest.skip("needs the reference data")
    prices = (
        pd.read_csv(path, index_col="date").loc["2007":"2018-12-31", ["SPX", "NASDAQ"]].dropna()
    )
    prices.to_csv(tmp_path / "prices.csv")
    (tmp_path / "desk.csv").write_text(
        "date,instrument,quantity\n2018-12-03,SPX,1000\n2018-12-03,NASDAQ,-100"
    )
    (tmp_path / "c.toml").write_text(varstream("init", "prices.csv")[1])
    arguments = "prices.csv --positions desk.csv --config c.toml --horizon 1 --report r.html"
    _, printed, _ = varstream("backtest", *arguments.split())
    pnl = (prices.iloc[-1] * (prices.loc["2008-10-10"] / prices.loc["2008-09-12"] - 1)) @ [
        1000,
        -100,
    ]
    for text in (printed, (tmp_path / "r.html").read_text()):
        assert f"{pnl:,.0f} USD" in text
        assert "2008-" in text.partition("stressed VaR")[2][:600]


@pytest.mark.parametrize(
    ("gap", "reason"), [(firm.NAMES, "does not hold all of"), (["IBM"], "above all IBM")]
)
def test_a_gap_inside_a_period_is_never_taken_for_calm_days(gap, reason):
    prices = FULL.copy()
    prices.loc[day(103) : day(120), gap] = np.nan
    found = stress(streamed(config(), firm.closes(prices)), "us")["past"]
    assert (found["pnl"], reason in found["reason"]) == (None, True)
