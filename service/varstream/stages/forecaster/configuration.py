"""The configuration as a record of `returns`, so that all workers and replays have the same."""

from itertools import count

import orjson

from varstream.messages.returns import Configuration
from varstream.messages.topics import Topic
from varstream.stages.config.risk import RiskConfig, UniverseSettings
from varstream.stages.core.records import Outgoing, Output
from varstream.stages.core.routing import partition_of
from varstream.stages.forecaster.setup import Setup

TABLE = "configuration"
KEY = b"varstream:configuration:"
"""What the keys of these records start with."""


def encode(setup: Setup) -> bytes:
    return orjson.dumps({"issued": setup.issued, "settings": setup.logged})


def decode(value: bytes) -> Setup:
    message = Configuration.model_validate_json(value)
    return Setup(RiskConfig.model_validate(message.settings), message.issued)


def record(setup: Setup, partition: int, partitions: int) -> Outgoing:
    keys = (b"%s%d" % (KEY, number) for number in count())
    return Outgoing(
        next(k for k in keys if partition_of(k, partitions) == partition), encode(setup)
    )


def announce(setup: Setup, before: Setup | None, output: Output) -> None:
    """Tell the covariance stage of the universes, ahead of any return that depends on them."""
    ended = {} if before is None else before.config.universes
    for name in ended | setup.config.universes:
        universe: UniverseSettings = setup.config.universes.get(name) or ended[name]
        definition = {
            "kind": "definition",
            "universe": name,
            "issued": setup.issued,
            "instruments": universe.instruments if name in setup.config.universes else [],
            "decay": universe.decay,
        }
        if name in setup.config.universes:
            definition["terms"] = setup.config.universe_config(name).model_dump(mode="json")
        output.send(Topic.UNIVERSES, name, definition)
