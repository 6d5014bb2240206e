"""The migration from stored format 1, that of release 0.1.0. No other module knows that format.

A worker migrates a partition when it takes it over, a few hundred series to a commit. Each commit
writes those series in the new format and deletes their old fields, so a worker that is killed
leaves every series whole in one format or the other, and the next owner does the rest. From the
first commit on, the stored offset says format 2, which release 0.1.0 refuses to read.
"""

import asyncio
import logging
import struct
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
import orjson

from varstream.messages.positions import PORTFOLIO
from varstream.models.arrays import Floats
from varstream.runtime.logs import log
from varstream.runtime.redis.store import Store
from varstream.runtime.redis.stored_offset import FORMAT
from varstream.stages.backtester import storage as backtester_storage
from varstream.stages.backtester.decoding import ReceivedForecast, split_columns
from varstream.stages.backtester.rolling_window import DAY, FIRST_CELL, LARGEST, REALIZED
from varstream.stages.backtester.scored_days import Column, ScoredDays
from varstream.stages.core import active_alerts
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import Changes, Tables

OLD_TABLES = {
    Role.FORECASTER: ("alerts",),
    Role.COVARIANCE: ("alerts",),
    Role.BACKTESTER: ("alerts", "series", "scored-days", "rolling-losses"),
}
_SERIES_IN_A_COMMIT = 200


async def migrate(store: Store, role: Role, partition: int, executor: Executor) -> None:
    """Bring a partition to the current format. Gives up if another worker writes meanwhile."""
    stored = await store.stored_offset(role, partition)
    if not (stored and stored.needs_migration):
        return
    log(logging.INFO, f"migrating to stored format {FORMAT}", role=role, partition=partition)
    stored, tables = await store.load(role, partition, OLD_TABLES.get(role, ()))
    commits = converted(role, tables)
    while stored and stored.needs_migration:
        changes = await asyncio.get_running_loop().run_in_executor(executor, next, commits, None)
        new = replace(stored, format=FORMAT, migrating=bool(changes), commits=stored.commits + 1)
        stored = new if await store.commit(role, partition, stored, new, changes or {}) else None


def converted(role: Role, tables: Tables) -> Iterator[Changes]:
    """Yield the changes of each commit, given what `OLD_TABLES` still hold."""
    conversions: dict[str, Callable[[str, Tables, Changes], None]] = {"alerts": _alerts}
    if role is Role.BACKTESTER:
        conversions["series"] = _backtest
    for table, convert in conversions.items():
        keys = sorted(tables.get(table, ()))
        for start in range(0, len(keys), _SERIES_IN_A_COMMIT):
            changes: Changes = defaultdict(dict)
            for key in keys[start : start + _SERIES_IN_A_COMMIT]:
                changes[table][key] = None
                convert(key, tables, changes)
            yield changes


def _inflate(stored: bytes) -> bytes:
    """Format 1 deflated the start of a value, with no header, and left the rest as it was."""
    unpacker = zlib.decompressobj(-10)
    return unpacker.decompress(stored) + unpacker.unused_data


def _repeated(runs: Iterable[tuple[Any, int]]) -> list[Any]:
    return [value for value, count in runs for _ in range(count)]


def _alerts(key: str, tables: Tables, changes: Changes) -> None:
    changes[active_alerts.TABLE][key] = _inflate(tables["alerts"][key])


def _backtest(key: str, tables: Tables, changes: Changes) -> None:
    """A series was a line of JSON that indexed its pages, followed by its recent forecasts."""

    def take_page(table: str, number: int) -> bytes:
        field = f"{number}/{key.removeprefix('varstream') if source == 'varstream' else key}"
        changes[table][field] = None
        return tables[table][field]

    source, _, instrument = key.partition("/")
    head, _, numbers = tables["series"][key].partition(b"\n")
    marks, headings, recent, capitals, first_page, pages, spans = orjson.loads(head)
    backtest, read = backtester_storage.new_backtest(source, instrument), BytesIO(numbers).read
    backtest.revision, backtest.day, backtest.first_day, backtest.supersedes_from = marks
    if instrument.startswith(PORTFOLIO):
        backtest.unit = "money"  # the currency was not stored, and only the next message needs it
    for heading in (headings[index] for index in _repeated(recent)):
        day, has_return, realized = struct.unpack("<i?d", read(13))
        risk, capital = read(16 * len(split_columns(heading))), dict(capitals).get(day)
        forecast = ReceivedForecast(day, realized if has_return else None, heading, risk, capital)
        backtest.recent.append(forecast)
    blocks = [
        _scored_page(split_columns(headings[index]), days, take_page("scored-days", number))
        for number, (index, days) in enumerate(_repeated(pages), first_page)
    ]
    columns = sorted({column for columns, _ in blocks for column in columns})
    spans = dict(zip(columns, _repeated(spans), strict=True))
    windows = _rolling_losses(spans, lambda number: take_page("rolling-losses", number))
    backtest.days = _scored_days(blocks, windows)
    backtester_storage.save(backtest, changes)


