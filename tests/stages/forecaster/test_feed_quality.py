"""Stale prices, filled days, gaps and total losses, from the close to the book."""

import math
import random

import numpy as np
import pytest
from scipy.stats import norm

from tests.harness.histories import action, book, day, garch_returns, quotes, weekday_numbers
from tests.harness.steps import Stream, configure, row, run
from tests.harness.subscriber import numbers
from varstream.files.contents import read_contents
from varstream.files.options import ReadOptions
from varstream.messages.alerts import Alert
from varstream.messages.forecasts import Forecast
from varstream.messages.topics import Topic
from varstream.models.catalogue import model_names
from varstream.offline.checked_series import checked_series
from varstream.stages.config.risk import RiskConfig

CONFIG = {"models": ["ewma-normal"], "confidence": [0.99], "horizon": [1]}
DAYS = np.array(weekday_numbers(200))
RETURNS = garch_returns(200, seed=3)
PRICES = 100 * np.exp(RETURNS.cumsum())


def ewma_var(returns):
    variance = returns[0] ** 2
    for each in returns[1:]:
        variance = 0.94 * variance + 0.06 * each**2
    return norm.ppf(0.99) * math.sqrt(variance)


def faults(topics):
    found = [Alert.model_validate(a) for a in topics[Topic.ALERTS] if "problem" in a]
    return [(each.kind, each.problem, str(each.date)) for each in found]


def by_date(messages, name="A"):
    own = (each for each in messages if each["instrument"] == name)
    return {each.get("as_of") or each["date"]: each for each in own}


def frozen(first=120, last=160):
    prices = PRICES.copy()
    prices[first:last] = prices[first - 1]
    return prices


def test_a_frozen_price_holds_the_risk_and_is_not_scored_until_it_moves():
    topics = run(quotes(DAYS, frozen()), **CONFIG)
    assert faults(topics) == [
        ("data_quality", "stale_price", day(int(DAYS[124]))),
        ("data_quality_cleared", "stale_price", day(int(DAYS[160]))),
    ]
    forecasts = by_date(topics[Topic.FORECASTS])
    stale, resumed = (forecasts[day(int(DAYS[n]))] for n in (159, 160))
    taken = [*RETURNS[1:120], 0, 0, 0, 0]
    assert row(stale)["var"] == pytest.approx(ewma_var(taken))
    assert Forecast.model_validate(stale).data_quality == ["stale_price"]
    assert (stale["realized"], stale["realized_days"]) == (0, 0)
    catch_up = RETURNS[120:161].sum()
    assert (resumed["realized"], resumed["realized_days"]) == (pytest.approx(catch_up), 41)
    assert row(resumed)["var"] == pytest.approx(ewma_var([*taken, catch_up / math.sqrt(41)]))
    assert "data_quality" not in resumed
    scored = by_date(topics[Topic.BACKTESTS])
    assert not scored.keys() & {day(int(n)) for n in DAYS[124:160]}
    assert scored[resumed["as_of"]]["realized"] == pytest.approx(catch_up / math.sqrt(41))


def test_a_frozen_price_is_stale_through_single_precision_noise_and_a_gap():
    kept, noise = np.r_[:130, 150:200], 1 + 1e-7 * (np.arange(200) % 2)
    topics = run(quotes(DAYS[kept], (frozen() * noise)[kept]), **CONFIG)
    assert [each for each in faults(topics) if each[1] == "stale_price"] == [
        ("data_quality", "stale_price", day(int(DAYS[124]))),
        ("data_quality_cleared", "stale_price", day(int(DAYS[160]))),
    ]
    assert by_date(topics[Topic.FORECASTS])[day(int(DAYS[160]))]["realized_days"] == 41


def test_a_declared_peg_keeps_its_zeros_and_an_undeclared_one_breaks_in_full():
    declared = run(quotes(DAYS, frozen()), **CONFIG, instruments={"A": {"stale_after": 0}})
    assert not faults(declared)
    assert row(declared[Topic.FORECASTS][-1])["var"] == pytest.approx(
        ewma_var(np.diff(np.log(frozen())))
    )
    returns = [*RETURNS[:100] / 100, *[0] * 50, -0.15]
    topics = run(quotes(DAYS[:151], returns, field="log_return"), **CONFIG)
    assert row(topics[Topic.FORECASTS][-1])["var"] > norm.ppf(0.99) * 0.15 * math.sqrt(0.06)
    assert row(topics[Topic.BACKTESTS][-1])["hit"]


