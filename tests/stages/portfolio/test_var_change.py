"""Why VaR changed. Expected figures come from four plain valuations in pandas and numpy."""

import copy
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.harness import firm
from tests.harness.book import ewma_covariance
from tests.harness.books import forecasts, of_portfolio, streamed, summary
from tests.harness.contract import check_message
from tests.harness.histories import book, day
from tests.harness.steps import configure
from tests.models.multiscale.test_multiscale import formula
from varstream.messages.topics import Topic

DAYS = 33
LAST, BEFORE = day(DAYS - 1), day(DAYS - 2)
DECAY = 0.7  # so that a volatility has warmed up after 13 days
CLOSES = firm.CLOSES.iloc[:DAYS]
PARTS = "positions", "prices", "volatility"
OLD, NEW = {"VOD": 500_000, "SAP": -4000, "IBM": 3000}, {"VOD": 200_000, "IBM": 3000, "ES": 2}


def config(instruments=(), **portfolios):
    usual = {"models": ["ewma-normal"], "conversion": "linear"}
    return {
        "models": ["ewma-normal"],
        "confidence": [0.9, 0.99],
        "horizon": [1],
        "calibration": {"first": 30},
        "universes": {"all": {"instruments": firm.NAMES, "decay": DECAY}},
        "instruments": firm.INSTRUMENTS | dict(instruments),
        "portfolios": {name: usual | own for name, own in portfolios.items()},
    }


def changes(stream, name="desk"):
    return {e["as_of"]: e["portfolio"].get("var_change") for e in forecasts(stream, name)}


def shares(quantities, number=None, portfolio="desk"):
    return book({}, number, portfolio, quantities=quantities)


def rate(source, target, prices):
    dollars = {"USD": 1, "GBP": prices["CABLE"], "EUR": 1 / prices["USDEUR=X"]}
    return dollars[source] / dollars[target]


def exposures(quantities, prices, currency):
    """Return the money in each instrument, and then in each foreign currency."""
    values, foreign = {}, {}
    for name, count in quantities.items():
        terms = firm.INSTRUMENTS[name]
        own, multiplier = terms["currency"], terms.get("multiplier", 1)
        values[name] = count * multiplier * prices[name] * rate(own, currency, prices)
        if own != currency:
            foreign[own] = foreign.get(own, 0) + values[name]
    return pd.Series(values | foreign)


def plain_var(model, quantities, prices, history, currency="USD"):
    """The 99% VaR of a linear book at `prices`, on the returns of `history`."""
    held = exposures(quantities, prices, currency)
    levels = [history[n] if n in history else rate(n, currency, history) for n in held.index]
    returns, amounts = np.diff(np.log(levels)).T, held.to_numpy()
    covariance = ewma_covariance(returns.T, DECAY)
    if model == "ewma-normal":
        return norm.ppf(0.99) * np.sqrt(amounts @ covariance @ amounts)
    if model == "multiscale":
        is_live = prices.name not in history.index  # then the leverage effect is the close's
        at_close = exposures(quantities, history.iloc[-1], currency) if is_live else held
        risks = (at_close * np.sqrt(covariance.diagonal()))[[*quantities]]
        leverage = 0.1 * risks.sum() / risks.abs().sum()
        return formula(returns @ amounts, np.zeros(len(returns)), 1, leverage)[-1]
    if model == "ewma-fhs":
        variances, shocks = np.mean(returns**2, axis=0), []
        for each in returns:
            shocks.append(each / np.sqrt(variances))
            variances = DECAY * variances + (1 - DECAY) * each**2
        returns = shocks * np.sqrt(covariance.diagonal())
    return np.quantile(-returns @ amounts, 0.99, method="inverted_cdf")


def plain_change(model, old, new, *, live=None, currency="USD", closes=CLOSES):
    """To the last of `closes` from the one before, or from the last to the prices `live`."""
    earlier, now = (closes.iloc[:-1], closes.iloc[-1]) if live is None else (closes, live)
    then = earlier.iloc[-1]
    steps = (old, then, earlier), (old, then, closes), (old, now, closes), (new, now, closes)
    figures = [plain_var(model, *step, currency) for step in steps]
    volatility, prices, positions = np.diff(figures)
    expected = {
        "since": earlier.index[-1],
        "previous_var": figures[0],
        "var": figures[-1],
        "change": figures[-1] - figures[0],
        "positions": positions,
        "prices": prices,
        "volatility": volatility,
        "note": None,
    }
    return pytest.approx(expected, abs=1e-6)


