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
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from io import BytesIO
from itertools import chain, count, takewhile
from typing import Any

import numpy as np
import orjson

from varstream.models.arrays import Floats
from varstream.models.combinations.base import Combination
from varstream.models.combinations.blend import Blend
from varstream.models.feed_quality import STANDING
from varstream.models.filtered.horizons import AlphaRoot, DrostNijman, Rule
from varstream.models.filtered.model import Filtered
from varstream.models.model import Model
from varstream.models.quantile.regression import QuantileRegression
from varstream.models.volatility.figarch import Figarch
from varstream.models.volatility.garch.model import Garch
from varstream.runtime.logs import log
from varstream.runtime.redis.store import Store
from varstream.runtime.redis.stored_offset import FORMAT
from varstream.stages.backtester import storage as backtester_storage
from varstream.stages.backtester.decoding import Column, ReceivedForecast, split_columns
from varstream.stages.backtester.rolling_window import DAY, FIRST_CELL, LARGEST, REALIZED, SCALE
from varstream.stages.backtester.scored_days import ScoredDays
from varstream.stages.core import active_alerts
from varstream.stages.core.logged_config import LoggedConfig
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import LATEST, PORTFOLIO_STATUS, Changes, Tables
from varstream.stages.covariance import storage as covariance_storage
from varstream.stages.forecaster import closes
from varstream.stages.forecaster import storage as forecaster_storage
from varstream.stages.forecaster.correctable_days import CorrectableDays
from varstream.stages.forecaster.instrument import Instrument
from varstream.stages.forecaster.intraday.bars import ENTRY, Bars
from varstream.stages.forecaster.model_states import Estimates, none_to_nan
from varstream.stages.forecaster.output.sequence import OutputSequence
from varstream.stages.forecaster.resolved_config import ConfigFingerprint, ResolvedConfig
from varstream.stages.forecaster.work_queue import WorkQueue
from varstream.stages.portfolio.limits import LimitStates
from varstream.stages.portfolio.portfolio import LiveState

