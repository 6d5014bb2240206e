"""The figures of past dates.

Forecasts come from their log. The topic `backtests` is kept for only 90 days, so it is not read:
Redis's scored days give the last year's backtests, and older ones are computed again from the
forecasts. Redis also knows each instrument's first day, which tells what the log has lost.

A first pass reads only the end of a partition, which is enough for recent dates. The instruments
for which it was not are then read from the start.
"""

import datetime as dt

import orjson

from varstream.exports.errors import NoFiguresError, NotHeldError
from varstream.exports.export import Export, ordinal, some_of
from varstream.exports.reading.current import newest_forecasts, nothing_yet
from varstream.exports.reading.scan import Scan, Series
from varstream.exports.reading.sources import Sources
from varstream.exports.reading.stored_backtests import stored_backtests
from varstream.stages.backtester.backtest import RollingBacktest
from varstream.stages.backtester.rolling_window import DAY
from varstream.stages.core.records import iso
from varstream.validation.basel import WINDOW

_SPARE_DAYS = 10  # read before the first date, to allow for holidays and corrections
_REPLAYED_AT_ONCE = 4000  # instruments, of about 40 KB each


class PastReader:
    def __init__(self, export: Export, sources: Sources) -> None:
        self._export, self._sources, self._days = export, sources, export.request.days
        self._histories: dict[str, range] = {}
        """Each instrument's days from its first forecast to its newest, whether held or not."""

    async def read(self) -> None:
        export = self._export
        for partition in self._sources.partitions:
            await self._read_partition(partition)
        if export.lost_forecasts:
            await self._add_newest_forecasts()
        export.unreadable = self._sources.unreadable
        if not export.extents:
            raise await self._why_empty()
        if absent := sorted(self._histories.keys() - {*export.extents, *export.lost_forecasts}):
            export.remarks.append(f"there is no close in these dates for {some_of(absent)}")
        if export.request.last and all(e.stop < self._days.stop for e in self._histories.values()):
            export.remarks.append(f"the newest close is that of {export.dates[1]}")

    async def _read_partition(self, partition: int) -> None:
        newest_days = await self._sources.newest_days(partition)
        known = [name for name in newest_days if self._export.wants(name)]
        days_back = max(max(newest_days.values(), default=0) - self._days.start, 0) + _SPARE_DAYS
        seen = await self._scan(partition, Scan(self._export), len(newest_days) * days_back)
        unsettled = {*known, *seen}
        async for stored in self._sources.backtests(partition, sorted(unsettled)):
            if self._settle(stored, seen.get(stored.instrument)):
                unsettled.remove(stored.instrument)
        names = sorted(unsettled)
        for start in range(0, len(names), _REPLAYED_AT_ONCE):
            await self._replay(partition, names[start : start + _REPLAYED_AT_ONCE])

    async def _scan(self, partition: int, scan: Scan, newest: int | None) -> dict[str, Series]:
        async for forecasts in self._sources.forecasts(partition, newest):
            scan.take(forecasts)
        for name, series in scan.series.items():
            self._histories[name] = range(series.held_from, series.day + 1)
        return scan.finish()

    def _settle(self, stored: RollingBacktest, series: Series | None) -> bool:
        """Add the stored backtests, and say whether the instrument's figures are then complete."""
        if series and (series.revision != stored.revision or stored.day < self._last_day(series)):
            return False
        history = self._history(stored, series)
        if not (wanted := _overlap(self._days, history)):
            return True
        if not series or max(series.held_from, stored.days.complete_from()) > wanted.start:
            return False
        return not self._add_stored_backtests(stored, wanted)

    async def _replay(self, partition: int, names: list[str]) -> None:
        """Read these instruments from the start of the log, and note what it has lost."""
        for name in names:
            self._export.spool.void("forecasts", name)
            self._export.spool.void("backtests", name)
        seen = await self._scan(partition, Scan(self._export, set(names)), None)
        async for stored in self._sources.backtests(partition, names):
            name, series = stored.instrument, seen.get(stored.instrument)
            history = self._history(stored, series)
            if not (wanted := _overlap(self._days, history)):
                continue
            held_from = series.held_from if series else history.stop
            same_revision = not series or series.revision == stored.revision
            if held_from > history.start:
                stored_from = stored.days.complete_from() if same_revision else history.stop
                self._drop_short_windows(name, held_from, range(wanted.start, stored_from))
            lost = _overlap(wanted, range(held_from))
            days = [lost[0], lost[-1]] if lost and not _is_closed_on(lost, stored) else []
            if same_revision:
                days += self._add_stored_backtests(stored, wanted)
            if days:
                self._export.lost_forecasts[name] = range(min(days), max(days) + 1)

    def _last_day(self, series: Series) -> int:
        return min(series.day, self._days[-1])

    def _history(self, stored: RollingBacktest, series: Series | None) -> range:
        """Days that have closed since the log was read are not part of this export."""
        name = stored.instrument
        if stored.first_day:
            self._histories[name] = range(stored.first_day, (series or stored).day + 1)
        elif series and series.revision == stored.revision:  # it has been reset
            self._histories.pop(name, None)
        return self._histories.get(name, range(0))

    def _add_stored_backtests(self, stored: RollingBacktest, days: range) -> list[int]:
        """Return the days that have a backtest and no forecast."""
        name, spool = stored.instrument, self._export.spool
        backtests = stored_backtests(
            stored, range(max(days.start, stored.days.complete_from()), days.stop)
        )
        missing = sorted(backtests.keys() - set(spool.days(name)))
        for day, message in backtests.items():
            spool.put("backtests", name, day, message)
        for day in missing:
            spool.put("forecasts", name, day, None)
        return missing

    def _drop_short_windows(self, name: str, held_from: int, not_in_redis: range) -> None:
        """A replay that began in the middle of a history is right once its windows are full."""
        spool, right_from = self._export.spool, held_from + 1
        replayed = {ordinal(each["date"]): each for each in spool.backtests(name)}
        for day, backtest in replayed.items():
            if any(result["window"] < WINDOW for result in backtest["results"]):
                right_from = day + 1
        spool.void("backtests", name)
        for day, backtest in replayed.items():
            if day >= right_from:
                spool.put("backtests", name, day, orjson.dumps(backtest))
        if lost := [day for day in spool.days(name) if day < right_from and day in not_in_redis]:
            self._export.lost_backtests[name] = range(lost[0], lost[-1] + 1)

    async def _add_newest_forecasts(self) -> None:
        """Redis has each instrument's newest forecast, whatever has become of the log."""
        export = self._export
        async for name, day, unit, message in newest_forecasts(export, self._sources):
            if lost := export.lost_forecasts.get(name):
                export.units.setdefault(name, unit)
                if day in lost:
                    export.spool.put("forecasts", name, day, message)
                export.lost_forecasts[name] = range(lost.start, min(lost.stop, day))
        export.lost_forecasts = {name: days for name, days in export.lost_forecasts.items() if days}

    async def _why_empty(self) -> NoFiguresError | NotHeldError:
        export, days, period = self._export, self._days, self._export.request.period
        if export.gaps:
            keeps = (
                "the embedded broker loses its topics when it stops, and Redis keeps only a part"
                if self._sources.embedded
                else f"the topic {export.prefix}.forecasts has deleted them"
            )
            return NotHeldError(
                f"{export.gaps[0]}: {keeps}; ask for later dates, or compute them again from the "
                "prices with `varstream backtest --out`"
            )
        # A history can end on a day that was withdrawn, so the newest close is asked for.
        lasts = [each.day async for each in newest_forecasts(export, self._sources)]
        if not (lasts and self._histories):
            return NoFiguresError(nothing_yet(export))
        first, newest = min(each.start for each in self._histories.values()), max(lasts)
        if days.start > export.made.toordinal():
            cause = "that is in the future"
        elif _is_weekend(days):
            cause = "that is a weekend"
        elif days.start > newest:
            cause = "no close has come in for it yet"
        elif days[-1] < first:
            cause = "that is before the history begins"
        else:
            cause = "nothing closed then, as on a holiday"
        return NoFiguresError(
            f"there are no figures for {period}: {cause}; "
            f"the closes run from {iso(first)} to {iso(newest)}"
        )


def _overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def _is_weekend(days: range) -> bool:
    return all(dt.date.fromordinal(day).weekday() >= 5 for day in days)


def _is_closed_on(days: range, stored: RollingBacktest) -> bool:
    """Whether these days are a weekend, and the instrument is known not to trade on those."""
    scored = stored.days.table()[:, DAY].astype(int).tolist()
    trades_weekends = any(_is_weekend(range(day, day + 1)) for day in scored)
    return _is_weekend(days) and len(scored) > 5 and not trades_weekends