def test_a_series_that_often_stands_still_needs_a_longer_run():
    returns = np.where(np.arange(200) % 2, RETURNS, 0)
    returns[150:158] = 0
    assert not faults(run(quotes(DAYS, returns, field="log_return"), **CONFIG))
    returns[150:190] = 0
    assert len(faults(run(quotes(DAYS, returns, field="log_return"), **CONFIG))) == 2


def with_weekends(prices, through):
    days = np.union1d(DAYS, np.arange(through))
    return quotes(days, prices[DAYS.searchsorted(days, "right") - 1])


def test_filled_weekends_are_left_out_until_the_feed_stops_filling_them():
    topics = run(with_weekends(PRICES, 250), **CONFIG)
    assert faults(topics) == [
        ("data_quality", "filled_days", day(19)),
        ("data_quality_cleared", "filled_days", day(252)),
    ]
    forecasts = by_date(topics[Topic.FORECASTS])
    assert forecasts[day(249)]["data_quality"] == ["filled_days"]
    assert day(243) not in forecasts
    assert row(forecasts[day(int(DAYS[-1]))])["var"] == pytest.approx(ewma_var(RETURNS[1:]), 1e-4)


def test_a_filled_weekend_that_is_stamped_a_day_late_is_found_by_its_sundays():
    days = np.arange(1, 60)
    feed = quotes(days, PRICES[DAYS.searchsorted(days - 1, "right") - 1])
    assert faults(run(feed, **CONFIG)) == [("data_quality", "filled_days", day(20))]


def test_filled_holidays_are_known_by_the_calendar():
    holidays = [14, 49, 102, 147]  # of the NYSE in 2001: 15 January, 19 February, Easter, 28 May
    prices = PRICES.copy()
    for index in DAYS.searchsorted(holidays):
        prices[index] = prices[index - 1]
    feed = [each for each in quotes(DAYS, prices)[1:150] if each["date"] != "2001-07-04"]
    assert not faults(run(feed, **CONFIG))
    topics = run(feed, **CONFIG, instruments={"A": {"calendar": "XNYS"}})
    assert faults(topics) == [
        ("data_quality", "filled_days", "2001-01-15"),
        ("data_quality_cleared", "filled_days", "2001-07-05"),
    ]
    assert len(topics[Topic.FORECASTS]) == len(feed) - 1 - len(holidays)


def halted(first=120, last=160):
    return np.r_[:first, last:200]


def test_the_return_across_a_halt_is_scaled_to_one_day():
    topics = run(quotes(DAYS[halted()], PRICES[halted()]), **CONFIG)
    assert faults(topics) == [
        ("data_quality", "gap", day(int(DAYS[160]))),
        ("data_quality_cleared", "gap", day(int(DAYS[180]))),
    ]
    assert "40 missing trading days" in topics[Topic.ALERTS][0]["summary"]
    forecast = by_date(topics[Topic.FORECASTS])[day(int(DAYS[163]))]
    taken = [*RETURNS[1:120], RETURNS[120:161].sum() / math.sqrt(41), *RETURNS[161:164]]
    assert row(forecast)["var"] == pytest.approx(ewma_var(taken))
    assert forecast["data_quality"] == ["gap"]


@pytest.mark.parametrize("kept", [halted(120, 126), np.r_[:200:5], np.r_[:200:21]])
def test_a_week_of_holidays_and_weekly_or_monthly_closes_are_no_gap(kept):
    topics = run(quotes(DAYS[kept], PRICES[kept]), **CONFIG)
    assert not faults(topics)
    expected = ewma_var(np.diff(np.log(PRICES[kept])))
    assert row(topics[Topic.FORECASTS][-1])["var"] == pytest.approx(expected)


def test_closes_that_arrive_late_take_back_the_gap_and_its_alert():
    stream, feed = Stream(**CONFIG), quotes(DAYS[:130], PRICES[:130])
    stream.send(*feed[:120], feed[-1])
    (retraction, *_) = stream.send(*feed[120:-1])[Topic.ALERTS]
    assert retraction["retracted_kind"] == "data_quality"
    whole = Stream(**CONFIG)
    whole.send(*feed)
    assert stream.latest() == whole.latest()


