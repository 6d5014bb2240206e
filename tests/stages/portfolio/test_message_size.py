"""No book, however it is named or split up, gives a message that Kafka refuses by default."""

import json

import numpy as np
import pytest

from tests.harness.histories import book, closes
from tests.harness.steps import Stream
from varstream.messages.forecasts import Forecast
from varstream.messages.topics import Topic
from varstream.stages.core.message_size import encode_to_fit
from varstream.stages.core.records import encode

KAFKAS_LIMIT = 1_048_588


def test_a_parent_of_many_long_names_lists_the_largest_and_still_adds_up():
    amounts = {f"{n:04}" + "債" * 120: 1000.0 + n for n in range(1500)}
    desks = {f"desk{n}": {"parent": "firm", "models": ["ewma-normal"]} for n in range(15)}
    stream = Stream(
        models=["ewma-normal"],
        universes={"all": {"instruments": ["A"]}},
        portfolios={"firm": {"models": ["ewma-normal"]}, **desks},
    )
    stream.send(*closes([0.01, -0.01], "A"))
    stream.finish()
    held = list(amounts.items())
    books = [book(dict(held[n::15]), portfolio=desk) for n, desk in enumerate(desks)]
    stream.send(*books, topic=Topic.POSITIONS)
    for topic, var in ((Topic.FORECASTS, "var"), (Topic.INTRADAY, "next_var")):
        own = [each for each in stream.topics[topic] if each["instrument"] == "portfolio:firm"]
        assert max(len(encode(each)) for each in own) < KAFKAS_LIMIT
        listed = own[-1]["portfolio"]
        *names, last = listed["instruments"]
        assert (sorted(names), last) == (list(amounts)[750:], "(others)")
        assert listed["amounts"][:-1] == [amounts[name] for name in names]
        assert sum(listed["amounts"]) == sum(amounts.values())
        (row,) = (each for each in own[-1]["risk"] if "component" in each)
        assert sum(row["component"]) == pytest.approx(row[var])
        assert np.multiply(row["marginal"], listed["amounts"])[:-1] == pytest.approx(
            row["component"][:-1]
        )


def forecast(lines, children):
    row = {"model": "hs", "confidence": 0.99, "var": 1.0, "child_component": [0.0] * children}
    row |= {"marginal": np.ones(lines), "component": np.arange(lines, dtype=float)}
    holdings = {
        "instruments": [*(f"{n:0128}" for n in range(lines - 1)), "(others)"],
        "amounts": np.arange(lines, dtype=float),
        "children": [f"{n:0100}" for n in range(children)],
        "unmodelled": [],
        "limit": None,
        "capital": None,
    }
    head = {"source": "varstream", "instrument": "portfolio:firm", "as_of": "2020-01-02"}
    return head | {"risk": [row], "portfolio": holdings}


def test_a_message_that_fits_is_left_whole():
    assert encode_to_fit(message := forecast(2201, 5000)) == encode(message)


def test_children_are_left_out_last_and_the_others_stay_one_line():
    value = encode_to_fit(forecast(2201, 10_000))
    found, (row,) = Forecast.model_validate_json(value).portfolio, json.loads(value)["risk"]
    assert len(value) < KAFKAS_LIMIT
    assert (found.children, "child_component" in row) == ([], False)
    assert found.instruments.index("(others)") == len(found.instruments) - 1
    assert sum(found.amounts) == sum(row["component"]) == 2200 * 2201 / 2
