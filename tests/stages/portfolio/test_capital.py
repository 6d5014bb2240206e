"""Capital, against plain numpy and scipy, and the worked example of docs/capital.md."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.harness.books import capital, forecasts, streamed
from tests.harness.contract import check_message
from tests.harness.histories import book, closes, day, garch_returns
from tests.harness.steps import Stream, row
from varstream.messages.topics import Topic
from varstream.models.portfolio.stress import conditional_mean, most_likely_loss
from varstream.stages.config.risk import RiskConfig
from varstream.validation import basel, frtb

DAYS = 620
RETURNS = pd.DataFrame({name: garch_returns(DAYS, seed) for seed, name in enumerate("ABC")})
RETURNS.iloc[100:250] *= 3
AMOUNTS = pd.Series({"A": 1e6, "B": -5e5, "C": 3e5})
CONFIG = {
    "models": ["ewma-normal"],
    "horizon": [1],
    "universes": {"all": {"instruments": [*"ABC"]}},
    "instruments": {
        "B": {"risk_class": "equity", "liquidity_horizon": 20},
        "C": {"risk_class": "commodity", "liquidity_horizon": 60},
    },
}
DOCS = Path(__file__).parents[3] / "docs"


def after(returns=RETURNS, first=DAYS - 70, records=(), **desk):
    history = [
        c for name in returns for c in closes(returns[name], name) if not np.isnan(c["log_return"])
    ]
    settings = CONFIG | {"portfolios": {"desk": {"models": ["ewma-normal"]} | desk}}
    return streamed(
        settings,
        sorted(history, key=lambda c: c["date"]),
        [book(AMOUNTS.to_dict(), first), *records],
    )


def shortfall(profits):
    """The mean of the worst 2.5%, with the right share of the scenario on the edge."""
    losses, count = np.sort(-np.asarray(profits))[::-1], 0.025 * len(profits)
    return (losses[: int(count)].sum() + (count % 1) * losses[int(count)]) / count


def adjusted(days, held):
    spans = np.expm1(days.rolling(10).sum().dropna())

    def es(names):
        names = [name for name in names if name in held]
        return shortfall(spans[names] @ AMOUNTS[names]) if names else 0

    return np.sqrt(es("ABC") ** 2 + es("BC") ** 2 + (2 + 2) * es("C") ** 2)


def window(found):
    return RETURNS.iloc[
        [n for n in range(DAYS) if found["stressed_from"] <= day(n) <= found["stressed_to"]]
    ]


def test_stressed_var_and_frtb_equal_a_plain_calculation():
    stream = after()
    found, losses = capital(stream), -np.expm1(RETURNS) @ AMOUNTS
    highest = losses.rolling(250).apply(lambda x: np.sort(x)[-3], raw=True).max()
    stressed = window(found)
    assert len(stressed) == 250
    assert found["stressed_var"] == pytest.approx(highest * 10**0.5)
    assert np.sort(losses[stressed.index])[-3] == pytest.approx(highest)
    assert found["stressed_es"] == pytest.approx(shortfall(-losses[stressed.index]) * 10**0.5)
    by_class = {"commodity": adjusted(stressed, "C"), "equity": adjusted(stressed, "AB")}
    whole = adjusted(stressed, "ABC")
    imcc = (whole + sum(by_class.values())) / 2
    assert found["frtb"].pop("by_class") == pytest.approx(by_class)
    assert found["frtb"] == pytest.approx(
        {
            "liquidity_adjusted_es": adjusted(RETURNS.iloc[-250:], "ABC"),
            "stress_calibrated_es": whole,
            "imcc": imcc,
            "average_imcc": imcc,
            "assumed": 1 / 1.8,
        }
    )
    assert found["frtb_charge"] == pytest.approx(found["frtb_multiplier"] * imcc)
    assert found["charge_with_stress"] == pytest.approx(
        found["charge"] + found["multiplier"] * found["stressed_var"]
    )
    check_message(Topic.BACKTESTS, stream.topics[Topic.BACKTESTS][-1])


def test_a_fixed_window_and_a_position_that_has_no_history_in_it():
    young = RETURNS.assign(C=RETURNS.C.iloc[330:])
    found = capital(after(young, DAYS - 3, stressed_period=f"{day(9)}/{day(374)}"))
    assert (found["stressed_from"], found["stressed_to"]) == (day(10), day(374))
    assert found["stressed_proxied"] == pytest.approx(0.3 / 1.8)
    ratio = adjusted(RETURNS.iloc[-250:], "ABC") / adjusted(RETURNS.iloc[-250:], "AB")
    assert found["frtb"]["stress_calibrated_es"] == pytest.approx(
        adjusted(window(found), "AB") * max(ratio, 1)
    )
    missing = capital(after(first=DAYS - 3, stressed_period="1999-01-01/2000-01-01"))
    assert "lacks the history of 1999" in missing["stressed_reason"]
    assert not {"stressed_var", "charge_with_stress"} & missing.keys()


def test_a_large_new_listing_does_not_hide_the_crisis_before_it():
    young = RETURNS.assign(A=RETURNS.A.iloc[340:])
    found = capital(after(young, DAYS - 3))
    assert found["stressed_from"] < day(250)
    assert (found["history_from"], found["stressed_proxied"]) == (day(0), pytest.approx(1 / 1.8))
    with pytest.raises(ValueError, match="is for twelve months"):
        after(stressed_period="2001-01-01/2001-02-01")


def pnl(version=0, **by_kind):
    days = {}
    for kind, series in by_kind.items():
        for number, value in series.items():
            days.setdefault(day(number), {})[kind] = value
    return {"portfolio": "desk", "pnl": days, "version": version}


def test_exceptions_are_counted_against_both_kinds_of_pnl_however_late_they_come():
    stream = after(first=DAYS - 255)
    before, own = capital(stream), np.expm1(RETURNS.iloc[-250:]) @ AMOUNTS
    limits = np.array(
        [[row(e, confidence=c)["var"] for c in (0.99, 0.975)] for e in forecasts(stream)[-251:-1]]
    )

    def count(profits):
        return (~(profits.reindex(own.index).to_numpy()[:, None] >= -limits)).sum(axis=0).tolist()

    assert [before["exceptions"][key] for key in ("at_99", "at_975")] == count(own)
    assert (before["desk_passes"], before["exceptions"]["actual"]) == (True, None)
    hypothetical = own + np.random.default_rng(0).normal(0, 2000, 250)
    actual = (own - 9000).drop(own.index[[50, 60]])
    record = pnl(actual=actual, hypothetical=hypothetical)
    sent = stream.send(record, topic=Topic.POSITIONS)
    assert [each["supersedes_from"] for each in sent[Topic.FORECASTS]] == [day(DAYS - 1)]
    found = capital(stream)
    assert found["exceptions"] == {
        "days": 250,
        "at_99": count(actual)[0],
        "at_975": count(actual)[1],
        "hypothetical": count(hypothetical)[0],
        "actual": count(actual)[0],
    }
    assert (found["multiplier"], found["frtb_multiplier"], found["desk_passes"]) == (4, 2, False)
    assert found["attribution"] == {
        "days": 250,
        "spearman": pytest.approx(stats.spearmanr(own, hypothetical).statistic),
        "ks": pytest.approx(stats.ks_2samp(own, hypothetical).statistic),
        "zone": "green",
    }
    assert capital(after(first=DAYS - 255, records=[record])) == found
    stream.restart()
    assert stream.send(record, topic=Topic.POSITIONS)[Topic.FORECASTS] == []
    stream.send(
        pnl(2, actual=own.iloc[:-2]), pnl(1, actual=actual.iloc[:-2]), topic=Topic.POSITIONS
    )
    assert (
        capital(stream)["exceptions"]["actual"]
        == count(pd.concat([own.iloc[:-2], actual.iloc[-2:]]))[0]
    )


def test_a_day_without_a_var_or_a_pnl_counts_and_a_short_record_does_not_pass():
    unknown = [book({"TYPO": 1e6}, DAYS - 20), book(AMOUNTS.to_dict(), DAYS - 15)]
    plain, found = (capital(after(first=DAYS - 30, records=each)) for each in ((), unknown))
    assert (plain["exceptions"]["at_99"], found["exceptions"]["at_99"]) == (1, 6)
    assert (plain["desk_passes"], found["multiplier"], found["averaged_days"]) == (None, 3.5, 25)


def test_pnl_of_a_day_that_the_book_lacks_is_added_to_its_next_day():
    holiday = DAYS - 10
    actual = pd.Series(0.0, range(DAYS - 20, DAYS))
    actual[holiday] = -1e7
    stream = after(RETURNS.drop(holiday).reindex(RETURNS.index), DAYS - 30, [pnl(actual=actual)])
    assert capital(stream)["exceptions"]["actual"] == 1
    stream.send(pnl(actual={holiday + 1: 1e7}), topic=Topic.POSITIONS)
    assert capital(stream)["exceptions"]["actual"] == 0


def test_pnl_for_a_portfolio_that_nobody_knows_is_refused():
    (letter,) = Stream(**CONFIG).send(pnl(actual={1: 5}), topic=Topic.POSITIONS)[Topic.DEAD_LETTERS]
    assert letter["cause"] == "desk has no book; send one before its P&L"


def test_a_file_of_pnl(varstream, tmp_path):
    RETURNS.iloc[:90].set_axis([day(n) for n in range(90)]).rename_axis("date").to_csv(
        tmp_path / "r.csv"
    )
    (tmp_path / "desk.csv").write_text("instrument,amount\nA,1")
    rows = (f"{day(n)};desk;-1.000,5;" for n in range(80, 90))
    (tmp_path / "pnl.csv").write_text("\n".join(["Date;Desk;Actual P&L;Hypothetical P&L", *rows]))
    arguments = [
        "backtest",
        "r.csv",
        "--values",
        "log-return",
        "--model",
        "multiscale",
        "--positions",
        "desk.csv",
        "--pnl",
    ]
    assert "too few days: 10 exceptions at 99%" in varstream(*arguments, "pnl.csv")[1]
    (tmp_path / "yen.csv").write_text(f"date,portfolio,actual,currency\n{day(85)},desk,-9,JPY")
    assert "desk is in USD, not JPY" in varstream(*arguments, "yen.csv")[2]
    assert "holds no P&L" in varstream(*arguments, "desk.csv")[0]


@pytest.mark.parametrize(
    ("correlation", "distance", "zone"),
    [
        (0.81, 0.088, "green"),
        (0.8, 0.088, "amber"),
        (0.81, 0.09, "amber"),
        (0.7, 0.12, "amber"),
        (0.69, 0, "red"),
        (1, 0.124, "red"),
    ],
)
def test_the_zones_of_pnl_attribution(correlation, distance, zone):
    assert frtb.attribution_zone(250, correlation, distance) == zone
    assert frtb.attribution_zone(249, correlation, distance) is None


def test_the_worked_examples_of_the_manual():
    pages = (DOCS / "capital.md").read_text() + (DOCS / "stress.md").read_text()
    shown = dict(re.findall(r"^\| ([^|]+) \|.*\*\*(-?[\d.]+)\*\*", pages, re.M))
    covariance = np.array([[4, 1], [1, 1]]) * 1e-4
    _, sigmas = most_likely_loss(
        np.array([100.0, 100]), np.zeros(2, bool), covariance.__matmul__, 14
    )
    front_office, ours = np.array([1.0, 2, 3, 4]), np.array([1.0, 3, 2, 5])
    computed = {
        "Charge": basel.charge(100, 80, basel.multiplier(6, 0.99), 10),
        "Charge with stress": 290 + basel.charge(200, 190, 3.5, 0),
        "Liquidity-adjusted ES": frtb.liquidity_adjusted(
            {10: 100, 20: 60, 40: 30, 60: 30, 120: 0}.get
        ),
        "Stress-calibrated ES": 200 * frtb.stress_ratio(110, 100),
        "IMCC": frtb.imcc(220, [180, 100]),
        "FRTB charge": basel.charge(250, 240, basel.frtb_multiplier(6), 0),
        "Spearman": frtb.spearman(front_office, ours),
        "Kolmogorov-Smirnov": frtb.kolmogorov_smirnov(front_office, ours),
        "Propagation": conditional_mean(covariance[:, :1], np.array([0]), np.log([0.9]))[1],
        "Reverse test": sigmas,
    }
    assert {name: float(text) for name, text in shown.items()} == pytest.approx(computed, rel=1e-3)
    for text in re.findall(r"```toml\n(.*?)```", pages, re.S):
        RiskConfig(**tomllib.loads(text))
