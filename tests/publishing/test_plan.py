"""Files published one after another to the stages in memory."""

import asyncio
import json

import numpy as np
import pytest

from tests.harness.histories import action, bar, book, day, garch_returns
from tests.harness.steps import Stream, row
from tests.harness.subscriber import numbers
from tests.harness.vendor import Vendor
from varstream.files.contents import read_contents
from varstream.files.options import ReadOptions
from varstream.messages.topics import Topic
from varstream.publishing.plan import make_plan

CONFIG = {"models": ["ewma-normal", "multiscale"], "confidence": [0.99], "horizon": [1]}


class Desk(Stream):
    def publish(self, path):
        """Return the records that were sent. `findings` has what the user is told."""

        async def held():
            if instrument := self.drivers[Topic.RETURNS].partition.stage.instrument("A"):
                yield "A", instrument

        plan = asyncio.run(make_plan(read_contents([path], ReadOptions()), held()))
        records, self.findings = (
            [json.loads(e.value) for e in plan.records()],
            " ".join(plan.findings),
        )
        assert not self.send(*records)[Topic.DEAD_LETTERS]
        return records

    def assert_as_if_new(self, path, tolerance=1e-4):
        fresh = Desk(**self._config)
        fresh.publish(path)
        for topic in (Topic.FORECASTS, Topic.BACKTESTS):
            found, expected = (
                [m for m in each.topics[topic] if m["instrument"] == "A"][-1]
                for each in (self, fresh)
            )
            assert found.get("observations") == expected.get("observations")
            for model in self._config["models"]:
                own, other = row(found, model), row(expected, model)
                assert own["var"] == pytest.approx(other["var"], rel=tolerance)
                assert own.get("exceptions") == other.get("exceptions")
        assert self.publish(path) == []

    @property
    def was_revised(self):
        retracted = any(each["kind"] == "retraction" for each in self.topics[Topic.ALERTS])
        return retracted or any(each["revision"] for each in self.topics[Topic.FORECASTS])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "A.csv"


@pytest.mark.parametrize(("decimals", "ranges"), [(2, False), (4, True), (8, False)])
def test_daily_downloads_send_one_close_each_and_revise_nothing(path, decimals, ranges):
    events = {104: 0.5, 105: 0.994, 112: 0.99996, 120: 1 / 3, 128: 10.0, 135: 0.9991}
    vendor = Vendor(140, events, decimals=decimals)
    desk = Desk(**CONFIG, universes={"all": {"instruments": ["A"]}})
    desk.publish(vendor.write(path, vendor.prices(100), ranges=ranges))
    desk.send(book({}, vendor.numbers[100], quantities={"A": 100}), topic=Topic.POSITIONS)
    for count in range(101, 141):
        records = desk.publish(vendor.write(path, vendor.prices(count), ranges=ranges))
        assert [each["price"] for each in records if "price" in each] == [vendor.traded[count - 1]]
        assert len(records) <= 1 + (count - 1 in events)
        (amount,) = desk.topics[Topic.FORECASTS][-1]["portfolio"]["amounts"]
        assert amount == pytest.approx(100 * vendor.total_return[count - 1], rel=1e-3)
    assert not desk.was_revised
    desk.assert_as_if_new(path, 2e-3 if decimals == 2 else 1e-4)


def test_a_rescaling_ahead_of_the_ex_date_and_an_old_file_sent_again(path):
    vendor, desk = Vendor(122, {120: 0.25}), Desk(**CONFIG)
    desk.publish(vendor.write(path, vendor.prices(120)))
    (record,) = desk.publish(vendor.write(path, vendor.prices(120, known=121)))
    assert record["adjustment"] == pytest.approx(0.25, 1e-5)
    assert "rescaled by 0.25" in desk.findings
    assert desk.publish(path) == []
    assert len(desk.publish(vendor.write(path, vendor.prices(122), first=117))) == 2
    assert desk.publish(vendor.write(path, vendor.prices(120))) == []
    assert not desk.was_revised
    desk.assert_as_if_new(vendor.write(path, vendor.prices(122)))


@pytest.mark.parametrize(
    ("events", "decimals", "ranges"),
    [
        ({303: 0.99997695}, 2, False),  # changes the last digit of a few prices only
        ({303: 0.99997695}, 2, True),
        ({302: 0.997, 304: 10.0}, 2, True),  # shows the old rounding ten times as large
        ({301: 0.997, 302: 10.0, 306: 0.1}, 4, False),  # two splits that cancel
    ],
)
def test_rounding_that_a_rescaling_brings_is_no_change(path, events, decimals, ranges):
    vendor, desk = Vendor(308, events, decimals=decimals), Desk(**CONFIG)
    for count in range(300, 309):
        desk.publish(vendor.write(path, vendor.prices(count), ranges=ranges))
        assert desk.publish(path) == []
    assert not desk.was_revised


