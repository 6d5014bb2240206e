"""Changes of books and of the tree: what they do at once, and what they leave alone."""

import pytest

from tests.harness import firm
from tests.harness.books import forecasts, of_portfolio, streamed, summary
from tests.harness.firm import CLOSES, DAYS
from tests.harness.histories import book, day
from tests.harness.steps import configure
from varstream.messages.topics import Topic

EARLY, LATE = firm.closes(CLOSES.iloc[:-4]), firm.closes(CLOSES.iloc[-4:])


def quick(**more):
    config = firm.config(**more)
    for each in config["portfolios"].values():
        each["models"] = ["ewma-normal"]
    return config


def past(stream, name):
    """Return the P&L and the backtests of the days before the change."""
    days = [(each["as_of"], each["realized"]) for each in forecasts(stream, name)]
    return days[: DAYS - 5], [
        e for e in forecasts(stream, name, Topic.BACKTESTS) if e["date"] < day(DAYS - 4)
    ]


def corrected_and_finished(stream):
    """A correction makes the stage go over the past again, from what it has stored."""
    close = EARLY[-40]
    stream.restart()
    stream.send(close | {"price": 2 * close["price"]}, close, *LATE)
    stream.finish()


def test_an_edited_book_applies_at_once_and_leaves_the_past():
    stream = streamed(quick(), EARLY)
    before = [past(stream, name) for name in ("us", "firm")]
    sent = stream.send(configure(**quick(us={"quantities": {"IBM": 1}})))
    assert sent[Topic.FORECASTS] == []
    assert [each["instrument"] for each in sent[Topic.INTRADAY]] == [
        "portfolio:us",
        "portfolio:firm",
    ]
    assert summary(stream, "us")["live"]["next_var"] < 10 < summary(stream, "us")["var"]
    corrected_and_finished(stream)
    assert [past(stream, name) for name in ("us", "firm")] == before
    profits = [each["realized"] for each in forecasts(stream, "us")[-4:]]
    assert profits == pytest.approx(
        [firm.value("us", CLOSES).diff().iloc[-4], *CLOSES.IBM.diff().iloc[-3:]]
    )


@pytest.mark.parametrize(
    ("change", "children"),
    [
        (lambda tree: tree["uk"].update(parent="firm"), ["de"]),
        (lambda tree: tree.pop("uk"), ["de"]),
        (lambda tree: tree.update(fr=tree["de"]), ["de", "fr", "uk"]),
    ],
    ids=["moved", "closed", "opened"],
)
def test_a_reorganisation_leaves_the_parents_past(change, children):
    stream, config = streamed(quick(), EARLY), quick()
    before = past(stream, "europe")
    change(config["portfolios"])
    stream.send(configure(**config))
    corrected_and_finished(stream)
    assert past(stream, "europe") == before
    assert forecasts(stream, "europe")[-1]["portfolio"]["children"] == children
    assert (summary(stream, "uk") is None) == ("uk" not in config["portfolios"])


def without_uk():
    stream, config = streamed(quick(), EARLY), quick()
    before = summary(stream, "uk")
    del config["portfolios"]["uk"]
    stream.send(configure(**config))
    return stream, before


def test_a_removed_book_is_unlisted_at_once_and_has_its_figures_when_it_is_put_back():
    stream, before = without_uk()
    assert summary(stream, "uk") is None
    stream.restart()
    stream.send(configure(issued=2, **quick()))
    after = summary(stream, "uk")
    assert (after["as_of"], after["var"]) == (before["as_of"], before["var"])


@pytest.mark.parametrize(
    ("record", "stays"),
    [({"pnl": {day(DAYS - 1): {"actual": 1.0}}}, False), ({"positions": {"VOD": 1e6}}, True)],
)
def test_holdings_from_the_topic_keep_a_removed_book_and_reported_pnl_does_not(record, stays):
    stream, config = streamed(quick(), firm.closes()), quick()
    stream.send({"portfolio": "uk", **record}, topic=Topic.POSITIONS)
    del config["portfolios"]["uk"]
    stream.send(configure(**config))
    assert (summary(stream, "uk") is not None) == stays


def test_a_removed_book_that_the_topic_then_fills_has_live_figures():
    stream, _ = without_uk()
    held = {"portfolio": "uk", "positions": {CLOSES.columns[0]: 1e6}}
    stream.send(held, topic=Topic.POSITIONS)
    assert summary(stream, "uk")["live"]["next_var"] > 0


def test_a_new_parent_gets_its_childrens_history():
    config = quick()
    del (
        config["portfolios"]["firm"],
        config["portfolios"]["us"]["parent"],
        config["portfolios"]["europe"]["parent"],
    )
    stream = streamed(config, firm.closes())
    stream.send(configure(**quick()))
    stream.finish()
    assert forecasts(stream, "firm") == forecasts(streamed(quick(), firm.closes()), "firm")


def test_a_childs_corrected_book_revises_those_above_it():
    record = book({}, DAYS - 3, "uk", quantities={"VOD": 1})
    stream = streamed(quick(), firm.closes())
    sent = stream.send(record, topic=Topic.POSITIONS)[Topic.FORECASTS]
    assert {each["instrument"][10:] for each in sent} == {"uk", "europe", "firm"}
    assert forecasts(stream, "firm") == forecasts(
        streamed(quick(), firm.closes(), [record]), "firm"
    )


def test_a_first_book_without_a_date_has_a_forecast_at_once_and_a_repeat_does_nothing():
    stream = streamed(quick(), firm.closes())
    record = book({"IBM": 1e6}, portfolio="new")
    sent = stream.send(record, topic=Topic.POSITIONS)
    assert [each["as_of"] for each in of_portfolio(sent[Topic.FORECASTS], "new")] == [day(DAYS - 1)]
    found = summary(stream, "new")
    assert found["var"] == found["live"]["next_var"] > 0
    again = stream.send(record, topic=Topic.POSITIONS)
    assert again[Topic.FORECASTS] == again[Topic.INTRADAY] == []
