"""Files through the stages, with no servers."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

import orjson

from varstream.cli.offline.daily_returns import dated_returns
from varstream.files.contents import Contents
from varstream.messages.topics import Topic
from varstream.models.arrays import Floats
from varstream.offline.collect_forecasts import Scorecard
from varstream.offline.topic_writer import topic_files
from varstream.settings.service import Settings
from varstream.stages.core.records import Outgoing
from varstream.stages.forecaster.setup import Setup
from varstream.stages.pipeline import Pipeline
from varstream.stages.shortcut import shortcut
from varstream.validation.forecast_series import ForecastSeries, History

_MOST_REFUSALS_SHOWN = 5

_Published = Iterable[tuple[Topic, list[Outgoing]]]


class OfflineRun:
    def __init__(
        self, contents: Contents, books: Sequence[Outgoing], settings: Settings, out: Path | None
    ) -> None:
        self.tracks: list[ForecastSeries] = []
        self.forecasts: dict[bytes, bytes] = {}
        self.backtests: dict[bytes, bytes] = {}
        """Like `forecasts`, the newest of each series."""
        self.refused: list[Outgoing] = []
        self._settings, self._now = settings, time.time_ns() // 1_000_000
        self._pipeline = self._new_pipeline()
        returns = contents.records()
        if out or books or settings.universes or not self._has_only_sound_closes(contents):
            published = self._every_message(returns, books, out)
        else:
            published = self._last_messages(contents)
        newest = {Topic.FORECASTS: self.forecasts, Topic.BACKTESTS: self.backtests}
        for topic, messages in published:
            if topic in newest:
                newest[topic].update((_series(each.value), each.value) for each in messages)
            elif topic is Topic.DEAD_LETTERS:
                self.refused += messages

    def warnings(self) -> Iterator[str]:
        for message in self.refused[:_MOST_REFUSALS_SHOWN]:
            letter = orjson.loads(message.value)
            yield f"refused {letter['value']}: {letter['cause']}"
        if (count := len(self.refused)) > _MOST_REFUSALS_SHOWN:
            yield f"{count:,} records were refused in all; --out writes them to dead-letters.jsonl"
        if days := sorted(set(self._pipeline.open_days())):
            yield f"left open, since no later bar or daily close follows: {', '.join(days)}"

    def _new_pipeline(self) -> Pipeline:
        return Pipeline(self._settings, self._settings.prefix, self._now)

    def _has_only_sound_closes(self, contents: Contents) -> bool:
        """If the forecaster takes a series' least, greatest and last close, it takes them all."""
        if contents.recordings or any(each.is_intraday for each in contents.tables):
            return False
        extremes = [
            each.record(index)
            for each in contents.tables
            for index in sorted(_extremes(each.values))
        ]
        published = self._new_pipeline().feed(Topic.RETURNS, extremes)
        return all(topic is not Topic.DEAD_LETTERS for topic, _ in published)

    def _every_message(
        self, returns: Iterable[Outgoing], books: Sequence[Outgoing], out: Path | None
    ) -> _Published:
        scorecard = Scorecard()
        with topic_files(out) if out else nullcontext() as write:
            for topic, messages in self._pipeline.run(returns, books):
                if write:
                    write(topic, messages)
                for message in messages if topic is Topic.FORECASTS else ():
                    scorecard.add(message.value)
                yield topic, messages
        self.tracks += scorecard.tracks()

    def _last_messages(self, contents: Contents) -> _Published:
        setup = Setup(self._settings, 0)
        for series in contents.tables:
            terms = setup.terms(series.instrument)
            history = History(series.instrument, terms.unit, *dated_returns(series, terms.absolute))
            tracks, forecasts = shortcut(history, terms)
            self.tracks += tracks
            yield Topic.FORECASTS, forecasts
            yield from self._pipeline.feed(Topic.FORECASTS, forecasts)


def _extremes(values: Floats) -> set[int]:
    return {int(values.argmin()), int(values.argmax()), len(values) - 1}


def _series(message: bytes) -> bytes:
    """Return what tells a message's source and instrument: its id, up to the date."""
    return message[: message.index(b'","source"')].rsplit(b"/", 2)[0]
