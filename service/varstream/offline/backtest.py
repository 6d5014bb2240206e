"""Files through the stages, with no servers."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from operator import itemgetter
from pathlib import Path
from typing import Any

import orjson
from pydantic import ValidationError

from varstream.errors import UserError
from varstream.files.contents import Contents
from varstream.files.error_text import listed
from varstream.messages.dead_letters import Reason
from varstream.messages.fields import OWN_SOURCE
from varstream.messages.positions import PORTFOLIO
from varstream.messages.problems import explain
from varstream.messages.topics import Topic
from varstream.offline.collect_forecasts import ForecastCollector
from varstream.offline.pipeline import Pipeline
from varstream.offline.topic_writer import Writer, topic_files
from varstream.settings.service import Settings
from varstream.stages.config.portfolios import PortfolioSettings
from varstream.stages.core.records import Outgoing, Output
from varstream.stages.core.stage import LATEST, PORTFOLIO_STATUS
from varstream.stages.forecaster.output.forecasts import PackedForecast, send_forecasts
from varstream.stages.portfolio.summary import summaries

_MOST_SHOWN, _LONGEST_RECORD = 5, 200
_SUSPECT_RETURN = b',"kind":"suspect_return",'
_SUSPECT_RANGE = b',"kind":"suspect_range",'
_OWN = f'{{"id":"{OWN_SOURCE}/'.encode()


class OfflineRun:
    """Without `out` nobody reads the instruments' older messages, so they are never encoded."""

    def __init__(
        self, contents: Contents, books: Sequence[Outgoing], settings: Settings, out: Path | None
    ) -> None:
        self.forecasts: dict[bytes, bytes] = {}
        self.backtests: dict[bytes, bytes] = {}
        """Like `forecasts`, the newest of each series."""
        self.refused: list[Outgoing] = []
        self._suspect_ranges: list[bytes] = []
        self._suspect_returns: list[bytes] = []
        self._ends = {
            e.instrument: e.span()[-1]
            for e in contents.tables
            if e.dates is not None and not e.is_intraday
        }
        self._feed_alerts: dict[str, dict[str, Any]] = {}
        self._pipeline = Pipeline(settings, settings.prefix, time.time_ns() // 1_000_000)
        self._collector, self._encodes_all = ForecastCollector(), out is not None
        self._pipeline.forecaster.queue.send = self._collect
        returns = contents.records()
        with topic_files(out) if out else nullcontext() as write:
            self._read(self._pipeline.run(returns, books), write)
        if not out:
            self._read(self._last_windows(), None)
        self.tracks = self._collector.all_series()
        self.universes = self._pipeline.covariance.universes
        stored = self._pipeline.covariance.take_changes()
        forecasts, statuses = (filter(None, stored[t].values()) for t in (LATEST, PORTFOLIO_STATUS))
        self.portfolios = summaries(forecasts, statuses, self.backtests.values())

    def unvalued(self) -> Iterator[str]:
        """Say which books could not be valued whole at the end, for want of a price or a rate."""
        for letter in (orjson.loads(message.value) for message in self.refused):
            if letter["reason"] == Reason.NO_PRICE:
                yield f"a book of {letter['key']} was refused: {letter['cause']}"
        for each in self.portfolios:
            for name, cause in each["unpriced"].items():
                yield f"the figures of {each['portfolio']} leave out {name}: {cause}"

    def data_quality(self) -> list[dict[str, Any]]:
        """Return each fault of a feed, with the days on which it was found and cleared."""
        faults, standing = [], defaultdict(list)
        for alert in sorted(self._feed_alerts.values(), key=itemgetter("instrument", "date")):
            key = alert["instrument"], alert["problem"]
            if alert["kind"] == "data_quality":
                fields = {
                    name: alert[name] for name in ("instrument", "problem", "date", "summary")
                }
                faults.append(fault := fields | {"cleared": None})
                standing[key].append(fault)
            else:
                for fault in standing.pop(key, ()):
                    fault["cleared"] = alert["date"]
        return faults

    def _keep_feed_alerts(self, messages: Sequence[Outgoing]) -> None:
        for alert in (orjson.loads(m.value) for m in messages if b'kind":"data_quality' in m.value):
            if alert["kind"] == "retraction":
                self._feed_alerts.pop(alert["retracts"], None)
            else:
                self._feed_alerts[alert["id"]] = alert

    def warnings(
        self, all_refused: str = "--out writes them to dead-letters.jsonl"
    ) -> Iterator[str]:
        """`all_refused` says where the user finds the refused records that are not named."""
        yield from self._ending_early()
        for message in self.refused[:_MOST_SHOWN]:
            letter = orjson.loads(message.value)
            record = letter["value"]
            shown = record[:_LONGEST_RECORD] + "..." * (len(record) > _LONGEST_RECORD)
            yield f"refused {shown}: {letter['cause']}"
        if (count := len(self.refused)) > _MOST_SHOWN:
            yield f"{count:,} records were refused in all; {all_refused}"
        for alert in map(orjson.loads, self._suspect_ranges[:_MOST_SHOWN]):
            yield f"{alert['date']}: {alert['summary']}"
        if (count := len(self._suspect_ranges)) > _MOST_SHOWN:
            yield f"{count:,} ranges were ignored in all; --out writes them to alerts.jsonl"
        for alert in map(orjson.loads, self._suspect_returns[-_MOST_SHOWN:]):
            yield f"{alert['date']}: {alert['summary']}; check for a split or a wrong price"
        if (count := len(self._suspect_returns)) > _MOST_SHOWN:
            yield f"{count:,} moves were suspect in all; --out writes them to alerts.jsonl"
        for forecast in (orjson.loads(v) for v in self.forecasts.values() if b'"lead_lag":' in v):
            yield (
                f"{forecast['instrument']} has positions that follow others a day later, as where "
                "markets close at different times; its longer horizons allow for that, and its "
                "one-day VaR is for the P&L from close to close"
            )
        if days := sorted(set(self._pipeline.open_days())):
            yield f"left open, since no later bar or daily close follows: {', '.join(days)}"

    def _ending_early(self) -> Iterator[str]:
        """A series that just stops raises no alert of its own, since no close follows the gap."""
        books = (orjson.loads(v) for v in self.forecasts.values() if b'"portfolio":' in v)
        used = {name for each in books for name in each["portfolio"]["instruments"]}
        if any(name.startswith("currency:") for name in used):
            for members in (each.members for each in self.universes.values()):
                used.update(filter(members.is_rate, members.index))
        last = max(self._ends.values(), default="")
        if early := [f"{n} ({end})" for n, end in self._ends.items() if end < last and n in used]:
            yield f"these end before {last}, and are taken not to have moved since: {listed(early)}"

    def _collect(self, forecasts: Sequence[PackedForecast], output: Output) -> None:
        self._collector.add_packed(forecasts)
        if self._encodes_all:
            send_forecasts(forecasts, output)

    def _last_windows(self) -> Iterator[tuple[Topic, list[Outgoing]]]:
        for forecasts in self._collector.packed.values():
            output = Output()
            send_forecasts(forecasts.last_window(), output)
            yield Topic.FORECASTS, output.messages[Topic.FORECASTS]
            yield from self._pipeline.feed(Topic.FORECASTS, output.messages[Topic.FORECASTS])

    def _read(
        self, published: Iterable[tuple[Topic, list[Outgoing]]], write: Writer | None
    ) -> None:
        for topic, messages in published:
            if write:
                write(topic, messages)
            if topic is Topic.DEAD_LETTERS:
                self.refused += messages
            elif topic is Topic.ALERTS:
                self._suspect_ranges += (m.value for m in messages if _SUSPECT_RANGE in m.value)
                self._suspect_returns += (m.value for m in messages if _SUSPECT_RETURN in m.value)
                self._keep_feed_alerts(messages)
            elif topic is Topic.BACKTESTS:
                self.backtests.update((_series(each.value), each.value) for each in messages)
            elif topic is Topic.FORECASTS:
                for each in messages:
                    self.forecasts[_series(each.value)] = each.value
                    if not _is_the_forecasters(each):  # whose forecasts were collected unencoded
                        self._collector.add_message(each.value)


def with_currencies_of(books: Sequence[Outgoing], settings: Settings) -> Settings:
    """Return settings in which a portfolio that has no table is in the currency of its books."""
    portfolios = dict(settings.portfolios)
    for book in (orjson.loads(each.value) for each in books):
        if "pnl" not in book and (currency := book.get("currency", "USD")) != "USD":
            try:
                own = PortfolioSettings(currency=currency, models=settings.portfolio_models)
            except ValidationError as error:
                raise UserError(f"the book {book['portfolio']!r}: {explain(error)}") from None
            portfolios.setdefault(book["portfolio"], own)
    return settings.model_copy(update={"portfolios": portfolios})


def _is_the_forecasters(forecast: Outgoing) -> bool:
    return forecast.value.startswith(_OWN) and not forecast.key.startswith(PORTFOLIO.encode())


def _series(message: bytes) -> bytes:
    """Return what tells a message's source and instrument: its id, up to the date."""
    return message[: message.index(b'","source"')].rsplit(b"/", 2)[0]
