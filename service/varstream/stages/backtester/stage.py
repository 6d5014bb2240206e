"""The backtester's step: hand each forecast to the backtest of its source and instrument, once."""

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.positions import PORTFOLIO
from varstream.messages.topics import Topic
from varstream.stages.backtester import storage
from varstream.stages.backtester.backtest import RollingBacktest
from varstream.stages.backtester.decoding import (
    Message,
    ReceivedForecast,
    decode_forecast,
    split_columns,
)
from varstream.stages.backtester.encoding import PackedBacktest, encode_backtests
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import Output, Record
from varstream.stages.core.stage import (
    APPLIED,
    LATEST,
    Changes,
    Outcome,
    Stage,
    Tables,
    refuse_future,
    refuse_more,
)

_MOST_UNSENT = 6000  # results, of about 350 bytes each
_Item = tuple[Message, ReceivedForecast]


class Backtester(Stage[_Item]):
    source = Topic.FORECASTS
    tables = storage.TABLES

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        self._backtests = {(each.source, each.instrument): each for each in storage.load(stored)}
        self._outside = sum(source != OWN_SOURCE for source, _ in self._backtests)
        self._in_batch: dict[RollingBacktest, None] = {}
        self._changed: set[RollingBacktest] = set()
        self._unsent: list[PackedBacktest] = []
        self._unsent_results = 0

    def may_be_large(self, record: Record) -> bool:
        return (record.key or b"").startswith(PORTFOLIO.encode())

    def decode(self, value: bytes, record: Record) -> tuple[str, _Item]:
        message, _ = item = decode_forecast(value)
        if message.source != OWN_SOURCE:  # the forecaster has checked the dates of its own
            refuse_future(message.as_of, record)
        return message.instrument, item

    def apply(self, item: _Item, output: Output) -> Outcome:
        message, forecast = item
        key = message.source, message.instrument
        if (backtest := self._backtests.get(key)) is None:
            if message.source != OWN_SOURCE:
                refuse_more(self._outside)
                self._outside += 1
            backtest = self._backtests[key] = storage.new_backtest(*key)
        if (message.revision, forecast.day) <= (backtest.revision, backtest.day):
            return Outcome.DUPLICATE
        self._in_batch[backtest] = None
        if packed := backtest.take(message, forecast, output):
            self._unsent.append(packed)
            self._unsent_results += len(split_columns(packed.columns)) or 1
            if self._unsent_results >= _MOST_UNSENT:
                self.finish(output)
        return APPLIED

    def finish(self, output: Output) -> None:
        for backtest in self._in_batch:
            backtest.score_queued(output)
        if unsent := self._unsent:
            output.send_all(
                Topic.BACKTESTS, [each.instrument for each in unsent], encode_backtests(unsent)
            )
        self._changed.update(self._in_batch)
        self._in_batch, self._unsent, self._unsent_results = {}, [], 0

    def take_changes(self) -> Changes:
        changes: Changes = {table: {} for table in (*self.tables, LATEST)}
        while self._changed:
            storage.save(self._changed.pop(), changes)
        return changes
