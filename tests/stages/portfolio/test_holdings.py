"""Quantities, currencies and splits. Expected figures come from pandas and numpy."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from tests.harness import firm
from tests.harness.book import ewma_covariance
from tests.harness.books import alerts, forecasts, streamed, summary
from tests.harness.contract import check_message
from tests.harness.firm import CLOSES, DAYS
from tests.harness.histories import book, day
from tests.harness.steps import Stream, row
from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.stages.config.risk import RiskConfig


@pytest.fixture(scope="module")
def stream():
    return streamed(firm.config(), firm.closes())


def alone(records=None, books=(), instruments=(), members=firm.NAMES, **desk):
    config = firm.config() | {"portfolios": {"desk": {"models": ["ewma-normal"]} | desk}}
    config["instruments"] = firm.INSTRUMENTS | dict(instruments)
    config["universes"] = {"all": {"instruments": members}}
    return streamed(config, firm.closes() if records is None else records, books)


def refusal(stream, record):
    (letter,) = stream.send(record, topic=Topic.POSITIONS)[Topic.DEAD_LETTERS]
    return letter["cause"]


@pytest.mark.parametrize("name", ["firm", "europe", "uk", "de", "us"])
def test_each_level_has_the_pnl_of_a_plain_revaluation(stream, name):
    found = {each["as_of"]: each["realized"] for each in forecasts(stream, name)}
    expected = firm.value(name, CLOSES).diff().iloc[1:]
    assert found == pytest.approx(expected.to_dict(), abs=0.001)
    assert len(forecasts(stream, name, Topic.BACKTESTS)) > 45
    check_message(Topic.FORECASTS, stream.topics[Topic.FORECASTS][-1])


def test_a_parents_risk_adds_up_by_line_and_by_child(stream):
    forecast = forecasts(stream, "firm")[-1]
    lines = dict(zip(*map(forecast["portfolio"].get, ("instruments", "amounts")), strict=True))
    assert list(lines) == ["SAP", "ES", "VOD", "IBM", "currency:EUR", "currency:GBP"]
    assert (
        lines["VOD"]
        == lines["currency:GBP"]
        == pytest.approx(5000 * CLOSES.VOD.iloc[-1] * CLOSES.CABLE.iloc[-1])
    )
    assert forecast["portfolio"]["children"] == ["europe", "us"]
    for model in firm.MODELS:
        found = row(forecast, model)
        assert [sum(found["component"]), sum(found["child_component"])] == pytest.approx(
            2 * [found["var"]]
        )
        marginal = dict(zip(lines, found["marginal"], strict=True))
        of_us = (
            7000 * CLOSES.IBM.iloc[-1] * marginal["IBM"] + 150 * CLOSES.ES.iloc[-1] * marginal["ES"]
        )
        assert found["child_component"][1] == pytest.approx(of_us)


def test_money_in_a_foreign_instrument_carries_the_risk_of_a_cross_rate():
    prices = CLOSES.ffill()
    found = forecasts(
        alone(firm.closes(prices), currency="GBP", positions={"SAP": 1e6}, conversion="linear")
    )[-1]
    returns = np.log(prices).diff().iloc[1:]
    in_pounds = (returns.SAP - returns["USDEUR=X"] - returns.CABLE).to_numpy()
    assert found["portfolio"]["amounts"] == [1e6, 1e6]
    assert found["realized"] == pytest.approx(1e6 * in_pounds[-1])
    assert row(found)["var"] == pytest.approx(
        1e6 * norm.ppf(0.99) * ewma_covariance(in_pounds).item() ** 0.5
    )


def test_a_fall_of_a_tenth_is_a_loss_of_a_tenth():
    fall = {"instrument": "IBM", "date": day(DAYS), "price": 0.9 * CLOSES.IBM.iloc[-1]}
    assert forecasts(alone([*firm.closes(), fall], positions={"IBM": 1e6}))[-1][
        "realized"
    ] == pytest.approx(-1e5)


def test_a_future_with_absolute_changes_in_another_currency_may_go_below_zero():
    prices = CLOSES.assign(SAP=CLOSES.SAP - CLOSES.SAP.median())
    instruments = {"SAP": {"currency": "EUR", "changes": "absolute", "multiplier": 1000}}
    stream = alone(firm.closes(prices), instruments=instruments, quantities={"SAP": 3})
    expected = (3000 * prices.SAP / prices["USDEUR=X"]).diff().iloc[1:]
    assert [each["realized"] for each in forecasts(stream)] == pytest.approx(
        expected.tolist(), abs=0.001
    )


@pytest.mark.parametrize("told", [119, 124])
def test_a_split_keeps_the_value_whether_it_is_told_ahead_or_late(told):
    prices = CLOSES.copy()
    prices.loc[day(120) :, "IBM"] /= 4
    records = firm.closes(prices)
    split = {"instrument": "IBM", "date": day(120), "adjustment": 0.25}
    records.insert(sum(each["date"] <= day(told) for each in records), split)
    books = [book({}, 0, quantities={"IBM": 100}), book({}, 126, quantities={"IBM": 400})]
    found, plain = forecasts(alone(records, books)), forecasts(alone(quantities={"IBM": 100}))
    assert [each["portfolio"]["quantities"]["IBM"] for each in found[117:]] == [100, 100] + 10 * [
        400
    ]
    for figure in (lambda each: each["realized"], lambda each: each["portfolio"]["amounts"][0]):
        assert list(map(figure, found)) == pytest.approx(list(map(figure, plain)))


def test_a_current_book_sent_on_the_morning_of_a_split_is_in_the_new_shares():
    stream = alone(quantities={"IBM": 100})
    monday = (np.datetime64(day(DAYS + 2)) - np.datetime64("1970")).astype("m8[ms]").astype(int)
    stream.send(book({}, quantities={"IBM": 400}), topic=Topic.POSITIONS, timestamp=int(monday))
    (message,) = stream.send({"instrument": "IBM", "date": day(DAYS + 2), "adjustment": 0.25})[
        Topic.INTRADAY
    ]
    assert message["portfolio"]["amounts"] == pytest.approx([100 * CLOSES.IBM.iloc[-1]])


def test_a_missing_price_or_rate_is_named_and_a_limit_says_that_it_is_in_doubt():
    records = firm.closes(CLOSES.drop(columns=["CABLE", "ES"]))
    stream = alone(records, quantities={"IBM": 100, "VOD": 100, "ES": 1}, limit=1e6)
    found = forecasts(stream)[-1]
    assert found["portfolio"]["instruments"] == ["IBM"]
    assert {
        name: cause.split(" by ")[0] for name, cause in found["portfolio"]["unpriced"].items()
    } == {
        "ES": "ES has no price",
        "VOD": "CABLE has no price",
    }
    assert (found["realized"], row(found)["ready"]) == (None, False)
    assert "part of the book" in summary(stream)["limits"][0]["note"]
    assert "limit_unchecked" in {each["kind"] for each in alerts(stream)}


def test_two_rates_that_disagree_are_named_and_a_new_book_is_refused():
    members = [*firm.NAMES, "USDGBP"]
    agreeing = alone(
        firm.closes(CLOSES.assign(USDGBP=1.004 / CLOSES.CABLE)),
        members=members,
        quantities={"VOD": 1},
    )
    assert "unpriced" not in forecasts(agreeing)[-1]["portfolio"]
    stream = alone(
        firm.closes(CLOSES.assign(USDGBP=CLOSES.CABLE)), members=members, quantities={"VOD": 1}
    )
    assert "USDGBP" in forecasts(stream)[-1]["portfolio"]["unpriced"]["VOD"]
    assert "are rates for one pair, and disagree" in refusal(stream, book({"VOD": 5}))


def test_a_book_that_cannot_be_valued_is_refused_and_the_last_one_stands():
    records = [each for each in firm.closes() if each["instrument"] != "ES"]
    records += [{"instrument": "ES", "date": day(DAYS - 1), "log_return": 0.01}]
    stream = alone(records, instruments={"SONY": {"currency": "JPY"}}, quantities={"IBM": 100})
    before = summary(stream)
    many = {f"S{n}": 1 for n in range(1500)}
    for record, cause in [
        (
            book({}, quantities={"ES": 1}),
            "ES has no price by 2001-05-10; send prices, not only returns",
        ),
        (
            book({}, quantities={"IMB": 1}),
            "a quantity of IMB has no price, as the universe lacks it",
        ),
        (book({}, quantities={"USDEUR=X": 1}), "would be priced in EUR, not USD"),
        (book({}, portfolio="Desk"), "without the limits of desk"),
        (book({"SONY": 1}), "SONY is in JPY, and the universe has no rate from JPY to USD"),
        (book(many, quantities=many), "at most 2,000 positions and quantities, and this has 3,000"),
        ({"portfolio": "desk", "holdings": {}}, "give positions, as money, or quantities"),
    ]:
        assert cause in refusal(stream, record)
    assert summary(stream) == before


def test_names_are_matched_whatever_their_case_or_spacing_unless_that_is_ambiguous():
    stream = alone(books=[book({"ibm ": 1, "I B M": 2, "Es": 4}, 0)], members=[*firm.NAMES, "es"])
    found = forecasts(stream)[-1]["portfolio"]
    assert (found["instruments"], found["amounts"]) == (["IBM", "Es"], [3, 4])
    assert found["unmodelled"] == [{"instrument": "Es", "reason": "unknown"}]
    assert "it could be ES or es" in refusal(stream, book({}, quantities={"Es": 1}))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (firm.config(firm={"parent": "uk"}), "form a cycle: firm -> uk -> europe -> firm"),
        (firm.config(us={"parent": "frim"}), "the parent of us, frim, is no portfolio"),
        (firm.config(us={"currency": "UDS"}), "no rate from USD to UDS"),
        (firm.config(firm={"currency": "JPY"}), "the portfolio europe: the universe has no rate"),
        (firm.config() | {"instruments": {"vod": {"multiplier": 2}}}, "would not apply to VOD"),
        (firm.config() | {"instruments": {"NEW": {"proxy": "SPYY"}}}, "SPYY, the proxy of NEW"),
        (firm.config(us={"currency": "usd"}), "write three to five capitals"),
        (firm.config() | {"instruments": {"VOD": {"currency": "GBp"}}}, "multiplier = 0.01"),
        (firm.config() | {"instruments": {"VOD": {"proxy": "FTSE"}}}, "FTSE, the proxy of VOD"),
        (firm.config() | {"instruments": {"CABLE": {"pair": "pound"}}}, "write it as GBP/USD"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises((ValueError, UserError), match=cause):
        RiskConfig(**settings).check_portfolios()


def test_a_restart_after_every_batch_changes_nothing(stream):
    restarted = Stream(**firm.config())
    records = firm.closes()
    for start in range(0, len(records), 97):
        restarted.send(*records[start : start + 97])
        restarted.restart()
    assert forecasts(restarted, "firm") == forecasts(stream, "firm")


def test_the_example_in_the_manual_is_a_valid_configuration():
    page = (Path(__file__).parents[3] / "docs" / "portfolios.md").read_text()
    config = RiskConfig(**tomllib.loads(page.split("```toml\n")[1].split("```")[0]))
    config.check_portfolios()
    assert config.portfolios["oil"].models == ["multiscale", "ewma-normal"]
