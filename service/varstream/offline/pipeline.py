"""All stages joined in memory: the one route by which anything runs without Kafka and Redis."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import cast

from msgspec import Struct

from varstream.messages.topics import Topic
from varstream.stages.by_role import STAGES
from varstream.stages.config.calendars import check_calendars
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.partition import Partition
from varstream.stages.core.records import Headers, Outgoing, iso
from varstream.stages.covariance.stage import CovarianceStage
from varstream.stages.forecaster.stage import Forecaster

_BATCH = 1000


class _Record(Struct, gc=False):
    offset: int
    timestamp: int
    key: bytes
    value: bytes
    headers: Headers = ()


class Pipeline:
    """One partition of each stage. Every record gets `timestamp`, in milliseconds."""

    def __init__(self, config: RiskConfig, prefix: str, timestamp: int) -> None:
        check_calendars(config)
        config.check_portfolios()
        self.partitions = {
            stage.source: Partition(stage(config, {}), stage.source.under(prefix))
            for stage in STAGES.values()
        }
        self.forecaster = cast(Forecaster, self.partitions[Topic.RETURNS].stage)
        self.covariance = cast(CovarianceStage, self.partitions[Topic.UNIVERSES].stage)
        self._timestamp = timestamp
        self._offsets: Counter[Topic] = Counter()

    def run(
        self, returns: Iterable[Outgoing], positions: Sequence[Outgoing] = ()
    ) -> Iterator[tuple[Topic, list[Outgoing]]]:
        """Yield what the stages publish for all the positions, and then all the returns."""
        yield from self.feed(Topic.POSITIONS, positions)
        remaining = iter(returns)
        while batch := list(islice(remaining, _BATCH)):
            yield from self.feed(Topic.RETURNS, batch)
        yield from self.finish()

    def feed(
        self, topic: Topic, batch: Sequence[Outgoing]
    ) -> Iterator[tuple[Topic, list[Outgoing]]]:
        """Give a batch to the stage that reads `topic`, and its messages to those after it."""
        records = [
            _Record(offset, self._timestamp, message.key, message.value)
            for offset, message in enumerate(batch, self._offsets[topic])
        ]
        self._offsets[topic] += len(records)
        while records:
            output = self.partitions[topic].step(records)
            del records[: output.outcomes.total()]
            for target, messages in output.messages.items():
                yield target, messages
                if target in self.partitions:
                    yield from self.feed(target, messages)

    def open_days(self) -> Iterator[str]:
        """Yield the day of each instrument whose bars have not been closed."""
        return (iso(each.day) for each in self.forecaster.open_days())

    def finish(self) -> Iterator[tuple[Topic, list[Outgoing]]]:
        """The end of the input is every universe's deadline."""
        records = self.covariance.closing_records()
        yield Topic.UNIVERSES, records
        yield from self.feed(Topic.UNIVERSES, records)
