"""One-line summaries of topic messages, for `varstream tail`."""

from collections.abc import Callable
from typing import Any

import orjson

from varstream.messages.topics import Topic
from varstream.reports.number_formats import level


def _forecast(message: dict[str, Any]) -> str:
    rows = [
        f"{row['model']} {level(row['confidence'])} {row['var']:.4g}"
        for row in message["risk"]
        if row.get("horizon", 1) == 1
    ]
    return f"{message['as_of']} {message['instrument']}  VaR: {', '.join(rows) or 'none'}"


def _intraday(message: dict[str, Any]) -> str:
    rows = [
        f"{row['model']} {level(row['confidence'])} {'BREACHED ' * row['breached']}"
        f"{row['var'] or 0:.4g}, next {row['next_var']:.4g}"
        for row in message["risk"]
    ]
    realized = "" if message["realized"] is None else f" {message['realized']:+.4g}"
    when = message["time"] or message["date"]
    return f"{when} {message['instrument']}{realized}  VaR: {'; '.join(rows) or 'none'}"


def _backtest(message: dict[str, Any]) -> str:
    rows = [
        f"{row['model']} {level(row['confidence'])} {'HIT ' * row['hit']}"
        f"{row['exceptions']}/{row['window']} {row['zone']}"
        for row in message["results"]
    ]
    realized = "" if message["realized"] is None else f" {message['realized']:+.4g}"
    return f"{message['date']} {message['instrument']}{realized}  {', '.join(rows) or 'not scored'}"


def _covariance(message: dict[str, Any]) -> str:
    sizes = f"{len(message['instruments'])} members, {len(message['missing'])} missing"
    part = f"part {message['part'] + 1} of {message['parts']}"
    return f"{message['as_of']} {message['universe']} {message['model']}  {sizes}, {part}"


_LINES: dict[Topic, Callable[[dict[str, Any]], str]] = {
    Topic.FORECASTS: _forecast,
    Topic.INTRADAY: _intraday,
    Topic.BACKTESTS: _backtest,
    Topic.COVARIANCE: _covariance,
    Topic.ALERTS: "{date} {severity}  {summary}".format_map,
    Topic.DEAD_LETTERS: "{id} {reason}  {cause}".format_map,
}


def describe(topic: Topic, value: bytes | None) -> str:
    """Summarise a message in one line.

    Anyone can write to a topic, so a message that does not have the expected fields is shown raw.
    """
    try:
        line = _LINES[topic](message := orjson.loads(value or b""))
        if first := message.get("supersedes_from"):
            line += f"  (revision {message['revision']} voids all from {first})"
    except (AttributeError, LookupError, TypeError, ValueError):
        line = "(tombstone)" if value is None else value.decode(errors="backslashreplace")
    return printable(line)


def as_json(value: bytes | None) -> bytes:
    """Return one line of JSON: the message, or a string if it is not JSON."""
    try:
        orjson.loads(value or b"")
    except orjson.JSONDecodeError:
        return orjson.dumps(None if value is None else value.decode(errors="backslashreplace"))
    assert value is not None
    return value.replace(b"\n", b" ").replace(b"\r", b" ")


def printable(text: str) -> str:
    """Escape control characters, so that untrusted text cannot send commands to the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