def test_a_correction_after_a_split_leaves_the_other_prices_their_rounding(path):
    vendor, desk = Vendor(202, {50: 0.99, 200: 7.3}, decimals=2), Desk(**CONFIG)
    desk.publish(vendor.write(path, vendor.prices(200)))
    (prices := vendor.prices(202))[195] += 9
    desk.publish(vendor.write(path, np.round(prices, 2)))
    assert "1 close changed" in desk.findings
    desk.assert_as_if_new(path, 2e-3)


def test_one_shared_close_cannot_show_a_split_and_a_longer_file_mends_it(path):
    vendor, desk = Vendor(104, {101: 0.5}), Desk(**CONFIG)
    desk.publish(vendor.write(path, vendor.prices(100)))
    desk.publish(vendor.write(path, vendor.prices(104), first=99))
    assert "publish a longer file" in desk.findings
    desk.publish(vendor.write(path, vendor.prices(104)))
    desk.assert_as_if_new(path)


def test_a_history_without_its_frozen_days_withdraws_them(path):
    vendor, desk = Vendor(150, {}), Desk(**CONFIG)
    prices = vendor.prices(150)
    for filling in (prices[99], np.nan):
        prices[100:140] = filling
        desk.publish(vendor.write(path, prices))
    assert "40 closes withdrawn" in desk.findings
    desk.assert_as_if_new(path)


def late_dividend(prices):
    prices[:-4] *= 0.98


def old_dividend(prices):
    prices[:-60] *= 0.98


def old_split_and_a_new_one(prices):
    prices[:40] /= 2
    prices[:-1] /= 5


def one_tick(prices):
    prices[-3] += 0.01


def old_bad_print(prices):
    prices[50] *= 1.1


def provisional_close_and_a_split(prices):
    prices[-2] *= 1.003
    prices[:-1] /= 2


def three_days_corrected_alike(prices):
    prices[-4:-1] *= 1.01


def days_removed(prices):
    prices[[30, -3]] = np.nan


def another_stock(prices):
    prices[:] = 50 * np.exp(garch_returns(len(prices), seed=9).cumsum())


@pytest.mark.parametrize(
    "change",
    [
        *(late_dividend, old_dividend, old_split_and_a_new_one, one_tick, old_bad_print),
        *(provisional_close_and_a_split, three_days_corrected_alike, days_removed, another_stock),
    ],
)
def test_any_change_ends_as_if_the_new_file_were_the_first(path, change):
    vendor, desk = Vendor(321, {300: 0.5}), Desk(**CONFIG)
    desk.publish(vendor.write(path, vendor.prices(300)))
    desk.publish(vendor.write(path, vendor.prices(320)))
    change(prices := vendor.prices(321))
    assert len(desk.publish(vendor.write(path, np.round(prices, 4)))) <= 5
    desk.restart()
    desk.assert_as_if_new(path)


def test_a_longer_history_goes_before_the_one_held(path):
    config = CONFIG | {"models": ["garch-normal"], "calibration": {"first": 60, "window": 100}}
    vendor, desk = Vendor(700, {690: 0.5}), Desk(**config)
    desk.publish(vendor.write(path, vendor.prices(680), first=600))
    desk.publish(vendor.write(path, vendor.prices(700)))
    assert "600 closes added" in desk.findings
    desk.assert_as_if_new(path)
    assert "before the stored history" in desk.findings


def test_an_old_correction_reaches_the_book_and_leaves_other_alerts_standing(path):
    config = CONFIG | {"universes": {"all": {"instruments": ["A"]}}}
    vendor, desk, fresh = Vendor(150, {}), Desk(**config), Desk(**config)
    prices = vendor.prices(150)
    prices[130:] *= 0.6
    bad = prices * np.where(np.arange(150) == 20, 0.1, 1)
    for each, files in ((desk, (bad, prices)), (fresh, (prices,))):
        each.send(book({}, 0, quantities={"A": 10}), topic=Topic.POSITIONS)
        for own in files:
            each.publish(vendor.write(path, np.round(own, 4)))
        each.finish()
    found, expected = (each.topics[Topic.FORECASTS][-1] for each in (desk, fresh))
    assert found["instrument"] == "portfolio:desk"
    assert numbers(found) == numbers(expected)
    retracted = [
        a["date"] for a in desk.topics[Topic.ALERTS] if a.get("retracted_kind") == "suspect_return"
    ]
    assert day(vendor.numbers[20]) in retracted


