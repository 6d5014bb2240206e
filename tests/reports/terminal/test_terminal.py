import json

from tests.harness.histories import bar, closes, market
from tests.harness.steps import run
from varstream.messages.topics import Topic
from varstream.reports.terminal.demo import Episode, red_episodes
from varstream.reports.terminal.message_lines import as_json, describe
from varstream.reports.terminal.risk import join_latest, show_risk
from varstream.reports.terminal.style import show
from varstream.reports.verdict import Verdict


def test_a_name_is_not_taken_as_markup(capsys):
    show("[/title]", ["[b]"], [["[red]:smile:[/x]"]])
    assert capsys.readouterr().out.split()[::3] == ["[/title]", "[red]:smile:[/x]"]


def test_every_message_has_a_line_of_its_own_form():
    history = market(["A"], 280) + closes([-1], field="price") + [bar(280, "12:00", 50)]
    topics = run(history, universes={"u": {"instruments": ["A"]}})
    for topic in set(Topic) - {Topic.RETURNS, Topic.POSITIONS, Topic.UNIVERSES, Topic.ORIGINS}:
        line = describe(topic, json.dumps(topics[topic][-1]).encode())
        assert line[0].isalnum()
        assert "{" not in line


def test_a_foreign_record_stays_one_harmless_line():
    assert describe(Topic.ALERTS, b"\x1b[2J\n\xff") == "\\x1b[2J\\n\\xff"
    assert describe(Topic.FORECASTS, b"[1]") == "[1]"
    values = [b'{\n"a": 1}', b"{", None]
    assert [as_json(value) for value in values] == [b'{ "a": 1}', b'"{"', b"null"]


def test_red_episodes_run_from_the_first_red_day_to_the_first_that_is_not():
    keys = ("date", "confidence", "zone", "exceptions")
    rows = [
        *[("1", 0.99, "yellow", 5), ("2", 0.99, "red", 10), ("3", 0.975, "red", 17)],
        *[("4", 0.99, "red", 12), ("5", 0.99, "yellow", 9), ("6", 0.99, "red", 10)],
    ]
    alerts = [dict(zip(keys, row, strict=True), instrument="A", model="m") for row in rows]
    expected = [Episode("A", "m", "2", "5", 12), Episode("A", "m", "6", None, 10)]
    assert red_episodes(alerts, 0.99) == expected


def test_a_zone_that_lags_has_its_own_date_and_a_longer_horizon_its_own_title(capsys):
    def shown(**config):
        topics = run(market(["A"], 100), **config)
        forecasts, backtests = topics[Topic.FORECASTS][-1:], topics[Topic.BACKTESTS][:1]
        show_risk(join_latest(map(json.dumps, forecasts), map(json.dumps, backtests)))
        return capsys.readouterr().out, backtests

    text, (backtest,) = shown()
    assert f"green as of {backtest['date']}" in text
    assert shown(horizon=[10, 20])[0].startswith("Risk over the next 10 days")


def test_a_lead_is_called_chance_only_where_the_test_cannot_tell():
    def comparison(p_value):
        ranking = [
            {"model": "best", "rank": 1},
            {"model": "other", "rank": 2, "diebold_mariano_p": p_value},
        ]
        return Verdict("A", "all", [], ranking).comparison

    assert comparison(0.001).endswith("by more than chance would explain.")
    assert comparison(0.4).endswith("its lead over other could be chance.")
