"""Reading JSON Lines files of `returns` messages, which are validated and passed on unchanged."""

import datetime as dt
import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from varstream.errors import UserError
from varstream.files.cells.dates import DAY
from varstream.files.error_text import counted
from varstream.files.formats.spool import Spool
from varstream.files.series import InstrumentQuotes
from varstream.files.table.date_checks import IN_THE_FUTURE, latest_day
from varstream.messages.fields import LARGEST_RECORD, LARGEST_VALUE
from varstream.messages.problems import explain
from varstream.messages.returns import Return
from varstream.stages.core.records import Outgoing

_EPOCH = dt.datetime.fromtimestamp(0, dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)
_UNDATED = -(2**62)


class Recording:
    """The records of one JSON Lines file, kept as their original bytes."""

    def __init__(self, source: str, lines: Iterable[str]) -> None:
        self.source = source
        self.sorts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        """For each instrument, the number of records of each kind."""
        self._spool = Spool()
        self._ends = array("q", [0])  # record n is at _ends[n]:_ends[n + 1] in the spool
        self._moments = array("q")
        self._instrument_codes = array("i")  # for each record, an index into _keys
        places: dict[str, int] = {}
        latest = latest_day()
        for number, line in enumerate(lines, 1):
            if data := line.strip().encode():
                record = self._checked(number, data)
                if (moment := _moment(record)) // DAY > latest and not record.adjustment:
                    raise UserError(
                        f"{source}, line {number}: {record.time or record.date} {IN_THE_FUTURE}; "
                        "mend or remove the line"
                    )
                self._ends.append(self._spool.add(data)[1])
                self._moments.append(moment)
                self._instrument_codes.append(places.setdefault(record.instrument, len(places)))
                self.sorts[record.instrument][_record_kind(record)] += 1
        self._keys = [name.encode() for name in places]

    def __len__(self) -> int:
        return len(self._instrument_codes)

    def _checked(self, line: int, data: bytes) -> Return:
        if len(data) > LARGEST_RECORD:
            problem = f"the record has over {LARGEST_RECORD:,} bytes"
        else:
            try:
                return Return.model_validate_json(data)
            except ValidationError as error:
                problem = explain(error)
        raise UserError(
            f"{self.source}, line {line}: {problem}; write one record a line, such as "
            '{"instrument": "SPX", "date": "2008-10-15", "price": 907.84}'
        )

    def is_sortable(self) -> bool:
        """Whether the records can be sorted by time without changing their effect.

        They can if all are plain, unversioned prices or returns, and no instrument has two for the
        same time.
        """
        kinds = {kind for each in self.sorts.values() for kind in each}
        if not all(
            kind.endswith(("price", "return")) and "versioned" not in kind for kind in kinds
        ):
            return False
        moments, codes = np.asarray(self._moments), np.asarray(self._instrument_codes)
        order = np.lexsort((moments, codes))
        return not ((np.diff(moments[order]) == 0) & (np.diff(codes[order]) == 0)).any()

    def moments(self) -> NDArray[np.int64]:
        """Return the times by which to merge these records with those of other files.

        If the file's order must be kept, this is the running maximum, which a stable sort leaves as
        it is.
        """
        moments = np.asarray(self._moments)
        return moments if self.is_sortable() else np.maximum.accumulate(moments)

    def record(self, index: int) -> Outgoing:
        value = self._spool.get(self._ends[index], self._ends[index + 1])
        return Outgoing(self._keys[self._instrument_codes[index]], value)

    def describe(self) -> Iterator[str]:
        moments, codes = np.asarray(self._moments), np.asarray(self._instrument_codes)
        dated = moments != _UNDATED
        first, last = np.full(len(self._keys), -_UNDATED), np.full(len(self._keys), _UNDATED)
        np.minimum.at(first, codes[dated], moments[dated])
        np.maximum.at(last, codes[dated], moments[dated])
        for (name, kinds), *ends in zip(self.sorts.items(), first, last, strict=True):
            span = " to ".join(str(np.datetime64(int(end // DAY), "D")) for end in ends)
            parts = [counted(count, kind) for kind, count in kinds.items()]
            yield f"{name}: {', '.join(parts)}, {'undated' if ends[1] == _UNDATED else span}"

    def series(self) -> list[InstrumentQuotes]:
        """Return the histories after applying versions, withdrawals, adjustments and resets."""
        current: defaultdict[str, dict[tuple[int, bool], Return]] = defaultdict(dict)
        for index, moment in enumerate(self._moments):
            record = Return.model_validate_json(self.record(index).value)
            own, key = current[record.instrument], (moment, record.adjustment is not None)
            if record.action == "reset":
                own.clear()
            elif record.action == "restate":
                for day in record.restated or ():
                    change = Return(instrument=record.instrument, **day.model_dump())
                    own[_moment(change), change.adjustment is not None] = change
            elif record.action in (None, "withdraw") and (
                key not in own or (record.version or 0) >= (own[key].version or 0)
            ):
                own[key] = record
        return [each for name, own in current.items() for each in self._series(name, own)]

    def _series(
        self, name: str, records: dict[tuple[int, bool], Return]
    ) -> Iterator[InstrumentQuotes]:
        """Yield an instrument's daily closes and its intraday bars, with prices adjusted."""
        factors = [(key[0], each.adjustment) for key, each in records.items() if each.adjustment]
        for bars in (False, True):
            quotes = sorted(
                (key[0], *each.quote, (_number(each.high), _number(each.low)))
                for key, each in records.items()
                if each.quote and bool(each.time) == bars
            )
            if not quotes:
                continue
            moments, kinds, values, high_low = map(np.array, zip(*quotes, strict=True))
            if len(set(kinds)) > 1:
                raise UserError(
                    f"{self.source}: {name} mixes {' and '.join(sorted(set(kinds)))}, which only "
                    "publish and backtest take; give one of them throughout"
                )
            for moment, factor in factors if kinds[0] == "price" else ():
                values[moments <= moment - DAY] *= factor
                high_low[moments <= moment - DAY] *= factor
            dates = moments.astype("datetime64[us]").astype("datetime64[us]" if bars else "M8[D]")
            kind, prices = str(kinds[0]), None if bars or np.isnan(high_low).all() else high_low
            yield InstrumentQuotes(name, self.source, repr(kind), kind, dates, values, 0, prices)


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return math.nan
    return float(value) if abs(value) <= LARGEST_VALUE else math.nan


def _moment(record: Return) -> int:
    """Return microseconds since 1970. As in `series.moments`, a close is at the end of its day."""
    if record.time:
        return (record.time - _EPOCH) // _MICROSECOND
    return ((record.date - _EPOCH.date()).days + 1) * DAY - 1 if record.date else _UNDATED


def _record_kind(record: Return) -> str:
    """Name the kind of record for the user, such as "intraday price" or "withdrawal"."""
    if quote := record.quote:
        versioned = "versioned " if record.version is not None else ""
        intraday = "intraday " if record.time else ""
        return versioned + intraday + quote[0].replace("_", " ")
    return {
        None: "adjustment",
        "withdraw": "withdrawal",
        "end_day": "day end",
        "restate": "restatement",
    }.get(record.action, str(record.action))
