"""Amounts and quantities joined into books: the records that a file of positions would give."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import orjson
from pydantic import ValidationError

from varstream.analysis.portfolio.reading.holdings import Holdings, read_holdings
from varstream.analysis.portfolio.remarks import Remarks
from varstream.errors import UserError
from varstream.files.contents import Contents
from varstream.files.error_text import counted, listed
from varstream.messages.positions import Positions
from varstream.messages.problems import explain
from varstream.stages.core.records import Outgoing

_UNNAMED = "book"


def read_books(
    positions: Any,
    quantities: Any,
    contents: Contents,
    configured: Collection[str],
    remarks: Remarks,
) -> list[Positions]:
    """Return each portfolio's books, oldest first."""
    kinds = {
        kind: _named(read_holdings(data, kind, contents.instruments, remarks), kind, configured)
        for kind, data in (("positions", positions), ("quantities", quantities))
    }
    last_close = max(each.span()[-1] for each in contents.tables)
    return [
        book
        for name in dict.fromkeys(name for holdings in kinds.values() for name in holdings)
        for book in _books(
            str(name), {kind: kinds[kind].get(name, {}) for kind in kinds}, last_close, remarks
        )
    ]


def as_records(books: Sequence[Positions]) -> list[Outgoing]:
    return [Outgoing(each.portfolio.encode(), each.model_dump_json().encode()) for each in books]


def _named(holdings: Holdings, argument: str, configured: Collection[str]) -> Holdings:
    """Holdings without a name are those of the only portfolio that has settings."""
    if None not in holdings:
        return holdings
    if len(configured) > 1:
        raise UserError(
            f"say which of {listed(configured)} holds the {argument}, "
            f"as in {argument}={{{next(iter(configured))!r}: ...}}"
        )
    return {next(iter(configured), _UNNAMED): holdings[None]}


def _books(
    name: str,
    kinds: dict[str, dict[str | None, dict[str, float]]],
    last_close: str,
    remarks: Remarks,
) -> Iterator[Positions]:
    """Amounts and quantities are each held until their own next date. Undated ones come first."""
    days = sorted({day for dated in kinds.values() for day in dated}, key=lambda day: day or "")
    late = [day for day in days if day and day > last_close]
    is_current = late == days and len(days) == 1
    if is_current:
        remarks.notes.append(
            f"{name} is dated {late[0]}, after the last close of {last_close}, "
            "so it is taken as held throughout"
        )
    elif late == days:
        raise UserError(
            f"all holdings of {name} are dated after the last close of {last_close}; "
            "give later prices, or one row of holdings"
        )
    elif late:
        remarks.warnings.append(
            f"{name} has holdings on {counted(len(late), 'date')} after the last close of "
            f"{last_close}, which are left out; give the newest alone to see its risk"
        )
        del days[-len(late) :]
    held: dict[str, dict[str, float]] = {kind: {} for kind in kinds}
    for day in days:
        for kind, dated in kinds.items():
            held[kind] = {key: size for key, size in dated.get(day, held[kind]).items() if size}
        message = {"portfolio": name, "date": None if is_current else day, **held}
        try:
            yield Positions.model_validate_json(orjson.dumps(message))
        except ValidationError as error:
            raise UserError(f"the book {name!r}: {explain(error)}") from None