def _scored_page(columns: list[Column], days: int, page: bytes) -> tuple[list[Column], Floats]:
    """A row had the day, the return, and each model's VaR and hit at its highest confidence."""
    row = struct.Struct("<if" + "f?" * len({model for model, _ in columns}))
    if days == 32:  # a full page was transposed, with the figures' low bytes last
        low = [figure + byte for figure in (4, *range(8, row.size, 5)) for byte in range(3)]
        order = [*sorted(set(range(row.size)).difference(low)), *low]
        transposed = np.frombuffer(_inflate(page), np.uint8).reshape(row.size, days)
        page = transposed[np.argsort(order)].T.tobytes()
    return columns, np.array(list(row.iter_unpack(page)), float)


def _rolling_losses(spans: dict[Column, Any], page: Callable[[int], bytes]) -> dict[Column, Floats]:
    """Return for each column's days the loss beyond VaR, and loss over ES: NaN without a hit.

    A page of 96 days had the check losses' exponents, then 8 bits of their mantissas, then three
    numbers for each hit: its check loss, its magnitude (negative without an ES) and that ratio.
    """
    found: dict[Column, list[Floats]] = {column: [np.empty((0, 2))] for column in spans}
    held = [(first, end) for first, end in spans.values() if first < end]
    for number in sorted({n for first, end in held for n in range(first // 96, -(-end // 96))}):
        start, stop = number * 96, (number + 1) * 96
        is_full = any(first < stop <= end for first, end in held)
        read = BytesIO(_inflate(page(number)) if is_full else page(number)).read
        sizes = [max(min(end, stop) - max(first, start), 0) for first, end in spans.values()]
        bits = [np.frombuffer(read(size), np.uint8).astype(np.uint32) for size in sizes * 2]
        for column, exponents, mantissas in zip(spans, bits, bits[len(sizes) :], strict=False):
            confidence, hit = column[1], exponents == 255
            checks = (exponents << 23 | mantissas << 15).view(np.float32).astype(float)
            terms = np.frombuffer(read(12 * hit.sum()), np.float32).reshape(-1, 3).astype(float)
            days = np.column_stack([-checks / (1 - confidence), np.full(len(hit), np.nan)])
            days[hit, 0] = terms[:, 0] / confidence
            days[hit, 1] = np.where(terms[:, 1] > 0, terms[:, 2], np.inf)
            found[column].append(days)
    return {column: np.concatenate(days) for column, days in found.items()}


def _scored_days(
    blocks: list[tuple[list[Column], Floats]], windows: dict[Column, Floats]
) -> ScoredDays:
    """Give each day the VaRs and ESs that reproduce its stored losses.

    Of the days before the revisable ones, format 1 kept only those losses. They get a stand-in for
    their return, which nothing shows.
    """
    lengths = [len(rows) for _, rows in blocks]
    scored = {each: np.repeat([each in own for own, _ in blocks], lengths) for each in windows}
    final = max([0, *(len(windows[each]) - scored[each].sum() for each in windows)])
    columns = list(dict.fromkeys(column for own, _ in blocks[::-1] for column in own))
    cells = {column: FIRST_CELL + 2 * index for index, column in enumerate(columns)}
    table = np.full((final + sum(lengths), FIRST_CELL + 2 * len(columns)), np.nan)
    table[:final, :FIRST_CELL] = 0
    drawn, start = np.zeros(table.shape, bool), final
    for own, rows in blocks:
        block, start = slice(start, start + len(rows)), start + len(rows)
        table[block, DAY], table[block, REALIZED] = rows[:, 0], rows[:, 1]
        models = list(dict.fromkeys(model for model, _ in own))
        for column in own:
            var, hit = rows[:, 2 + 2 * models.index(column[0]) :].T[:2]
            table[block, cells[column]] = var
            table[block, cells[column] + 1] = np.where(hit, 0, np.nan)
            drawn[block, cells[column]] = column == max(c for c in own if c[0] == column[0])
    places, window_from = {}, {}
    for column in columns:
        at = np.append(np.arange(final), final + np.flatnonzero(scored[column]))
        places[column] = at = at[len(at) - len(windows[column]) :]
        window_from[column] = int(at[0]) if len(at) else len(table)
        old = at[at < final]
        sizes = np.abs(windows[column][: len(old), 0])
        table[old, REALIZED] = np.minimum(table[old, REALIZED], -sizes)
    for column, at in places.items():
        (excess, ratio), cell, loss = windows[column].T, cells[column], -table[at, REALIZED]
        table[at, cell] = np.where(drawn[at, cell], table[at, cell], loss - excess)
        es = np.divide(loss, ratio, out=np.full(len(at), LARGEST), where=ratio != 0)
        table[at, cell + 1] = es
    days = ScoredDays(window_from, lengths, 0)
    days.rows.replace(days.rows.row_size, 0, table.clip(-LARGEST, LARGEST).astype("<f4").tobytes())
    return days
