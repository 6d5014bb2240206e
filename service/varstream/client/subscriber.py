"""Subscribing to the output topics, as feeds of validated and deduplicated messages."""

import logging
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import aclosing
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from varstream.client.feed import Feed
from varstream.client.matrices import Matrix, MatrixAssembler
from varstream.client.repeats import AlertDeduplicator, DailyDeduplicator, IntradayDeduplicator
from varstream.messages.alerts import Alert
from varstream.messages.backtests import Backtest
from varstream.messages.channels import CHANNELS
from varstream.messages.fields import OWN_SOURCE
from varstream.messages.forecasts import Forecast
from varstream.messages.intraday import Intraday
from varstream.messages.problems import explain
from varstream.messages.topics import Topic
from varstream.runtime.kafka.reader import tail_topic
from varstream.settings.service import load_settings
from varstream.stages.core.records import Record, UnreadableBatch
from varstream.stages.core.stage import RejectedError, refuse_future

_Item = TypeVar("_Item")

_LOGGER = logging.getLogger("varstream.client")


class Subscriber:
    """Reads outside any consumer group, so that every subscriber sees every message.

    `kafka` and `prefix` fall back on `VARSTREAM_*` variables and the `config` file, as the flags
    do. A feed starts at the topic's end, or at its start with `from_beginning`. Without `follow`
    it ends with what the topic held when the loop began.
    """

    def __init__(
        self,
        kafka: str | None = None,
        *,
        prefix: str | None = None,
        config: str | PathLike[str] | None = None,
        from_beginning: bool = False,
        follow: bool = True,
    ) -> None:
        self._settings = load_settings(Path(config) if config else None, kafka=kafka, prefix=prefix)
        self._last = None if from_beginning else 0
        self._follow = follow

    def forecasts(self) -> Feed[Forecast]:
        return self._feed(Topic.FORECASTS, DailyDeduplicator)

    def intraday(self) -> Feed[Intraday]:
        return self._feed(Topic.INTRADAY, IntradayDeduplicator)

    def backtests(self) -> Feed[Backtest]:
        return self._feed(Topic.BACKTESTS, DailyDeduplicator)

    def alerts(self) -> Feed[Alert]:
        return self._feed(Topic.ALERTS, AlertDeduplicator)

    def matrices(self) -> Feed[Matrix]:
        return self._feed(Topic.COVARIANCE, MatrixAssembler)

    def _feed(
        self, topic: Topic, new_filter: Callable[[], Callable[[Any], _Item | None]]
    ) -> Feed[_Item]:
        async def batches() -> AsyncGenerator[list[_Item], None]:
            take = new_filter()
            fetches = tail_topic(self._settings, topic, self._last, self._follow)
            async with aclosing(fetches):
                async for records in fetches:
                    yield [item for each in _decode(topic, records) if (item := take(each))]

        return Feed(batches)


def _decode(topic: Topic, records: list[Record]) -> Iterator[Any]:
    """Anyone can write to a topic, so skip what the service itself would refuse."""
    for record in records:
        try:
            if isinstance(record, UnreadableBatch):
                raise RejectedError(record.reason, record.cause)
            message = CHANNELS[topic].message.model_validate_json(record.value or b"")
            if isinstance(message, Forecast) and message.source != OWN_SOURCE:
                # A forecast dated in the future would make all later ones look like duplicates.
                refuse_future(message.as_of, record)
        except (ValidationError, RejectedError) as error:
            cause = explain(error) if isinstance(error, ValidationError) else error
            _LOGGER.warning("skipped offset %d of %s: %s", record.offset, topic, cause)
        else:
            yield message