OLD_TABLES = {
    Role.FORECASTER: (
        "alerts",
        "instruments",
        "checkpoints",
        "closes",
        "bars",
        "configuration",
    ),
    Role.COVARIANCE: ("alerts", "portfolios", LATEST),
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
    if role is Role.FORECASTER and tables.get("instruments"):
        queue = WorkQueue(ResolvedConfig(*LoggedConfig.decode(tables["configuration"]["current"])))
        conversions["instruments"] = partial(_instrument, queue)
    if role is Role.BACKTESTER:
        conversions["series"] = _backtest
    if role is Role.COVARIANCE:
        yield from _portfolios(tables.get("portfolios", {}), tables.get(LATEST, {}))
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
    return [value for value, times in runs for _ in range(times)]


def _alerts(key: str, tables: Tables, changes: Changes) -> None:
    changes[active_alerts.TABLE][key] = _inflate(tables["alerts"][key])


def _portfolios(table: Mapping[str, bytes], latest: Mapping[str, bytes]) -> Iterator[Changes]:
    """A portfolio's state held its intraday sequence, and no list of its days. It had no status."""
    changes: Changes = defaultdict(dict)
    for key, (state, forecasts) in ((key, orjson.loads(value)) for key, value in table.items()):
        if "sequence" in state:
            live = LiveState(state.pop("sequence"))
            days = {day for day, _ in state["capital_vars"]} | {forecasts["last_day"]}
            changes["portfolios"][key] = orjson.dumps(
                [state | {"days": sorted(days - {0})}, forecasts]
            )
            changes[covariance_storage.LIVE_PORTFOLIOS][key] = orjson.dumps(
                [live, _limits(latest.get(forecasts["instrument"]), forecasts["last_day"])]
            )
            if forecast := latest.get(instrument := forecasts["instrument"]):
                name, currency = key.partition("/")[2], orjson.loads(forecast)["unit"]
                status = {"portfolio": name, "parent": None, "currency": currency}
                changes[PORTFOLIO_STATUS][instrument] = orjson.dumps(status)
    yield from [changes] if changes else []


def _limits(forecast: bytes | None, day: int) -> dict[str, Any]:
    """A limit had no state. A last close that was over it has been announced as a breach."""
    message = orjson.loads(forecast or b'{"risk": []}')
    var = next((row["var"] for row in message["risk"] if "marginal" in row), 0.0)
    limit = message.get("portfolio", {}).get("limit")
    return LimitStates.breached(var, day).encode() if limit is not None and var > limit else {}


def _instrument(queue: WorkQueue, name: str, tables: Tables, changes: Changes) -> None:
    """An instrument was JSON in two fields, beside pages of its closes and of its bars."""

    def take_pages(table: str, first: int) -> list[bytes]:
        held = tables.get(table, {})
        fields = list(takewhile(held.__contains__, (f"{page}/{name}" for page in count(first))))
        changes[table].update(dict.fromkeys(fields))
        return [held[field] for field in fields]

    def estimates(number: int, level: float | None, old: list[Any]) -> Estimates:
        observations, variance, states = old
        row = _model_row(queue.resolved, states) if states and not is_stale else b""
        return Estimates(number, level, observations, None, variance if states else None, row)

    sequence, (header, newest, final_through), notes, bars = orjson.loads(
        tables["instruments"][name]
    )
    fingerprint, checkpoints = orjson.loads(tables["checkpoints"][name])
    instrument = Instrument(name, queue)
    # States from an earlier configuration are left out, and an empty digest has them rebuilt.
    is_stale = fingerprint[0] != instrument.fingerprint.digest
    # Universes had no prices. A member that has joined none sends them its history again.
    digest = "" if is_stale else fingerprint[0]
    instrument.fingerprint = ConfigFingerprint(digest, fingerprint[1], universes=[])
    instrument.sequence, states = OutputSequence(name, *sequence), instrument.states
    history, (first_page, first_level, level, absolute) = states.history, header
    history.first_level, history.absolute = none_to_nan(first_level), absolute
    rows = b"".join(map(_closes_page, take_pages("closes", first_page)))
    history.rows.replace(closes.ROW.itemsize, 128 * first_page, rows)
    states.applied, states.once_final = estimates(history.rows.count, level, newest), final_through
    states.checkpoints = tuple(estimates(*each) for each in checkpoints)
    feed = history.feed()
    for each in (states.applied, *states.checkpoints):
        if (row := each.closes - history.rows.first - 1) >= 0:
            each.feed, each.findings = feed.states[row].tobytes(), (*feed.findings[row].tolist(),)
    if states.applied.findings[STANDING]:  # its models have taken the feed's fault for the market
        instrument.fingerprint = instrument.fingerprint._replace(digest="")
    if notes:
        versions, adjustment_versions, last_bars, points = map(dict, notes)
        extremes = {day: _extremes(each) for day, each in points.items()}
        instrument.correctable = CorrectableDays(versions, adjustment_versions, last_bars, extremes)
    if bars:
        new = instrument.bars = Bars(bars[0])
        new.live, new.count, new.time, new.logged_time, new.price, new.price_time = bars[1:7]
        new.totals = bytearray(struct.pack("5d", new.price is not None, *bars[7:]))
        new.log.replace(ENTRY.itemsize, 0, b"".join(take_pages("bars", 0)))
    forecaster_storage.save(instrument, forecaster_storage.InRedis(), changes)


def _closes_page(page: bytes) -> bytes:
    """A page being filled was three columns. A full one of 128 was transposed and deflated."""
    if page[0] == 0:
        size = len(page) // 13
        days, kinds = (
            np.frombuffer(page, "<i4", size, 1),
            np.frombuffer(page, "u1", size, 1 + 4 * size),
        )
        values = np.frombuffer(page, "<f8", size, 1 + 5 * size)
    else:
        planes = np.frombuffer(_inflate(page[1:]), np.uint8).reshape(-1, 128)
        old = np.frombuffer(planes.T.tobytes(), [("step_and_kind", "<u4"), ("value", ">f8")])
        days, kinds, values = (
            (old["step_and_kind"] >> 2).cumsum(),
            old["step_and_kind"] & 3,
            old["value"],
        )
    rows = np.empty(len(days), closes.ROW)
    rows["day_and_kind"], rows["value"] = 4 * days + kinds, values
    return rows.tobytes()


def _extremes(points: list[tuple[bool, float, float]]) -> bytearray:
    """They were pairs of a low and a high point, each with whether it is a level, and its time."""
    extremes = np.zeros((2, 5))
    for (is_level, *low), (_, *high) in zip(points[::2], points[1::2], strict=True):
        extremes[int(is_level)] = 1, *low, *high
    return bytearray(extremes.tobytes())


def _model_row(resolved: ResolvedConfig, states: list[Any]) -> bytes:
    pairs = zip(resolved.models.models, states, strict=True)
    horizons = resolved.config.horizon
    return np.array(
        [*chain(*(_floats(each.model, old, horizons) for each, old in pairs))], float
    ).tobytes()


def _floats(model: Model, old: list[Any], horizons: Sequence[int]) -> list[float]:
    """A model's state was nested lists, which left out whatever it did not have yet."""
    if not old:
        return [0.0] * model.width
    if isinstance(model, Filtered):
        return _filtered_floats(model, *old)
    if isinstance(model, Rule):
        if isinstance(model, DrostNijman):  # it read its variances in the configured order
            own = [old[1][horizons.index(days)] for days in model.spec.horizons[1:]]
        else:
            own = [old[1] - 0.5 if isinstance(model, AlphaRoot) else old[1]]
        return _floats(model.model, old[0], horizons) + own
    if isinstance(model, Combination):
        own = old[0] if isinstance(model, Blend) else old[0] and [1.0, *chain(*old[0])]
        members = (_floats(*pair, horizons) for pair in zip(model.members, old[1:], strict=True))
        return [*(own or [0.0] * model.of_own.stop), *chain(*members)]
    if isinstance(model, QuantileRegression):
        intercepts, slopes = np.transpose(old[1])
        return [1.0, *(intercepts + slopes * abs(old[0])), *intercepts, *slopes]
    return [1.0, *old[0], *old[1]]


def _filtered_floats(
    model: Filtered, own: list[float], tail: Sequence[float] = (), mean: Sequence[float] = ()
) -> list[float]:
    row, days = np.zeros(model.width), model.spec.horizons[-1]
    row[0], row[model.of_mean] = bool(tail) or not model.tail.fitted, mean
    if tail:
        row[model.of_tail] = [*tail, 0.5][: model.of_tail.stop - model.of_tail.start]
    if isinstance(model.volatility, Garch):
        variance, *terms, carried = own if len(own) > 5 else [*own, 0, 0, 0, 0]
        own = [variance, carried, *terms]
    elif isinstance(model.volatility, Figarch):
        own = [*own[:days], *own[-6:-2]]
    row[model.of_volatility] = own[: model.volatility.width(days)]
    return list(row)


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
    for heading in (headings[index] for index in _repeated(recent)):
        day, has_return, realized = struct.unpack("<i?d", read(13))
        risk, capital = (
            np.frombuffer(read(16 * len(split_columns(heading)))).tolist(),
            dict(capitals).get(day),
        )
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
    row = struct.Struct("<if" + "f?" * len({each.model for each in columns}))
    if days == 32:  # a full page was transposed, with the figures' low bytes last
        low = [figure + byte for figure in (4, *range(8, row.size, 5)) for byte in range(3)]
        order = [*sorted(set(range(row.size)).difference(low)), *low]
        transposed = np.frombuffer(_inflate(page), np.uint8).reshape(row.size, days)
        page = transposed[np.argsort(order)].T.tobytes()
    return columns, np.array(list(row.iter_unpack(page)), float)


def _rolling_losses(spans: dict[Column, Any], page: Callable[[int], bytes]) -> dict[Column, Floats]:
    """Return for each column's days the loss beyond VaR; and on a hit, loss over ES and the scale.

    A page of 96 days had the check losses' exponents, then 8 bits of their mantissas, then three
    numbers for each hit: its check loss, its magnitude (negative without an ES) and that ratio.
    """
    found: dict[Column, list[Floats]] = {column: [np.empty((0, 3))] for column in spans}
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
            days = np.column_stack([-checks / (1 - confidence), np.full((len(hit), 2), np.nan)])
            days[hit, 0] = terms[:, 0] / confidence
            days[hit, 1] = np.where(terms[:, 1] > 0, terms[:, 2], np.inf)
            # A magnitude is 1 + (scale * excess)^2, where the scale is 100 or 1.
            days[hit, 2] = np.where(np.abs(terms[:, 1]) - 1 > (10 * days[hit, 0]) ** 2, 100, 1)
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
    table[:, :FIRST_CELL] = 0, 0, 1
    drawn, start = np.zeros(table.shape, bool), final
    for own, rows in blocks:
        block, start = slice(start, start + len(rows)), start + len(rows)
        table[block, DAY], table[block, REALIZED] = rows[:, 0], rows[:, 1]
        models = list(dict.fromkeys(each.model for each in own))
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
        (excess, ratio, scale), cell, loss = windows[column].T, cells[column], -table[at, REALIZED]
        table[at, cell] = np.where(drawn[at, cell], table[at, cell], loss - excess)
        es = np.divide(loss, ratio, out=np.full(len(at), LARGEST), where=ratio != 0)
        table[at, cell + 1], table[at, SCALE] = es, np.fmax(table[at, SCALE], scale)
    days = ScoredDays(window_from, lengths, 0)
    days.rows.replace(days.rows.row_size, 0, table.clip(-LARGEST, LARGEST).astype("<f4").tobytes())
    return days