def moved_prices():
    prices = pd.DataFrame([CLOSES.iloc[-1] * [1.03, 0.98, 1.01, 0.99, 1.02, 1.01]])
    return prices.set_axis([f"{day(DAYS)}T10:00:00Z"])


@pytest.mark.parametrize("model", firm.MODELS)
def test_the_parts_of_a_close_and_of_the_live_figure_are_plain_revaluations(model):
    books = shares(OLD, 0), shares(NEW, DAYS - 1)
    stream = streamed(config(desk={"models": [model]}), firm.closes(CLOSES), books)
    assert summary(stream)["var_change"] == plain_change(model, OLD, NEW)
    check_message(Topic.FORECASTS, forecasts(stream)[-1])

    stream.restart()
    prices = moved_prices()
    stream.send(*firm.bars(prices))
    assert summary(stream)["live"]["var_change"]["positions"] == 0
    (message,) = stream.send(shares(OLD), topic=Topic.POSITIONS)[Topic.INTRADAY]
    check_message(Topic.INTRADAY, message)
    live = summary(stream)["live"]
    found = live["var_change"]
    assert found == message["portfolio"]["var_change"]
    assert (found["previous_var"], found["var"]) == (summary(stream)["var"], live["next_var"])
    assert found["volatility"] == 0
    assert found == plain_change(model, NEW, OLD, live=prices.iloc[0])


TREE = {
    "firm": {"currency": "EUR"},
    "uk": {"currency": "GBP", "parent": "firm", "quantities": {"VOD": 500_000, "SAP": -4000}},
    "us": {"parent": "firm", "quantities": {"IBM": 3000}},
    "fund": {"parent": "rest", "positions": {"VOD": 1e5, "IBM": -1e5}, "currency": "GBP"},
    "rest": {},
}


@pytest.fixture(scope="module")
def stored_tree():
    return streamed(config(**TREE), firm.closes(CLOSES.iloc[:-1]))


@pytest.fixture
def tree(stored_tree):
    """The tree before its last close, in a service that has just been restarted."""
    stream = streamed(config(**TREE), [])
    stream.topics = copy.deepcopy(stored_tree.topics)
    for topic, driver in stream.drivers.items():
        stored = stored_tree.drivers[topic]
        driver.tables, driver.offset = copy.deepcopy(stored.tables), stored.offset
    stream.restart()
    return stream


def test_every_close_of_every_level_adds_up_and_only_what_moved_has_a_part(tree):
    for name in TREE:
        own = forecasts(tree, name)
        assert "var_change" not in own[0]["portfolio"]
        for before, after in pairwise(own):
            found = after["portfolio"]["var_change"]
            assert found["since"] == before["as_of"]
            assert [found["previous_var"], found["var"]] == [
                each["risk"][-1]["var"] for each in (before, after)
            ]
            assert sum(map(found.get, PARTS)) == pytest.approx(found["change"], abs=1e-8)
            assert found["positions"] == 0
            # Money is constant in its own book's currency, and so is not in its parent's.
            assert (found["prices"] == 0) == (name == "fund")


def test_a_back_dated_book_and_a_corrected_close_revise_the_parts_up_the_tree(tree):
    wrong = CLOSES.iloc[-1:] * [1, 1, 1.1, 1, 1, 1]
    tree.send(*firm.closes(wrong))
    assert summary(tree, "firm")["var_change"]["positions"] == 0
    tree.send(shares({"IBM": 500}, DAYS - 1, "us"), topic=Topic.POSITIONS)
    tree.send(*firm.closes(CLOSES.iloc[-1:]))
    tree.finish()
    new = OLD | {"IBM": 500}
    expected = plain_change("ewma-normal", OLD, new, currency="EUR")
    assert summary(tree, "firm")["var_change"] == expected

    tree.send(*firm.bars(moved_prices()))
    tree.send(shares({"IBM": 500}, DAYS - 2, "us"), topic=Topic.POSITIONS)
    tree.send(shares({"IBM": 9}, DAYS - 1, "us"), topic=Topic.POSITIONS)
    found, newer = summary(tree, "firm"), OLD | {"IBM": 9}
    assert found["var_change"] == plain_change("ewma-normal", new, newer, currency="EUR")
    assert found["live"]["var_change"] == plain_change(
        "ewma-normal", newer, newer, currency="EUR", live=moved_prices().iloc[0]
    )


