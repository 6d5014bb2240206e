"""The configuration as a record of `returns`, so that all workers and replays have the same."""

from itertools import count

import orjson

from varstream.messages.returns import Configuration
from varstream.messages.topics import Topic
from varstream.stages.config.risk import RiskConfig, UniverseSettings
from varstream.stages.core.records import Outgoing, Output
from varstream.stages.core.routing import partition_of
from varstream.stages.forecaster.resolved_config import ResolvedConfig

TABLE = "configuration"
KEY = b"varstream:configuration:"
"""What the keys of these records start with."""


def encode(resolved: ResolvedConfig) -> bytes:
    return orjson.dumps({"issued": resolved.issued, "settings": resolved.logged})


def decode(value: bytes) -> ResolvedConfig:
    message = Configuration.model_validate_json(value)
    return ResolvedConfig(RiskConfig.model_validate(message.settings), message.issued)


def record(resolved: ResolvedConfig, partition: int, partitions: int) -> Outgoing:
    keys = (b"%s%d" % (KEY, number) for number in count())
    return Outgoing(
        next(k for k in keys if partition_of(k, partitions) == partition), encode(resolved)
    )


def announce(resolved: ResolvedConfig, before: ResolvedConfig | None, output: Output) -> None:
    """Tell the covariance stage of the universes, ahead of any return that depends on them."""
    ended = {} if before is None else before.config.universes
    for name in ended | resolved.config.universes:
        universe: UniverseSettings = resolved.config.universes.get(name) or ended[name]
        definition = {
            "kind": "definition",
            "universe": name,
            "issued": resolved.issued,
            "instruments": universe.instruments if name in resolved.config.universes else [],
            "decay": universe.decay,
        }
        if name in resolved.config.universes:
            definition["terms"] = resolved.config.universe_config(name).model_dump(mode="json")
        output.send(Topic.UNIVERSES, name, definition)