def test_an_old_bad_print_that_is_restated_is_no_longer_an_exception(path):
    config = CONFIG | {"universes": {"all": {"instruments": ["A"]}}}
    vendor, desk, fresh = Vendor(150, {}), Desk(**config), Desk(**config)
    prices = vendor.prices(150)
    bad = prices * np.where(np.arange(150) == 110, 0.9, 1)
    for each, files in ((desk, (bad, prices)), (fresh, (prices,))):
        each.send(book({"A": 1e5}, 0), topic=Topic.POSITIONS)
        for own in files:
            each.publish(vendor.write(path, np.round(own, 4)))
            each.finish()
    for name in ("A", "portfolio:desk"):
        found, expected = (
            [m for m in each.topics[Topic.BACKTESTS] if m["instrument"] == name][-1]
            for each in (desk, fresh)
        )
        assert row(found)["exceptions"] == row(expected)["exceptions"], name


def test_an_unadjusted_file_keeps_the_adjustments_and_corrections_sent_by_hand(path):
    vendor, desk = Vendor(130, {110: 0.5}), Desk(**CONFIG)
    desk.publish(vendor.write(path, vendor.traded[:110]))
    desk.send({"instrument": "A", "date": day(vendor.numbers[110]), "adjustment": 0.5})
    desk.publish(vendor.write(path, vendor.traded[:129]))
    desk.send({"instrument": "A", "date": day(vendor.numbers[127]), "price": 99.0, "version": 2})
    assert len(desk.publish(vendor.write(path, vendor.traded))) == 1
    assert "keeps its adjustments" in desk.findings
    assert "a higher version takes precedence" in desk.findings


def test_a_few_rows_correct_their_days_and_withdraw_none(path):
    vendor, desk = Vendor(100, {}), Desk(**CONFIG)
    desk.publish(vendor.write(path, prices := vendor.prices(100)))
    prices[[10, 95]] += 1, -2
    desk.publish(vendor.write(path, np.where(np.isin(np.arange(100), [10, 95]), prices, np.nan)))
    desk.assert_as_if_new(vendor.write(path, prices))


def write_bars(path, values, field):
    bars = [bar(n // 4, f"1{n % 4}:00:00", value) for n, value in enumerate(values)]
    path.write_text("\n".join([f"time,{field}", *(f"{b['time']},{b['price']}" for b in bars)]))
    return path


@pytest.mark.parametrize("field", ["price", "log_return"])
def test_bars_are_sent_once_and_a_changed_one_replaces_the_old(path, field):
    returns = garch_returns(402, seed=1) / 2
    values = np.round(100 * np.exp(returns.cumsum()) if field == "price" else returns, 6)
    desk = Desk(**CONFIG)
    desk.publish(write_bars(path, values[:398], field))
    assert desk.publish(path) == []
    values[397] *= 1.01
    records = desk.publish(write_bars(path, values, field))
    assert [each.get("version") for each in records] == [1, None, None, None, None]
    desk.assert_as_if_new(path)


def test_bars_after_a_split(path):
    prices, desk = (
        np.round(100 * np.exp(garch_returns(404, seed=1).cumsum() / 2), 4),
        Desk(**CONFIG),
    )
    desk.publish(write_bars(path, prices[:400], "price"))
    desk.publish(write_bars(path, np.round(prices / 4, 4), "price"))
    assert not desk.was_revised
    desk.assert_as_if_new(path)


def test_a_recording_of_plain_closes_is_compared_too(tmp_path):
    path, desk = tmp_path / "feed.jsonl", Desk(**CONFIG)
    records = [{"instrument": "A", "date": day(n), "price": 100.0 + n} for n in range(30)]
    path.write_text("\n".join(map(json.dumps, records)))
    assert desk.publish(path) == records
    assert desk.publish(path) == []


def test_a_restatement_is_applied_whole_or_refused_whole(path):
    vendor, desk = Vendor(50, {}), Desk(**CONFIG)
    desk.publish(vendor.write(path, vendor.prices(50)))
    before, good = desk.latest(), {"date": day(1), "price": 150}
    for bad, cause in [
        ({"date": day(2), "price": 0}, "no log return"),
        (good | {"date": day(90)}, "after the last"),
    ]:
        (letter,) = desk.send(action("restate", restated=[good, bad]))[Topic.DEAD_LETTERS]
        assert cause in letter["cause"]
    assert desk.latest() == before
    assert {
        each["revision"] for each in desk.send(action("restate", restated=[good]))[Topic.FORECASTS]
    } == {1}
    assert not desk.send(action("restate", restated=[good]))[Topic.FORECASTS]