def test_a_child_that_moves_changes_the_positions_of_both_parents_but_not_its_own(tree):
    tree.send(configure(**config(**TREE | {"us": TREE["us"] | {"parent": "rest"}})))
    notes = {
        "firm": "positions includes us leaving this portfolio",
        "rest": "positions includes us joining this portfolio",
        "us": None,
    }
    assert {name: summary(tree, name)["live"]["var_change"]["note"] for name in notes} == notes
    tree.send(*firm.closes(CLOSES.iloc[-1:]))
    found = {name: summary(tree, name)["var_change"] for name in notes}
    assert {name: each["note"] for name, each in found.items()} == notes
    expected = plain_change("ewma-normal", OLD, TREE["uk"]["quantities"], currency="EUR")
    assert found["firm"] | {"note": None} == expected
    assert found["us"]["positions"] == 0


def test_a_new_conversion_is_no_trade_and_a_new_currency_revises_the_earlier_close(tree):
    edits = {"us": TREE["us"] | {"conversion": "exact"}, "firm": {"currency": "GBP"}}
    tree.send(configure(**config(**TREE | edits)), *firm.closes(CLOSES.iloc[-1:]))
    tree.finish()
    expected = plain_change("ewma-normal", OLD, OLD, currency="GBP")
    assert summary(tree, "firm")["var_change"] == expected
    found = summary(tree, "us")["var_change"]
    assert found["positions"] == 0
    assert found["note"] == "volatility includes the change to exact conversion"
    growth = CLOSES.IBM.iloc[-1] / CLOSES.IBM.iloc[-2]
    assert found["prices"] == pytest.approx(found["var"] * (1 - 1 / growth))


def test_a_closed_book_gives_its_var_back_to_positions(tree):
    tree.send(shares({}, DAYS - 1, "us"), topic=Topic.POSITIONS)
    tree.send(*firm.closes(CLOSES.iloc[-1:]))
    found = summary(tree, "us")["var_change"]
    sold = plain_var("ewma-normal", {"IBM": 3000}, CLOSES.iloc[-1], CLOSES)
    assert (found["var"], found["positions"]) == (0, pytest.approx(-sold))


def test_a_split_moves_nothing_though_the_book_is_sent_again_in_new_shares_and_another_order():
    prices = CLOSES.copy()
    prices.loc[LAST, "IBM"] /= 3
    records = firm.closes(prices)
    records.insert(-len(firm.NAMES), {"instrument": "IBM", "date": LAST, "adjustment": 1 / 3})
    again = shares({"IBM": 9000, "SAP": -4000, "VOD": 500_000}, DAYS - 1)
    found = changes(streamed(config(desk={}), records, [shares(OLD, 0), again]))[LAST]
    assert found == plain_change("ewma-normal", OLD, OLD)
    assert found["positions"] == 0


def test_a_holiday_keeps_its_legs_price_and_a_day_off_is_skipped():
    prices = CLOSES.copy()
    prices.loc[BEFORE, "IBM"] = np.nan
    books = {"desk": {"quantities": {"IBM": 1}}, "pair": {"quantities": {"IBM": 90, "ES": 1}}}
    stream = streamed(config(**books), firm.closes(prices))
    assert changes(stream)[LAST] == plain_change(
        "ewma-normal", {"IBM": 1}, {"IBM": 1}, closes=CLOSES.drop(BEFORE)
    )
    held = prices.ffill()[["IBM", "ES"]] * [90, 50]
    found = changes(stream, "pair")[BEFORE]
    marginal = forecasts(stream, "pair")[-2]["risk"][-1]["marginal"]
    assert found["prices"] == pytest.approx(marginal @ held.diff().loc[BEFORE], rel=0.01)


