"""Running books through the stages in memory, and reading what they publish."""

import json

from tests.harness.steps import Stream
from tests.harness.subscriber import standing, standing_alerts
from varstream.messages.topics import Topic
from varstream.stages.portfolio.summary import summaries


def streamed(config, records, books=()):
    stream = Stream(**config)
    stream.send(*books, topic=Topic.POSITIONS)
    stream.send(*records)
    stream.finish()
    return stream


def forecasts(stream, name="desk", topic=Topic.FORECASTS):
    found = standing(stream.topics[topic])
    return [message for key, message in found.items() if key[1] == f"portfolio:{name}"]


def of_portfolio(messages, name="desk"):
    return [each for each in messages if each["instrument"] == f"portfolio:{name}"]


def alerts(stream, name="desk"):
    return of_portfolio(standing_alerts(stream.topics[Topic.ALERTS]), name)


def capital(stream, name="desk"):
    return forecasts(stream, name, Topic.BACKTESTS)[-1]["capital"]


def summary(stream, name="desk"):
    tables = (stream.tables.get((Topic.UNIVERSES, t), {}) for t in ("latest", "portfolio-status"))
    backtests = (
        json.dumps(each, separators=(",", ":")).encode() for each in stream.topics[Topic.BACKTESTS]
    )
    found = summaries(*(table.values() for table in tables), backtests)
    return next((each for each in found if each["portfolio"] == name), None)
