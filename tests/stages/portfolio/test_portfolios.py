"""Portfolios through all the stages. Expected figures are worked out here, in plain numpy."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from tests.harness.contract import check_message
from tests.harness.histories import action, book, closes, day, disorder, garch_returns, market
from tests.harness.steps import Stream, configure, row
from tests.harness.subscriber import outcome, standing, standing_alerts
from varstream.messages.topics import Topic

DAYS = 200
COMMON = garch_returns(DAYS, 9)
RETURNS = np.array([0.6 * COMMON + garch_returns(DAYS, seed) for seed in range(3)]).T
HISTORY = sorted(
    (close for name, own in zip("ABC", RETURNS.T, strict=True) for close in closes(own, name)),
    key=lambda close: close["date"],
)
AMOUNTS = np.array([1e6, -4e5, 2e5])
BOOK = dict(zip("ABC", AMOUNTS.tolist(), strict=True))
MODELS = ["ewma-fhs", "ewma-normal", "multiscale", "hs"]
QUANTILE = norm.ppf(0.99)
CONFIG = {
    "models": ["ewma-normal"],
    "calibration": {"first": 100, "every": 20},
    "universes": {"u": {"instruments": [*"ABC"]}},
}


def after(history=HISTORY, books=(), config=(), **portfolio):
    stream = Stream(
        **CONFIG | {"portfolios": {"desk": {"conversion": "linear"} | portfolio}} | dict(config)
    )
    stream.send(*books, topic=Topic.POSITIONS)
    stream.send(*history)
    stream.finish()
    return stream


def of(stream, topic=Topic.FORECASTS, name="portfolio:desk", source="varstream"):
    found = standing(stream.topics[topic])
    return [message for key, message in found.items() if key[:2] == (source, name)]


def ewma(returns, decay=0.94):
    matrix = np.outer(returns[0], returns[0])
    for each in returns[1:]:
        matrix = decay * matrix + (1 - decay) * np.outer(each, each)
    return matrix


def test_both_methods_equal_a_plain_calculation():
    stream = after(positions=BOOK, currency="EUR")
    forecast, covariance = of(stream)[-1], ewma(RETURNS)
    assert (forecast["unit"], forecast["realized"]) == ("EUR", pytest.approx(RETURNS[-1] @ AMOUNTS))
    normal, var = row(forecast), QUANTILE * np.sqrt(AMOUNTS @ covariance @ AMOUNTS)
    alone = QUANTILE * np.sqrt(covariance.diagonal()) @ np.abs(AMOUNTS)
    assert (normal["var"], normal["diversification"]) == pytest.approx(
        (var, alone - var), rel=1e-12
    )
    assert row(forecast, horizon=10)["var"] == pytest.approx(var * 10**0.5, rel=1e-12)

    variances, shocks = np.mean(RETURNS**2, axis=0), []
    for each in RETURNS:
        shocks.append(each / np.sqrt(variances))
        variances = 0.94 * variances + 0.06 * each**2
    losses = np.sort(-(shocks * np.sqrt(covariance.diagonal())) @ AMOUNTS)
    simulated = row(forecast, "ewma-fhs", 0.975)
    assert forecast["risk"][0]["model"] == "ewma-fhs"
    assert simulated["var"] == pytest.approx(np.quantile(losses, 0.975, method="inverted_cdf"))
    assert simulated["es"] == pytest.approx(losses[-5:].mean())
    for topic in (Topic.FORECASTS, Topic.BACKTESTS):
        check_message(topic, stream.topics[topic][-1])


def test_one_instrument_is_that_instrument_also_on_its_holidays():
    history = [close for close in HISTORY if (close["instrument"], close["date"]) != ("A", day(90))]
    config = {"models": ["ewma-normal", "ewma-fhs"], "calibration": {"first": 100, "every": 1}}
    stream = after(history, config=config, positions={"A": 1000})
    for mine, own in zip(of(stream)[100:], of(stream, name="A")[100:], strict=True):
        for each in own["risk"]:
            found = row(mine, each["model"], each["confidence"], each["horizon"])
            assert [found["var"], found["es"]] == pytest.approx(
                [1000 * each["var"], 1000 * each["es"]],
                rel=1e-3 if "fhs" in each["model"] else 1e-12,
            )
    hits = [
        [row(each)["hit"] for each in of(stream, Topic.BACKTESTS, name)]
        for name in ("portfolio:desk", "A")
    ]
    assert hits[0] == hits[1] != []


@pytest.mark.parametrize("conversion", ["linear", "exact"])
def test_marginals_are_slopes_and_components_add_up(conversion):
    stream = after(positions=BOOK, conversion=conversion, models=MODELS)

    def now(amounts):
        sent = stream.send(book(dict(zip("ABC", amounts, strict=True))), topic=Topic.POSITIONS)
        return [each for each in sent[Topic.INTRADAY][0]["risk"] if each["confidence"] == 0.99]

    bumps = [(now(AMOUNTS + step), now(AMOUNTS - step)) for step in np.eye(3)]
    for index, found in enumerate(now(AMOUNTS)):
        slopes = [(up[index]["next_var"] - down[index]["next_var"]) / 2 for up, down in bumps]
        if found["model"] == "ewma-normal":
            assert found["marginal"] == pytest.approx(slopes, rel=1e-6)
        elif found["model"] == "multiscale":  # whose leverage and tail are held fixed
            assert found["marginal"] == pytest.approx(slopes, abs=0.1 * max(slopes))
        assert found["component"] == pytest.approx(found["marginal"] * AMOUNTS, rel=1e-12)
        assert sum(found["component"]) == pytest.approx(found["next_var"], rel=1e-12)


@pytest.mark.parametrize("amount", [1e6, -1e6])
def test_the_exact_conversion_is_equation_4_32(amount):
    forecast = of(after(positions={"A": amount}, conversion="exact"))[-1]
    volatility = np.sign(amount) * np.sqrt(ewma(RETURNS)[0, 0])

    def var(confidence):
        return amount * (1 - np.exp(-norm.ppf(confidence) * volatility))

    assert row(forecast)["var"] == pytest.approx(var(0.99), rel=1e-12)
    assert row(forecast)["es"] == pytest.approx(quad(var, 0.99, 1)[0] / 0.01, rel=1e-6)
    assert forecast["realized"] == pytest.approx(amount * np.expm1(RETURNS[-1, 0]))


def test_long_and_short_the_same_series_has_no_risk():
    history = [*closes(RETURNS[:, 0], "A"), *closes(RETURNS[:, 0], "B")]
    for each in of(after(history, positions={"A": 1e6, "B": -1e6}, models=MODELS))[-1]["risk"]:
        assert each["var"] == each["es"] == 0
        assert np.isfinite(each.get("component", 0)).all()


def test_a_position_in_a_yield_is_money_for_each_unit():
    history, config = (
        closes(np.cumsum(RETURNS[:, 0]), field="price"),
        {"instruments": {"A": {"changes": "absolute"}}},
    )
    forecast = of(after(history, config=config, positions={"A": -1e4}, conversion="exact"))[-1]
    assert forecast["realized"] == pytest.approx(-1e4 * RETURNS[-1, 0])
    assert row(forecast)["var"] == pytest.approx(1e4 * QUANTILE * np.sqrt(ewma(RETURNS[1:])[0, 0]))


def test_what_cannot_be_modelled_is_reported_and_never_riskless():
    history = [close for close in HISTORY if close["instrument"] != "C" or close["date"] > day(190)]
    stream = after(history, positions={"A": 1e6, "C": 1e6, "typo": -1e6})
    forecast, variances = of(stream)[-1], [*ewma(RETURNS).diagonal()[:2], ewma(RETURNS[191:])[2, 2]]
    assert forecast["portfolio"]["unmodelled"] == [
        {"instrument": "C", "reason": "short_history"},
        {"instrument": "typo", "reason": "unknown"},
    ]
    expected = 1e6 * QUANTILE * (np.sqrt(variances[0]) + 2 * np.sqrt(max(variances)))
    assert (row(forecast)["var"], sum(row(forecast)["component"])) == pytest.approx([expected] * 2)
    assert (row(forecast)["ready"], forecast["realized"], of(stream, Topic.BACKTESTS)) == (
        False,
        None,
        [],
    )


def test_a_young_member_shortens_the_simulation_and_a_silent_one_is_reported():
    def last(first, end):
        history = [
            c for c in HISTORY if c["instrument"] != "C" or day(first) <= c["date"] < day(end)
        ]
        return of(after(history, positions={"A": 1, "C": 1e6}))[-1]

    assert {each["model"] for each in last(120, DAYS)["risk"]} == {"ewma-normal"}  # 80 of 100 days
    found = last(90, DAYS)
    assert row(found, "ewma-fhs", 0.975)["var"] == pytest.approx(
        row(found, confidence=0.975)["var"], rel=0.3
    )
    assert last(0, 170)["portfolio"]["unmodelled"] == [{"instrument": "C", "reason": "silent"}]


def test_an_undated_book_replaces_one_that_is_dated_ahead_and_a_wrong_currency_is_refused():
    stream = after(HISTORY[:-9], positions=BOOK)
    books = book({"A": 1}, 199, version=3), book({"A": 2}), book({"A": 3}, currency="JPY")
    (letter,) = stream.send(*books, topic=Topic.POSITIONS)[Topic.DEAD_LETTERS]
    assert letter["cause"].startswith("desk is in USD, not JPY")
    stream.send(*HISTORY[-9:])
    assert of(stream)[-1]["portfolio"]["amounts"] == [2]


def test_files_of_positions_add_up_and_only_a_date_dates_them(varstream, tmp_path):
    (tmp_path / "a.csv").write_text("instrument,amount,maturity\nA,5,2001-06-01\nB,6,2001-09-03")
    (tmp_path / "b.csv").write_text("portfolio,ticker,amount,ccy\nb,A,5,USD\nb,B,6,JPY")
    (tmp_path / "c.csv").write_text(
        "As of,portfolio,ticker,amount\n2001-01-02,c,A,5\n2001-01-03,c,A,6"
    )
    told = varstream("publish", "--dry-run", "--positions", "a.csv", "--positions", "c.csv")[2]
    assert "portfolio a: 1 book with 2 positions in money, gross 11.00, net 11.00" in told
    assert "portfolio c: 2 books, the last dated 2001-01-03 with 1 position" in told
    assert (
        "line 3: a book has one currency"
        in varstream("publish", "--dry-run", "--positions", "b.csv")[0]
    )


def test_profit_is_on_yesterdays_book_and_a_change_in_the_open_day_is_not_scored():
    stream = after(HISTORY[:-3], [book({"A": 1e6}, 0), book({"B": 1e6}, 150)], limit=1e5)
    profits = [each["realized"] for each in of(stream)]
    assert profits[150:152] == pytest.approx([1e6 * RETURNS[150, 0], 1e6 * RETURNS[151, 1]])
    sent = stream.send(book({"C": 2e7}, 199), book({"C": 3e7}), topic=Topic.POSITIONS)
    (intraday,), (alert, _) = sent[Topic.INTRADAY], sent[Topic.ALERTS]
    check_message(Topic.INTRADAY, intraday)
    assert (alert["kind"], alert["limit"], sent[Topic.FORECASTS]) == ("limit_breach", 1e5, [])
    assert row(intraday)["next_var"] == pytest.approx(
        3e7 * QUANTILE * np.sqrt(ewma(RETURNS[:-1])[2, 2])
    )
    closed = stream.send(*HISTORY[-3:])
    assert of(stream)[-1]["realized"] == pytest.approx(1e6 * RETURNS[-1, 1])
    assert [each["date"] for each in closed[Topic.ALERTS] if each["kind"] == "limit_breach"] == [
        day(199)
    ]


def test_positions_for_a_closed_day_are_corrections():
    books = [book(BOOK, 0), book({"A": 1e9}, 195)]
    stream = after(books=books, limit=1e6)
    breaches = [
        each
        for each in standing_alerts(stream.topics[Topic.ALERTS])
        if each["kind"] == "limit_breach"
    ]
    assert len(breaches) == 5
    mend = book({"A": 5e5}, 195, version=1)
    sent = stream.send(mend, *books, book({}, 150), topic=Topic.POSITIONS)
    assert sent[Topic.FORECASTS][0]["supersedes_from"] == day(195)
    assert [each["reason"] for each in sent[Topic.DEAD_LETTERS]] == ["too_late"]
    clean = after(books=[books[0], mend], limit=1e6)
    assert (outcome(stream.topics), stream.latest()) == (outcome(clean.topics), clean.latest())


def test_the_capital_charge_of_lopez_and_the_desk_test():
    returns = np.resize([0.01, -0.01], 340)
    returns[100:300:15] = -0.06
    stream = after(closes(returns), positions={"A": 1e6}, models=["ewma-normal"], specific_risk=5e3)
    long = [row(each, horizon=10)["var"] for each in of(stream)]
    found = {each["date"]: each["capital"] for each in of(stream, Topic.BACKTESTS)}
    for number, multipliers, passes in [
        (99, (3, 1.5), None),
        (180, (3.5, 1.76), None),
        (339, (4, 2), False),
    ]:
        capital, mean = found[day(number)], np.mean(long[max(number - 59, 74) : number + 1])
        assert (capital["multiplier"], capital["frtb_multiplier"], capital["desk_passes"]) == (
            *multipliers,
            passes,
        )
        assert capital["charge"] == pytest.approx(max(long[number], multipliers[0] * mean) + 5e3)
    assert any(
        each["instrument"] == "portfolio:desk" and each.get("zone") == "red"
        for each in stream.topics[Topic.ALERTS]
    )


@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_a_disordered_feed_ends_as_a_clean_one_with_every_model(seed):
    universe = {"instruments": [*"AB"], "models": ["ewma", "ewma-monthly", "ewma-pooled", "dcc"]}
    portfolios = {"desk": {"models": ["ewma-fhs", "dcc-normal"], "limit": 9e4}}
    config = CONFIG | {"universes": {"u": universe}, "portfolios": portfolios}
    rng, history, clean, stream = (
        random.Random(seed),
        market("AB", 150, seed),
        Stream(**config),
        Stream(**config),
    )
    for each in (clean, stream):
        each.send(book({"A": 1e6}, 0), book({"A": 1e6, "B": -2e6}, 120), topic=Topic.POSITIONS)
    expected = outcome(clean.send_in_pieces([*history, action("withdraw", 149)], rng, 1000))
    feed = [*disorder(history, rng, 0.05), action("withdraw", 149, version=9)]
    assert outcome(stream.send_in_pieces(feed, rng, 100)) == expected
    assert stream.latest() == clean.latest()
    assert {key[1] for key in expected[Topic.COVARIANCE]} == {"u"}
    assert {key[0] for key in expected[Topic.COVARIANCE]} == set(universe["models"])


def test_the_monthly_matrix_and_a_bekk_members_backtest():
    universe = {"instruments": [*"AB"], "models": ["ewma-monthly", "bekk"]}
    stream = after(
        config={"universes": {"u": universe}, "calibration": {"first": 150, "every": 100}}
    )
    monthly, bekk = stream.topics[Topic.COVARIANCE][-2:]
    assert monthly["horizon"] == 25
    assert monthly["covariance"][1] == pytest.approx(25 * ewma(RETURNS, 0.97)[1, :2], rel=1e-12)
    forecasts, backtests = (
        of(stream, topic, "B", "varstream:u") for topic in (Topic.FORECASTS, Topic.BACKTESTS)
    )
    assert row(forecasts[-1], "bekk-normal")["var"] == pytest.approx(
        QUANTILE * bekk["covariance"][1][1] ** 0.5
    )
    assert row(backtests[-1], "bekk-normal")["window"] == 50


def test_a_portfolio_that_is_added_later_starts_from_the_stored_history():
    stream = Stream(**CONFIG)
    stream.send(
        *HISTORY,
        configure(**CONFIG | {"portfolios": {"desk": {"positions": BOOK, "conversion": "linear"}}}),
    )
    stream.finish()
    assert stream.latest() == after(positions=BOOK).latest()


def test_a_book_without_a_universe_and_returns_for_a_portfolio_are_refused():
    (letter,) = Stream().send(book(BOOK), topic=Topic.POSITIONS)[Topic.DEAD_LETTERS]
    assert letter["cause"] == "desk needs a universe that has its instruments; configure one"
    (letter,) = Stream().send(*closes([0.01], "portfolio:desk"))[Topic.DEAD_LETTERS]
    assert "reserved" in letter["cause"]


def test_plain_historical_simulation_and_its_smoothed_components():
    found = row(of(after(positions=BOOK, models=["hs"], conversion="exact"))[-1], "hs")
    by_position = -np.expm1(RETURNS) * AMOUNTS
    losses = by_position.sum(axis=1)
    ordered = np.sort(losses)[::-1]
    assert (found["var"], found["es"]) == pytest.approx((ordered[2], ordered[:2].mean()))
    nearness = np.maximum(1 - np.abs(losses - ordered[2]) / (ordered[2] - ordered[11]), 0)
    assert np.count_nonzero(nearness) > 8
    means = nearness @ by_position
    assert found["component"] == pytest.approx(means / means.sum() * ordered[2])


def test_multiscale_on_a_book_of_one_instrument_is_that_instruments():
    stream = after(config={"models": ["multiscale"]}, positions={"A": 1000})
    mine, own = of(stream)[-1]["risk"], of(stream, name="A")[-1]["risk"]
    assert [each["model"] for each in mine] == 4 * ["multiscale"] + 4 * ["ewma-normal"]
    for found, expected in zip(mine, own, strict=False):
        for figure in ("volatility", "var", "es"):
            assert found[figure] == pytest.approx(1000 * expected[figure], rel=1e-9)