def test_a_live_book_that_skipped_the_universes_last_day_is_compared_with_its_own_close():
    prices = CLOSES.copy()
    prices.loc[LAST, "IBM"] = np.nan
    quantities = {"IBM": 1000, "ES": 0.1}  # the future has too little of the risk to make a day
    money = {"positions": {"IBM": 1e5, "ES": 1e4}, "models": ["equal-weight-normal"]}
    stream = streamed(config(desk={"quantities": quantities}, fund=money), firm.closes(prices))
    stream.send(*firm.bars(moved_prices()))
    assert summary(stream)["live"]["var_change"] == plain_change(
        "ewma-normal", quantities, quantities, live=moved_prices().iloc[0], closes=CLOSES[:-1]
    )
    # This model's matrix is the universe's, and so has taken that day in.
    found = summary(stream, "fund")["live"]["var_change"]
    assert (found["since"], found["positions"], found["prices"]) == (BEFORE, 0, 0)
    assert found["volatility"] == pytest.approx(found["change"]) != 0


def test_a_first_price_the_end_of_a_stand_in_and_a_new_model_are_named():
    prices = CLOSES.copy()
    prices.loc[: day(5), ["IBM", "SAP"]] = np.nan
    settings = config(
        {"SAP": {"proxy": "ES"}},
        desk={"quantities": {"IBM": 100, "ES": 1}},
        proxied={"positions": {"SAP": 1e5}},
        waiting={"positions": {"ES": 1e5}, "models": ["hs", "ewma-normal"]},
    )
    stream = streamed(settings, firm.closes(prices))

    def notes(name):
        found = changes(stream, name).items()
        return {date: each["note"] for date, each in found if each and each["note"]}

    change = "volatility includes a change"
    own, default = "the positions' own returns", "the cautious default"
    assert notes("desk") == {
        **dict.fromkeys(map(day, range(2, 6)), "the figures leave out IBM, which cannot be valued"),
        day(6): "prices includes IBM, which could not be valued before",
        day(13): f"{change} from {default} for ES, IBM to {default} for IBM",
        day(19): f"{change} from {default} for IBM to {own}",
    }
    assert notes("proxied") == {
        day(13): f"{change} from {default} for SAP to a proxy for SAP",
        day(19): f"{change} from a proxy for SAP to {own}",
    }
    assert notes("waiting") == {
        day(13): f"{change} from {default} for ES to {own}",
        day(30): f"{change} of model from ewma-normal to hs",
    }


def test_with_no_earlier_var_there_is_no_change():
    stream = streamed(config(desk={"models": ["hs"], "quantities": OLD}), firm.closes(CLOSES))
    assert [date for date, each in changes(stream).items() if each] == list(CLOSES.index[31:])
    sent = stream.send(shares(OLD, portfolio="new"), topic=Topic.POSITIONS)
    assert "var_change" not in of_portfolio(sent[Topic.FORECASTS], "new")[-1]["portfolio"]
    found = summary(stream, "new")
    assert found["var_change"] is None
    assert [found["live"]["var_change"][each] for each in ("change", *PARTS)] == [0, 0, 0, 0]


def test_a_close_that_a_long_revision_does_not_reach_is_not_compared_with(monkeypatch):
    monkeypatch.setattr("varstream.stages.market.ewma_state.UNIVERSE_DAYS", 20)
    monkeypatch.setattr("varstream.stages.market.ewma_state._BASE_STEP", 5)
    monkeypatch.setattr("varstream.stages.covariance.revisions._RESENT_DAYS", 2)
    stream = streamed(config(desk={"quantities": OLD}), firm.closes(CLOSES))
    stream.send(configure(**config(desk={"quantities": OLD, "currency": "GBP"})))
    stream.finish()
    last = forecasts(stream)[-4:]
    assert [each["unit"] for each in last] == ["USD", "GBP", "GBP", "GBP"]
    assert ["var_change" in each["portfolio"] for each in last] == [True, False, True, True]
