"""Tables of topics, message fields, alert kinds and dead-letter reasons."""

from typing import get_args

from tests.docs.tables import attribute_docstrings, print_table
from varstream.messages.alerts import KIND_MEANINGS, Kind
from varstream.messages.backtests import Result
from varstream.messages.channels import CHANNELS
from varstream.messages.dead_letters import Reason
from varstream.messages.forecasts import Risk
from varstream.messages.intraday import IntradayRisk
from varstream.messages.portfolios import Attributed, Holdings
from varstream.messages.topics import Topic

_ROWS = {"forecasts": Risk, "intraday": IntradayRisk, "backtests": Result}
_EXPLAINED_ONCE = "id", "source", "instrument", "revision", "supersedes_from", "side"


def topics():
    def kept(days):
        return f"{days} days" if days else "for ever"

    rows = (
        (f"`{topic}`", each.purpose, f"the {each.key}", kept(each.retention_days))
        for topic, each in CHANNELS.items()
    )
    print_table(["Topic", "Holds", "Key", "Kept"], rows)


def _print_fields(heading, message, without=()):
    """A field without a description is left out. The schemas list every field."""
    fields = message.model_fields.items()
    rows = (
        (f"`{name}`", field.description)
        for name, field in fields
        if field.description and name not in (*_EXPLAINED_ONCE, "kind", *without)
    )
    print_table([heading, "Meaning"], rows)


def fields(topic):
    _print_fields("Field", CHANNELS[Topic(topic)].message)
    if topic in _ROWS:
        print()
        _print_fields("Field of a row", _ROWS[topic], without=Attributed.model_fields)


def portfolio_fields():
    _print_fields("Field of `portfolio`", Holdings)
    print()
    _print_fields("Field of a one-day row at the highest confidence", Attributed)


def alert_kinds():
    print_table(["`kind`", "When"], ((f"`{kind}`", KIND_MEANINGS[kind]) for kind in get_args(Kind)))


def dead_letter_reasons():
    meanings = attribute_docstrings(Reason)
    print_table(["`reason`", "Meaning"], ((f"`{each}`", meanings[each.name]) for each in Reason))