def test_a_change_of_the_settings_applies_to_the_stored_history():
    stream, declared = Stream(**CONFIG), CONFIG | {"instruments": {"A": {"stale_after": 0}}}
    stream.send(*quotes(DAYS, frozen()))
    alerts = stream.send(configure(**declared), action("rebuild"))[Topic.ALERTS]
    assert {"data_quality", "data_quality_cleared"} <= {a.get("retracted_kind") for a in alerts}
    expected = run(quotes(DAYS, frozen()), **declared)[Topic.FORECASTS][-1]
    assert numbers(stream.topics[Topic.FORECASTS][-1]) == numbers(expected)


def test_batches_and_restarts_change_nothing_even_once_old_closes_are_dropped():
    rng, days = np.random.default_rng(1), np.arange(1100)
    returns = np.where(days % 7 < 5, garch_returns(1100, seed=5), 0)
    for start in rng.integers(50, 1050, 4):
        returns[start : start + 15] = 0
    kept = (days // 15) % 17 != 9
    feed = quotes(days[kept], 100 * np.exp(returns.cumsum())[kept])
    config = CONFIG | {"models": ["hs", "garch-normal"], "calibration": {"first": 60, "window": 90}}
    config["parameters"] = {"hs": {"window": 90}}
    whole, pieces = run(feed, **config), Stream(**config).send_in_pieces(feed, random.Random(0), 60)
    assert {problem for _, problem, _ in faults(whole)} == {"stale_price", "filled_days", "gap"}
    assert faults(pieces) == faults(whole)
    assert pieces[Topic.FORECASTS] == whole[Topic.FORECASTS]


def desk(*feeds, in_b=1e5, **portfolio):
    members = {"all": {"instruments": ["A", "B"]}}
    settings = {"desk": {"models": ["ewma-normal"], **portfolio}}
    stream = Stream(**CONFIG, universes=members, portfolios=settings)
    stream.send(book({"A": 1e5, "B": in_b}, 0), topic=Topic.POSITIONS)
    feed = sorted((each for own in feeds for each in own), key=lambda each: each["date"])
    topics = stream.send_in_pieces(feed, random.Random(0), 80)
    return by_date(topics[Topic.FORECASTS], "portfolio:desk"), topics


OTHER = garch_returns(200, seed=4)


def test_a_book_makes_the_whole_return_of_a_halt_but_its_risk_takes_one_days():
    prices = PRICES.copy()
    prices[160:] *= 1.25
    other = quotes(DAYS, OTHER, "B", "log_return")
    forecasts, topics = desk(quotes(DAYS[halted(145)], prices[halted(145)]), other)
    resumed = forecasts[day(int(DAYS[160]))]
    made = prices[160] / prices[144] - 1 + math.expm1(OTHER[160])
    assert resumed["realized"] == pytest.approx(1e5 * made)
    assert resumed["data_quality"] == ["gap"]
    assert resumed["portfolio"]["data_quality"] == {"A": ["gap"]}
    own = sum(row(by_date(topics[Topic.FORECASTS], name)[resumed["as_of"]])["var"] for name in "AB")
    assert (
        row(resumed)["var"] < 1e5 * own < 15_000
    )  # the return as one day's would give 16,000 alone
    assert "data_quality" not in forecasts[day(int(DAYS[180]))]


FAULTY = {"frozen": quotes(DAYS, frozen()), "halted": quotes(DAYS[halted()], PRICES[halted()])}


@pytest.mark.parametrize("fault", FAULTY)
def test_a_hedge_is_still_one_after_a_leg_has_caught_up(fault):
    hedge = RETURNS + OTHER / 5
    other = quotes(DAYS, 100 * np.exp(hedge.cumsum()), "B")
    forecasts, _ = desk(FAULTY[fault], other, in_b=-1e5, conversion="linear")
    net = RETURNS - hedge
    taken = [*net[1:120], net[120:161].sum() / math.sqrt(41), *net[161:163]]
    found = row(forecasts[day(int(DAYS[162]))])["var"]
    assert found == pytest.approx(1e5 * ewma_var(taken), rel=1e-3)


@pytest.mark.parametrize(
    ("fault", "in_b", "unscored"),
    [("frozen", 0, range(150, 161)), ("halted", 0, range(150, 161)), ("frozen", 1e7, ())],
)
def test_a_book_is_not_scored_on_days_that_are_mostly_stale_or_catch_up(fault, in_b, unscored):
    _, topics = desk(FAULTY[fault], quotes(DAYS, OTHER, "B", "log_return"), in_b=in_b)
    scored = by_date(topics[Topic.BACKTESTS], "portfolio:desk")
    assert [n for n in range(150, 200) if day(int(DAYS[n])) not in scored] == list(unscored)


def test_a_book_says_that_it_rests_on_a_frozen_price_and_has_no_filled_weekends():
    filled = [
        each | {"instrument": "B"} for each in with_weekends(100 * np.exp(OTHER.cumsum()), 278)
    ]
    forecasts, _ = desk(quotes(DAYS, frozen()), filled)
    marks = forecasts[day(int(DAYS[130]))]["portfolio"]["data_quality"]
    assert marks == {"A": ["stale_price"], "B": ["filled_days"]}
    assert {date for date in forecasts if date > day(19)} == {day(int(n)) for n in DAYS[15:]}


@pytest.mark.parametrize("conversion", ["exact", "linear"])
def test_a_total_loss_is_the_whole_position_and_an_exception(conversion):
    failed = quotes(DAYS[:151], [*RETURNS[:150], -1], field="simple_return")
    other = quotes(DAYS, np.where(np.arange(200) == 150, 0, OTHER), "B", "simple_return")
    forecasts, topics = desk(failed, other, conversion=conversion)
    assert not topics[Topic.DEAD_LETTERS]
    lost_on, after = day(int(DAYS[150])), forecasts[day(int(DAYS[151]))]
    assert forecasts[lost_on]["realized"] == pytest.approx(-1e5)
    for name in ("A", "portfolio:desk"):
        assert row(by_date(topics[Topic.BACKTESTS], name)[lost_on])["hit"]
    assert after["portfolio"]["amounts"] == [0, 1e5]
    assert after["portfolio"]["data_quality"] == {"A": ["total_loss"]}


def test_an_omitted_model_says_when_it_appears_and_is_right():
    names = model_names()
    config = CONFIG | {"models": names, "calibration": {"first": 80, "every": 40}}
    forecasts = run(quotes(DAYS, RETURNS, field="log_return"), **config)[Topic.FORECASTS]
    present = [{each["model"] for each in forecast["risk"]} for forecast in forecasts]
    for forecast, models in zip(forecasts, present, strict=True):
        assert models | {each["model"] for each in forecast.get("omitted", ())} == set(names)
    omitted = Forecast.model_validate(forecasts[9]).omitted
    assert len(omitted) > 10
    for each in omitted:
        assert [each.model in own for own in present].index(True) == 9 + each.closes_to_go, each


def test_a_book_says_which_of_its_models_are_omitted():
    feeds = quotes(DAYS, RETURNS, field="log_return"), quotes(DAYS, OTHER, "B", "log_return")
    forecasts, _ = desk(*feeds, models=["ewma-normal", "ewma-fhs", "dcc-normal"])
    assert forecasts[day(int(DAYS[-1]))]["omitted"] == [
        {"model": model, "reason": "short_history", "closes_to_go": 50}
        for model in ("ewma-fhs", "dcc-normal")
    ]


@pytest.mark.reference
@pytest.mark.parametrize("name", ["indices", "fx_per_usd", "treasury_yields", "wti", "ohlc_daily"])
def test_real_series_are_quiet_until_they_freeze(reference_data, name):
    changes = "absolute" if name == "treasury_yields" else "relative"
    config = RiskConfig(instruments={"*": {"changes": changes}})
    options = ReadOptions(is_absolute=config.is_absolute)
    for series in read_contents([reference_data / f"{name}.csv"], options).series():
        assert not list(checked_series(series, config).problems())
        series.values[-20:] = series.values[-21]
        (problem,) = checked_series(series, config).problems()
        assert "stale price, unchanged for 2" in problem
