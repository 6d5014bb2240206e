"""Which books get series, what the counts say of them, and when their series go."""

import datetime as dt
from collections import Counter, defaultdict

import pytest

from tests.harness import desks
from tests.harness.desks import FLAGS, ODD
from tests.harness.gauges import risk_gauges
from tests.harness.steps import Stream, configure

LAST_CLOSE = dt.date(2020, 6, 30)
FRESH = {"stale_after": 36_500}


def streamed(config):
    stream = Stream(**config)
    stream.send(*desks.closes(LAST_CLOSE))
    stream.finish()
    return stream


@pytest.fixture(scope="module")
def stream():
    return streamed(desks.config())


def scrape(stream, **settings):
    found = defaultdict(list)
    for family in risk_gauges(stream, **settings).collect():
        found[family.name.removeprefix("varstream_")] += family.samples
    return found


def books_with_series(found):
    names = {each.labels.get("instrument", "") for samples in found.values() for each in samples}
    return {name.removeprefix("portfolio:") for name in names if name.startswith("portfolio:")}


def by_flag(samples):
    return +Counter({each.labels["flag"]: each.value for each in samples})


def test_each_book_has_the_flags_of_what_is_wrong_with_it(stream):
    flags = {name: set() for name in FLAGS}
    for each in scrape(stream, **FRESH)["portfolio_flag"]:
        flags[each.labels["instrument"].removeprefix("portfolio:")].add(each.labels["flag"])
    assert flags == FLAGS


@pytest.mark.parametrize("cap", range(len(FLAGS) + 1))
def test_the_cap_keeps_the_gravest_books_and_the_counts_keep_all(stream, cap):
    found = scrape(stream, max_portfolios=cap, **FRESH)
    kept, left_out = [*FLAGS][:cap], [*FLAGS][cap:]
    assert books_with_series(found) == set(kept)
    assert [each.value for each in found["portfolios"]] == [len(FLAGS)]
    assert [each.value for each in found["portfolios_over_cap"]] == [len(left_out)]
    for metric, names in (("flagged_portfolios", FLAGS), ("flagged_portfolios_over_cap", left_out)):
        assert by_flag(found[metric]) == Counter(flag for name in names for flag in FLAGS[name])
    in_zones = [each for each in found["zone_instruments"] if each.labels["confidence"] == "0.99"]
    assert sum(each.value for each in in_zones) == 6 + found["instruments"][0].value


def test_books_and_instruments_share_one_series_of_each_zone(stream):
    """Queries that were written for release 0.1.0 match on exactly these labels."""
    labels = [each.labels for each in scrape(stream)["zone_instruments"]]
    assert {frozenset(each) for each in labels} == {
        frozenset({"source", "model", "confidence", "zone", "stale"})
    }
    assert len({tuple(each.values()) for each in labels}) == len(labels)


@pytest.mark.parametrize(("cap", "kept"), [(1, {ODD}), (2, {ODD, "idle"})])
def test_only_a_breach_comes_before_the_watch_list(stream, cap, kept):
    found = scrape(stream, max_portfolios=cap, watch=["portfolio:i*"], **FRESH)
    assert books_with_series(found) == kept


def test_books_and_instruments_do_not_take_each_others_room(stream):
    assert books_with_series(scrape(stream, max_series=0)) == set(FLAGS)
    # A close and two confidences' VaR, ES and one volatility; and `frozen` has a fault.
    found = scrape(stream, max_series=2 * (3 * 6 + 1))
    assert [each.value for each in found["instruments_over_cap"]] == [0, 0]


def test_old_books_are_stale_and_keep_their_other_flags(stream):
    counts = by_flag(scrape(stream)["flagged_portfolios"])
    assert (counts["stale"], counts["breach"], counts["red_zone"]) == (len(FLAGS), 1, 1)


def test_a_bar_after_a_long_holiday_makes_a_book_fresh_but_not_its_old_zone():
    stream = streamed(desks.config({"red": desks.PORTFOLIOS["red"]}))
    now = dt.datetime.now(dt.UTC).replace(microsecond=0)
    stream.send(*desks.bars(now), timestamp=int(1000 * now.timestamp()))
    found = scrape(stream)
    assert (len(found["live_pnl"]), by_flag(found["flagged_portfolios"])) == (1, {})


def test_series_do_not_grow_with_books_or_scenarios():
    def series(books, scenarios):
        book = {"positions": {"calm": 1e6}, "stress_limit": 1e9}
        config = desks.config({f"book {number}": book for number in range(books)})
        config["scenarios"] = {f"s{n}": {"shocks": {"calm": -n / 100}} for n in range(scenarios)}
        stream = Stream(**config)
        stream.send(*[*desks.closes(LAST_CLOSE)][:6])
        found = scrape(stream, max_portfolios=2)
        worst = {f"s{number}" for number in range(scenarios - 10, scenarios)}
        assert {each.labels["scenario"] for each in found["stress_pnl"]} == worst
        return sum(map(len, found.values()))

    assert series(books=3, scenarios=11) == series(books=40, scenarios=60)


def test_a_removed_book_goes_before_the_next_close_and_stays_away_after_a_restart():
    portfolios = {name: desks.PORTFOLIOS[name] for name in ("red", "stuck")}
    stream = streamed(desks.config(portfolios))
    assert books_with_series(scrape(stream)) == {"red", "stuck"}
    del portfolios["red"]
    stream.send(configure(**desks.config(portfolios)))
    stream.restart()
    found = scrape(stream)
    assert books_with_series(found) == {"stuck"}
    assert by_flag(found["flagged_portfolios"]) == {"stale": 1, "data_warning": 1}
