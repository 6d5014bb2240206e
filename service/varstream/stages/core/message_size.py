"""Keeping a portfolio's message within Kafka's default limit, beyond which its role would wait.

Its size is the product of its positions, the lengths of their names, and its models.
"""

from itertools import islice
from typing import Any

import numpy as np

from varstream.stages.core.records import encode

LARGEST_MESSAGE = 1_000_000
"""Bytes. Kafka's default limit is 1 MiB, and the rest is left to the framing."""

OTHERS = "(others)"
"""The line that sums the positions which a message does not list."""

_FEWEST_LINES = 100

Json = dict[str, Any]


def encode_to_fit(message: Json) -> bytes:
    """Leave out detail until the message fits. The portfolio's own figures never change."""
    while len(value := encode(message)) > LARGEST_MESSAGE:
        book = message.get("portfolio", {})
        if len(book.get("instruments", ())) > _FEWEST_LINES:
            message = _with_half_the_lines(message)
        elif "children" in book:
            message = _without_children(message)
        else:
            break
    return value


def _with_half_the_lines(message: Json) -> Json:
    book = message["portfolio"]
    names, count = book["instruments"], len(book["instruments"]) // 2
    sizes = np.where([name == OTHERS for name in names], -1, np.abs(book["amounts"]))
    listed = np.sort(np.argsort(-sizes, kind="stable")[:count])

    def with_others(values: Any) -> Any:
        return np.append(np.take(values, listed), np.delete(values, listed).sum())

    def shortened(row: Json) -> Json:
        marginal = np.append(np.take(row["marginal"], listed), 0.0)
        return row | {"marginal": marginal, "component": with_others(row["component"])}

    book = book | {
        "instruments": [*(names[line] for line in listed), OTHERS],
        "amounts": with_others(book["amounts"]),
        "unmodelled": book["unmodelled"][:count],
    }
    for field in book.keys() & {"quantities", "proxies"}:
        book[field] = dict(islice(book[field].items(), count))
    rows = [shortened(row) if "marginal" in row else row for row in message["risk"]]
    return message | {"risk": rows, "portfolio": book}


def _without_children(message: Json) -> Json:
    book = _without(message["portfolio"], "children")
    if "stress" in book:
        book["stress"] = [_without(each, "child_pnl") for each in book["stress"]]
    rows = [_without(row, "child_component") for row in message["risk"]]
    return message | {"risk": rows, "portfolio": book}


def _without(fields: Json, left_out: str) -> Json:
    return {name: value for name, value in fields.items() if name != left_out}
